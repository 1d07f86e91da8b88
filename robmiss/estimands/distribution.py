"""An estimated distribution function F, and its inverse."""

import math
from typing import NamedTuple

import numpy as np

from robmiss.numerics.arrays import Vector

_ROUNDING = 1e-12  # by which a sum of weights may fall short of a level that it really reaches


class Distribution:
    """F at each observed value, from `size` outcomes.

    AIPW's negative weights can make F fall here and there, so its values are sorted.
    """

    def __init__(self, values: Vector, below: Vector, size: int) -> None:
        self.values, self.below, self._size = values, np.sort(below), size

    def _place(self, level: float) -> int:
        return min(int(self.below.searchsorted(level - _ROUNDING)), self.values.size - 1)

    def quantile(self, level: float) -> float:
        """The least value at which F reaches the level, or else the largest."""
        return float(self.values[self._place(level)])

    def inversion(self, level: float) -> "Inversion":
        """How to get the interval of the quantile at this level.

        As in R's svyquantile, the interval for F is centred on F at the quantile. But where many
        outcomes are tied, F jumps far past the level. Then, if the jump is over one binomial
        standard error, the interval is centred on the level itself, and F's variance is taken on
        the nearer side of the jump.
        """
        place = self._place(level)
        before, after = self.below[place - 1] if place else 0.0, self.below[place]
        if after - before <= math.sqrt(level * (1 - level) / self._size):
            return Inversion(self, float(after), float(self.values[place]))
        nearer = place > 0 and level - before < after - level
        return Inversion(self, level, float(self.values[place - nearer]))


class Inversion(NamedTuple):
    """Woodruff's (1952) interval for a quantile is F⁻¹ of the ends of an interval for F.

    That interval lies about `centre`, and has the standard error of F(`threshold`).
    """

    distribution: Distribution
    centre: float
    threshold: float

    def ends(self, below: float, above: float) -> tuple[float, float]:
        """Given how far the interval for F goes below its centre, and above."""
        quantile = self.distribution.quantile
        return quantile(self.centre - below), quantile(self.centre + above)
