"""Intervals from a standard error, and TAIPW's adjustments to them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from robmiss.inference.intervals.base import Interval, critical_value
from robmiss.numerics.arrays import Number, Vector

# A scale takes an estimate and a step from it, and gives the end of the interval. For small steps
# all agree.
Scale = Callable[[Number, Number], Number]
_OVERFLOW = 700  # the largest argument of exp
_FEWEST_DF = 2  # which one unit with all the variance would give


def identity_scale(estimate: Number, step: Number) -> Number:
    return estimate + step


def log_scale(estimate: Number, step: Number) -> Number:
    """For a ratio."""
    return estimate * np.exp(np.clip(step / estimate, -_OVERFLOW, _OVERFLOW / 2))


def logit_scale(estimate: Number, step: Number) -> Number:
    """For a probability."""
    odds_ratio = np.exp(np.clip(step / (estimate * (1 - estimate)), -_OVERFLOW, _OVERFLOW))
    return estimate / (estimate + (1 - estimate) / odds_ratio)


def positive_scale(estimate: Number, step: Number) -> Number:
    """The identity down to half the estimate, and the log scale from there, so never 0 or less."""
    half = estimate / 2
    return np.where(step < -half, log_scale(half, step + half), estimate + step)[()]


@dataclass(frozen=True)
class WaldInterval(Interval):
    """The estimate ± t·se, on some scale.

    Attributes:
        skewness: the estimate's own, which lengthens one side and shortens the other.
        below, above: further lengths that are added to each side.
    """

    estimate: Number
    se: Number
    df: Number = math.inf
    scale: Scale = identity_scale
    skewness: Number = 0.0
    below: Number = 0.0
    above: Number = 0.0

    def ends(self, alpha: float) -> tuple[Number, Number]:
        below, above = self.margins(alpha)
        return self.scale(self.estimate, -below), self.scale(self.estimate, above)

    def margins(self, alpha: float) -> tuple[Number, Number]:
        """How far it goes below the estimate, and above it, before the scale is applied.

        The first Cornish–Fisher term of a studentised mean moves both ends by
        skewness·(2z² + 1)/6 standard errors. That is applied as a factor, exp(term/t), so that
        neither end can cross the estimate.
        """
        critical = np.vectorize(critical_value) if np.ndim(self.df) else critical_value
        t, z = critical(alpha, self.df), critical_value(alpha, math.inf)
        exponent = self.skewness * (2 * z * z + 1) / (6 * t)
        lean = np.exp(np.minimum(np.maximum(exponent, -_OVERFLOW / 2), _OVERFLOW / 2))
        return t * self.se / lean + self.below, t * self.se * lean + self.above

    def p_value(self, null: float) -> float:
        from scipy.special import stdtr

        if (t := self._plain_t(null)) is None:
            return super().p_value(null)
        return float(2 * stdtr(self.df, -abs(t)))

    def t_statistic(self, null: float, df: float) -> float:
        t = self._plain_t(null)
        return super().t_statistic(null, df) if t is None else t

    def _plain_t(self, null: float) -> float | None:
        """Where the interval is symmetric, its test has the usual closed form."""
        if self.skewness or self.below or self.above or not self.se > 0:
            return None
        if self.scale is log_scale:
            return self.estimate * math.log(self.estimate / null) / self.se
        return (self.estimate - null) / self.se if self.scale is identity_scale else None


def after_screening(interval: WaldInterval, totals: Vector, moves: Vector) -> WaldInterval:
    """TAIPW's interval, which allows for the real tails that the screen leaves, and for its errors.

    `totals` holds each independent unit's influence u. When a few units give most of the variance,
    it is poorly known: by Satterthwaite's rule it has 2/(Σu⁴/(Σu²)² − 1/n) degrees of freedom. The
    skewness is Σu³/(Σu²)^1.5, but is left out on the log and logit scales, which are asymmetric
    already.

    `moves` says how far the estimate would move if the screen were wrong about each row. Each end
    goes out by the sum of those on its side.
    """
    length = np.sqrt(np.vecdot(totals, totals))[..., None]
    shares = totals / np.where(length == 0, 1.0, length)
    squares = shares * shares
    excess = np.vecdot(squares, squares) - 1 / totals.shape[-1]
    df = np.fmin(interval.df, np.maximum(2 / np.maximum(excess, 1e-9), _FEWEST_DF))
    skewness = 0.0 if interval.scale in (log_scale, logit_scale) else np.vecdot(squares, shares)
    below, above = _sum_in_turn(np.maximum(-moves, 0)), _sum_in_turn(np.maximum(moves, 0))
    return replace(interval, df=df, skewness=skewness, below=below, above=above)


def _sum_in_turn(values: Vector) -> Number:
    """So that the zeros that pad a stack change no digit, as they would in a sum by pairs."""
    return values.cumsum(axis=-1)[..., -1:].sum(axis=-1)
