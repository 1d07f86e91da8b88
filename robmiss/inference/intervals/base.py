"""What an interval is, and the test that goes with it."""

import math
from abc import ABC, abstractmethod
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from robmiss.errors import ConfigError
from robmiss.numerics.arrays import Number

_SMALLEST_P = 1e-100  # one below this is given as 0
_BISECTIONS = 48  # which find a p-value to 12 digits


def check_alpha(alpha: float) -> None:
    if not 0 < alpha < 1:
        raise ConfigError(f"alpha must be between 0 and 1 (0.05 for 95%), not {alpha!r}.")


@lru_cache
def critical_value(alpha: float, df: float) -> float:
    """The 1 − alpha/2 quantile of Student's t, or of the normal if the df are infinite."""
    if df == math.inf:
        return -NormalDist().inv_cdf(alpha / 2)
    from scipy.special import stdtrit

    return -float(stdtrit(df, alpha / 2))


@np.errstate(over="ignore")
def ends_about(estimate: float, below: float, above: float, ratio: bool) -> tuple[float, float]:
    """The ends at these distances from the estimate. A ratio's distances are on the log scale."""
    if ratio:
        return estimate * np.exp(-below), estimate * np.exp(above)
    return estimate - below, estimate + above


class Interval(ABC):
    """One parameter's confidence intervals, at every level."""

    estimate: Number

    @abstractmethod
    def ends(self, alpha: float) -> tuple[Number, Number]:
        """Of the 1 − alpha interval."""

    def p_value(self, null: float) -> float:
        """The least alpha whose interval excludes `null`. So the test and the interval agree."""

        def holds(log_alpha: float) -> bool:
            low, high = self.ends(math.exp(log_alpha))
            return low <= null <= high

        inside, outside = math.log(_SMALLEST_P), 0.0
        if not holds(inside):
            return 0.0
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if holds(middle) else (inside, middle)
        return math.exp(outside)

    def t_statistic(self, null: float, df: float) -> float:
        """The value of Student's t on `df` that has the same p-value, with the estimate's sign."""
        size = critical_value(max(self.p_value(null), _SMALLEST_P), df)
        return math.copysign(size, self.estimate - null)
