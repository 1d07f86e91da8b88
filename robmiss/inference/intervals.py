"""Confidence intervals, from influence values or from resamples."""

import math
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from robmiss.errors import ConfigError
from robmiss.numerics.arrays import Mask, Matrix, Vector

# The chances that the screen was wrong about a row at which it starts to count, and counts in full.
_MATTERS = (0.025, 0.2)


@lru_cache
def critical_value(alpha: float, df: float) -> float:
    """The multiple of a standard error that gives a 1 − alpha interval."""
    if not 0 < alpha < 1:
        raise ConfigError(f"alpha must be between 0 and 1 (0.05 for 95%), not {alpha!r}.")
    if df == math.inf:
        return NormalDist().inv_cdf(1 - alpha / 2)
    from scipy.special import stdtrit

    return float(stdtrit(df, 1 - alpha / 2))


@dataclass(slots=True)
class Shape:
    """For each parameter, what its interval needs besides a standard error.

    Attributes:
        df: the degrees of freedom of that standard error.
        skewness: the estimate's.
        below, above: how far the estimate would move if the screen were wrong.
        positive: whether its interval is to stay above 0.
        ratio, probability: whether its interval is made on the log scale, or on the logit scale.
    """

    df: Vector
    skewness: Vector | None = None
    below: Vector | float = 0.0
    above: Vector | float = 0.0
    positive: Mask | None = None
    ratio: Mask | None = None
    probability: Mask | None = None

    def interval(self, value: Vector, errors: Vector, alpha: float) -> tuple[Vector, Vector]:
        """Past half of a positive estimate, the lower end goes on by ratios and not by steps."""
        below, above = self.reach(errors, alpha)
        low, high = value - below, value + above
        if self.positive is not None and (bent := self.positive & (low < value / 2)).any():
            low[bent] = value[bent] / 2 * np.exp(1 - 2 * below[bent] / value[bent])
        if (own := self.ratio) is not None and own.any():
            steps = np.array([-below[own], above[own]]) / value[own]
            low[own], high[own] = value[own] * np.exp(steps.clip(-700, 700))
        if (own := self.probability) is not None and own.any():
            at = value[own]
            steps = np.array([-below[own], above[own]]) / (at * (1 - at))
            low[own], high[own] = at / (at + (1 - at) * np.exp(-steps.clip(-700, 700)))
        return low, high

    def reach(self, standard_errors: Vector, alpha: float) -> tuple[Vector, Vector]:
        """How far an interval goes below the estimate, and above it.

        Skewness moves both ends by the first Cornish–Fisher term of a studentised mean. It is
        applied as a factor, so that neither end can cross the estimate. The scale of a probability
        or a ratio allows for its skewness already.
        """
        t = np.array([critical_value(alpha, df) for df in self.df.tolist()])
        if self.skewness is None:
            return (t := t * standard_errors), t
        lean = np.exp(self.skewness * (2 * critical_value(alpha, math.inf) ** 2 + 1) / 6 / t)
        for own in (self.probability, self.ratio):
            if own is not None:
                lean[own] = 1
        return t * standard_errors / lean + self.below, t * standard_errors * lean + self.above


def screened_shape(
    df: Vector, totals: Matrix, effects: Matrix, chances: Vector, flagged: Mask
) -> Shape:
    """For real tails, and a screen that may have erred. `totals` are the units' influence values.

    When a few units give most of the variance, it is poorly known: its degrees of freedom are
    Satterthwaite's, from the kurtosis. Each end also goes out by the effects of the rows that
    could move it that way, in full if there is a fair chance that the screen was wrong.
    """
    size = np.sqrt(np.einsum("ij,ij->i", totals, totals))
    scaled = totals / np.where(size > 0, size, 1)[:, None]
    squares = scaled * scaled
    excess = np.einsum("ij,ij->i", squares, squares) - 1 / totals.shape[1]
    df = np.minimum(df, np.maximum(2 / np.maximum(excess, 1e-9), 2))
    counts = np.interp(np.where(flagged, 1 - chances, chances), _MATTERS, (0, 1))
    moves = (np.where(flagged, 1, -1) * counts)[counts > 0] * effects[:, counts > 0]
    skewness = np.einsum("ij,ij->i", squares, scaled)
    return Shape(df, skewness, -moves.clip(max=0).sum(axis=1), moves.clip(min=0).sum(axis=1))


def percentiles(draws: Matrix, alpha: float) -> tuple[Vector, Vector]:
    critical_value(alpha, math.inf)  # which checks alpha
    low, high = np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=1)
    return low, high
