"""The distinct outcomes that were observed.

For shares and quantiles, a model's outcome counts as the observed value that it is nearest to. So
counts stay whole, floors and ceilings hold, and every quantile is a value that was seen.
"""

from collections.abc import Callable

import numpy as np

from robmiss.numerics.arrays import Codes, Mask, Vector
from robmiss.numerics.lazy import lazy

_FEWEST_KNOTS = 64  # which grow with the fourth root of n, so that interpolation stays negligible


class Support:
    """Of the outcomes in the rows `seen`. They are sorted only if an estimand needs that."""

    def __init__(self, y: Vector, seen: Mask) -> None:
        self._y, self._seen = y, seen

    @lazy
    def rows(self) -> Codes:
        """The rows seen, in the order of their outcomes."""
        rows = np.flatnonzero(self._seen)
        return rows[self._y[rows].argsort()]

    @lazy
    def last_ranks(self) -> Codes:
        """Among those rows, the last that has each distinct value."""
        ordered = self._y[self.rows]
        return np.flatnonzero(np.append(ordered[1:] > ordered[:-1], True))

    @lazy
    def values(self) -> Vector:
        return self._y[self.rows[self.last_ranks]]

    def cuts(self, thresholds: Vector) -> Vector:
        """What a model's outcome must exceed for its nearest observed value to exceed each."""
        return self._midpoints(self.values.searchsorted(thresholds, "right") - 1)

    def cumulative(self, total: float, weight_above: Callable[[Vector], Vector]) -> Vector:
        """A model's weight at or below each value, given its total and its weight above any cut.

        With many values, it is worked out at some knots and interpolated between them.
        """
        if self.values.size == 1:
            return np.array([total])
        knots, cuts = self._midpoints(self._knots), (self.values[:-1] + self.values[1:]) / 2
        return total - np.append(np.interp(cuts, knots, weight_above(knots)), 0)

    def _midpoints(self, places: Codes) -> Vector:
        """Halfway from the values at these places to the next; −1 is the place below them all."""
        last = self.values.size - 1
        halfway = (self.values[places] + self.values[np.minimum(places + 1, last)]) / 2
        return np.where(places < 0, -np.inf, np.where(places == last, np.inf, halfway))

    @lazy
    def _knots(self) -> Codes:
        """Places among the values: closer together in the tails, and on both sides of a heap."""
        size = self.rows.size
        number = max(_FEWEST_KNOTS, round(6 * size**0.25))
        if self.values.size <= 2 * number:
            return np.arange(self.values.size - 1)
        ranks = (1 - np.cos(np.linspace(0, np.pi, number))) / 2 * (size - 1)
        places = self.last_ranks.searchsorted(ranks.round())
        return np.unique(np.clip([places - 1, places], 0, self.values.size - 2))
