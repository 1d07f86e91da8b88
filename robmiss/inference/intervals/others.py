"""Intervals that are not an estimate ± a multiple of its standard error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robmiss.estimands.distribution import Inversion
from robmiss.inference.intervals.base import Interval, critical_value, ends_about
from robmiss.inference.intervals.wald import WaldInterval
from robmiss.numerics.arrays import Matrix, Vector

_CERTAIN = 1e50  # a critical value that takes an interval from 0 to 1, but whose powers are finite


@dataclass(frozen=True)
class WoodruffInterval(Interval):
    """A quantile's: the inverse distribution function at the ends of the interval of a `share`."""

    estimate: float
    inversion: Inversion
    share: WaldInterval

    def ends(self, alpha: float) -> tuple[float, float]:
        return self.inversion.ends(*self.share.margins(alpha))

    def sparsity(self) -> float:
        """1/density: how far the quantile moves with the share, from their intervals' lengths."""
        low, high = self.ends(0.05)
        return (high - low) / (sum(self.share.margins(0.05)) or 1.0)


@dataclass(frozen=True)
class ClopperPearsonInterval(Interval):
    """For a share of exactly 0 or 1 among `size` outcomes, which has no standard error."""

    estimate: float
    size: float

    def ends(self, alpha: float) -> tuple[float, float]:
        length = 1 - (alpha / 2) ** (1 / self.size)
        return self.estimate * (1 - length), self.estimate + (1 - self.estimate) * length


@dataclass(frozen=True)
class WilsonInterval(Interval):
    """For a share with few events: the p that have (estimate − p)² ≤ t²·p(1 − p)/size.

    `size` is the effective one. `below` and `above` are added to its sides, as in `WaldInterval`.
    """

    estimate: float
    size: float
    df: float
    below: float
    above: float

    def ends(self, alpha: float) -> tuple[float, float]:
        p, k = self.estimate, min(critical_value(alpha, self.df), _CERTAIN) ** 2 / self.size
        centre, half = (p + k / 2) / (1 + k), math.sqrt(k * p * (1 - p) + k * k / 4) / (1 + k)
        return max(centre - half - self.below, 0.0), min(centre + half + self.above, 1.0)


@dataclass(frozen=True)
class MoverInterval(Interval):
    """A contrast's, from those of its `parts`: Zou and Donner's (2008) MOVER.

    That is the method of variance estimates recovery. For each end, every part's distance to its
    own end on that side stands in for t·se, and they add as standard errors would. A ratio is taken
    on the log scale; if a part's interval reaches 0, it has the interval `otherwise`.
    """

    estimate: float
    parts: Sequence[Interval]
    signs: Vector
    covariance: Matrix  # of the parts
    ratio: bool
    otherwise: Interval

    def ends(self, alpha: float) -> tuple[float, float]:
        parts = np.array([(*part.ends(alpha), part.estimate) for part in self.parts]).T
        if self.ratio and not parts.min() > 0:
            return self.otherwise.ends(alpha)
        low, high, centre = np.log(parts) if self.ratio else parts
        errors = np.sqrt(self.covariance.diagonal())
        errors[errors == 0] = 1
        correlation = self.covariance / np.outer(errors, errors)
        np.fill_diagonal(correlation, 1)

        def length(by_falling: np.ndarray) -> float:
            steps = self.signs * np.where(by_falling, centre - low, high - centre)
            return math.sqrt(max(steps @ correlation @ steps, 0))

        below, above = length(self.signs > 0), length(self.signs < 0)
        return ends_about(self.estimate, below, above, self.ratio)


@dataclass(frozen=True)
class PercentileInterval(Interval):
    """The bootstrap's. `normal` is the interval from the resamples' standard deviation."""

    estimate: float
    draws: Vector
    normal: WaldInterval

    def ends(self, alpha: float) -> tuple[float, float]:
        low, high = np.quantile(self.draws, [alpha / 2, 1 - alpha / 2])
        return low, high

    def p_value(self, null: float) -> float:
        """B resamples cannot resolve a p-value under 1/(B + 1), and would often give 0.

        So it is never below the smaller of that bound and the normal interval's p-value.
        """
        least = min(1 / (self.draws.size + 1), self.normal.p_value(null))
        return max(super().p_value(null), least)


@dataclass(frozen=True)
class UnionInterval(Interval):
    """An estimate's own interval, extended to take in that of a corrected estimate.

    The latter takes the correction as known, so its standard error is multiplied by `inflation`.
    """

    estimate: float
    own: Interval
    corrected: Interval
    inflation: float

    def ends(self, alpha: float) -> tuple[float, float]:
        z = self.inflation * critical_value(alpha, math.inf)
        both = self.own.ends(alpha), self.corrected.ends(math.erfc(z / math.sqrt(2)))
        return min(low for low, _ in both), max(high for _, high in both)
