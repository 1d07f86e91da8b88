"""An estimated distribution function, and its inverse."""

import math
from typing import NamedTuple

import numpy as np

from robmiss.numerics.arrays import Vector

_ROUNDING = 1e-12


class Distribution:
    """F at each observed value. Negative weights can make it fall, so it is sorted."""

    def __init__(self, values: Vector, below: Vector, size: int) -> None:
        self.values, self.below, self._size = values, np.sort(below), size

    def _place(self, level: float) -> int:
        return min(int(self.below.searchsorted(level - _ROUNDING)), self.values.size - 1)

    def quantile(self, level: float) -> float:
        """The least value at which F reaches the level, or else the largest."""
        return float(self.values[self._place(level)])

    def inversion(self, level: float) -> "Inversion":
        """About F at the quantile, as in R's svyquantile; but on a heap, about the level itself.

        F may there be far past the level, so its variance is taken on the heap's nearer side.
        """
        place = self._place(level)
        before, after = self.below[place - 1] if place else 0.0, self.below[place]
        if after - before <= math.sqrt(level * (1 - level) / self._size):
            return Inversion(self, float(after), float(self.values[place]))
        nearer = place > 0 and level - before < after - level
        return Inversion(self, level, float(self.values[place - nearer]))


class Inversion(NamedTuple):
    """Woodruff's interval for a quantile: one for F(`threshold`), about `centre`, turned round."""

    distribution: Distribution
    centre: float
    threshold: float

    def ends(self, below: float, above: float) -> tuple[float, float]:
        quantile = self.distribution.quantile
        return quantile(self.centre - below), quantile(self.centre + above)
