"""Each row's distribution of the outcome, for estimands that need more than its mean and SD.

A model's outcome counts as the observed value that it is nearest to. So counts stay whole, floors
and ceilings hold, and every quantile is a value that was seen.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np

from robmiss.numerics.arrays import Codes, Mask, Matrix, Output, Vector
from robmiss.numerics.compiled import rare_kernel
from robmiss.numerics.lazy import lazy


class Above(NamedTuple):
    """Each row's chance of lying above each threshold, with derivatives as in `Scores`."""

    rows: Matrix
    in_centre: Matrix
    in_spread: Vector
    through_residuals: tuple[Matrix, Matrix] | None = None


class Support:
    """The distinct outcomes in the rows `seen`, and the cuts halfway between them."""

    def __init__(self, y: Vector, seen: Mask) -> None:
        self.rows = np.flatnonzero(seen)
        self.rows = self.rows[y[self.rows].argsort()]
        ordered = y[self.rows]
        self.lasts = np.flatnonzero(np.append(ordered[1:] > ordered[:-1], True))
        self.values = ordered[self.lasts]

    def cuts(self, places: Codes) -> Vector:
        """Just above the values at these places; −1 is the place below them all."""
        last = self.values.size - 1
        halfway = (self.values[places] + self.values[np.minimum(places + 1, last)]) / 2
        return np.where(places < 0, -np.inf, np.where(places == last, np.inf, halfway))

    @lazy
    def knots(self) -> Codes:
        """Places enough to draw a smooth curve through: closer in the tails, and beside heaps."""
        size = self.rows.size
        number = max(64, round(6 * size**0.25))
        if self.values.size <= 2 * number:
            return np.arange(self.values.size - 1)
        ranks = (1 - np.cos(np.linspace(0, np.pi, number))) / 2 * (size - 1)
        places = self.lasts.searchsorted(ranks.round())
        return np.unique(np.clip([places - 1, places], 0, self.values.size - 2))


class Law(Protocol):
    support: Support

    def above(self, thresholds: Vector, weights: Vector) -> Above: ...

    def cumulative(self, weights: Vector) -> Vector:
        """Σ weights·Pr(y ≤ t), at each value t of the support."""


class Observed:
    """Outcomes that are known."""

    def __init__(self, y: Vector, support: Support) -> None:
        self._y, self.support = y, support

    def above(self, thresholds: Vector, weights: Vector) -> Above:
        return exceeding(self._y, thresholds)

    def cumulative(self, weights: Vector) -> Vector:
        return weights[self.support.rows].cumsum()[self.support.lasts]


def exceeding(y: Vector, thresholds: Vector) -> Above:
    rows = (y > thresholds[:, None]).astype(float)
    return Above(rows, np.broadcast_to(0.0, rows.shape), np.zeros(thresholds.size))


class _Bins:
    """Values in narrow bins, each stood for by its middle one. Up to 2,000 are kept as they are.

    The error is far below the standard error at any size, and spares a pass over all pairs of rows.
    """

    def __init__(self, values: Vector) -> None:
        ordered = np.sort(values)
        marks = ordered[:: max(values.size // max(1000, 8 * math.isqrt(values.size)), 1)]
        edges = np.zeros(values.size + 1, bool)
        edges[ordered.searchsorted(marks)] = edges[ordered.searchsorted(marks, "right")] = True
        bounds = np.append(np.flatnonzero(edges[:-1]), values.size)
        self.points = ordered[(bounds[:-1] + bounds[1:] - 1) // 2]
        self.codes = np.empty(values.size, np.intp)
        _locate(self.codes, values, ordered[bounds[:-1]])

    def totals(self, weights: Vector) -> Vector:
        return np.asarray(np.bincount(self.codes, weights, self.points.size), float)

    def beyond(self, totals: Vector, cuts: Vector, others: Vector) -> Matrix:
        """For each cut and each of `others`, in order: the weight of the bins whose sum with it is
        above the cut."""
        out = np.empty((cuts.size, others.size))
        _merge(out, cuts, others, self.points, np.append(totals[::-1].cumsum()[::-1], 0))
        return out


@rare_kernel
def _locate(out: Codes, values: Vector, starts: Vector) -> None:
    """The last start that each value reaches. A block at a time, this outruns numpy's search."""
    for first in range(0, values.size, 64):
        block, size = range(first, min(first + 64, values.size)), starts.size
        for i in block:
            out[i] = 0
        while size > 1:
            half = size // 2
            for i in block:
                out[i] += half * (starts[out[i] + half] <= values[i])
            size -= half


@rare_kernel
def _merge(out: Output, cuts: Vector, others: Vector, points: Vector, beyond: Vector) -> None:
    for k in range(cuts.size):
        first = points.size
        for i in range(others.size):
            while first > 0 and points[first - 1] > cuts[k] - others[i]:
                first -= 1
            out[k, i] = beyond[first]


class _Modelled:
    """y = centre + an error, whose law a subclass gives."""

    def __init__(self, centre: Vector, support: Support) -> None:
        self._centre, self.support = centre, support

    @lazy
    def _centres(self) -> _Bins:
        return _Bins(self._centre)

    def _tail(self, cuts: Vector, centres: Vector) -> Matrix:
        """Pr(centre + error > cut), with a row for each cut."""
        raise NotImplementedError

    def _cuts(self, thresholds: Vector) -> Vector:
        return self.support.cuts(self.support.values.searchsorted(thresholds, "right") - 1)

    def cumulative(self, weights: Vector) -> Vector:
        support, totals = self.support, self._centres.totals(weights)
        if not support.knots.size:
            return totals.sum(keepdims=True)
        knots = support.cuts(support.knots)
        above = self._tail(knots, self._centres.points) @ totals
        cuts = (support.values[:-1] + support.values[1:]) / 2
        return totals.sum() - np.append(np.interp(cuts, knots, above), 0)


class Normal(_Modelled):
    def __init__(self, centre: Vector, spread: float, support: Support) -> None:
        super().__init__(centre, support)
        self._spread = spread

    def _tail(self, cuts: Vector, centres: Vector) -> Matrix:
        from scipy.special import ndtr

        return ndtr((centres - cuts[:, None]) / self._spread)

    def above(self, thresholds: Vector, weights: Vector) -> Above:
        cuts = self._cuts(thresholds)
        z = ((cuts[:, None] - self._centre) / self._spread).clip(-40, 40)
        density = np.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * self._spread)
        return Above(self._tail(cuts, self._centre), density, (density * z) @ weights)


class Residuals(_Modelled):
    """The errors are the model's own residuals in the support's rows, with these weights."""

    def __init__(self, centre: Vector, residual: Vector, weights: Vector, support: Support) -> None:
        super().__init__(centre, support)
        self._errors, own = _Bins(residual[support.rows]), weights[support.rows]
        self._shares = np.zeros(weights.size)
        self._shares[support.rows] = own / own.sum()
        self._totals = self._errors.totals(own / own.sum())
        self._codes = np.zeros(weights.size, np.intp)
        self._codes[support.rows] = self._errors.codes
        # Derivatives in β need the errors' density, which a window of Silverman's width gives.
        points, below = self._errors.points, self._totals.cumsum()
        quartiles = np.ptp(points[below.searchsorted([0.25, 0.75])])
        self._window = (float(quartiles or np.ptp(points)) or 1.0) * own.size**-0.2

    def _tail(self, cuts: Vector, centres: Vector) -> Matrix:
        return self._errors.beyond(self._totals, cuts, centres)

    def above(self, thresholds: Vector, weights: Vector) -> Above:
        """Σ weights·Pr(above) is a sum over pairs of a centre and a residual, and each moves it."""
        centres, errors, totals = self._centres, self._errors, self._centres.totals(weights)
        cuts = (self._cuts(thresholds) + self._window * np.array([[0], [-1], [1]])).ravel()
        by_row, wide, narrow = np.split(self._tail(cuts, centres.points), 3)
        density = (wide - narrow) / (2 * self._window)
        by_error, wide, narrow = np.split(centres.beyond(totals, cuts, errors.points), 3)
        in_residual = ((wide - narrow) / (2 * self._window)).take(self._codes, axis=1)
        in_weight = (by_error - (by_row @ totals)[:, None]).take(self._codes, axis=1)
        in_residual *= self._shares
        in_weight *= self._shares
        rows, in_centre = (each.take(centres.codes, axis=1) for each in (by_row, density))
        return Above(rows, in_centre, np.zeros(thresholds.size), (in_residual, in_weight))
