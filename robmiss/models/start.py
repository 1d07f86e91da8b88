"""A deterministic start for the robust regression, which bad leverage points cannot capture.

Three weighted least-squares fits are each drawn towards the bulk of the data, and the one whose
residuals are smallest wins. Nothing in it depends on chance or the order of rows. Nor does it on
units, except in which of several equal outcomes stands for them in a very large sample.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from robmiss.errors import FitError
from robmiss.models.linear import COLLAPSED, EXACT_FIT, SINGULAR, UNDETERMINED
from robmiss.numerics.arrays import Codes, Matrix, Output, Vector
from robmiss.numerics.compiled import kernel
from robmiss.numerics.linalg import Newton
from robmiss.numerics.spread import MAD_TO_SD, median, outlyingness

TIED = (
    "one value has half or more of the observed outcomes' weight, so the robust scale collapses "
    "to 0; use TAIPW"
)
_STEPS = 3
_ENOUGH, _EACH = 30_000, 300  # rows to start from: in all, and for each coefficient


@kernel
def _fade(
    out: Output, y: Vector, weights: Vector, distance: Vector, limit: float, power: int
) -> None:
    """The weights, cut down fast as `distance` passes `limit`; and their products with y.

    They never reach 0, so that rare levels stay estimable.
    """
    for i in range(y.size):
        ratio = distance[i] * (1 / limit)
        ratio = ratio * ratio if ratio < 1e70 else 1e140
        kept = 1 / (1 + ratio * ratio)
        out[0, i] = weights[i] * (kept * kept if power == 2 else kept)
        out[1, i] = out[0, i] * y[i]


def resistant_start(x: Matrix, y: Vector, weights: Vector, least: float = 0.0) -> Vector:
    """Coefficients, and then a residual scale. Ties cannot bring that below a positive `least`."""
    if (rows := _enough(x, y, weights)) is not None:
        with suppress(FitError):
            return _start(x.take(rows, axis=1), y[rows], weights[rows], least)
    return _start(x, y, weights, least)


def _enough(x: Matrix, y: Vector, weights: Vector) -> Codes | None:
    """Of very many rows, some evenly spaced by outcome, if they will serve as well as all."""
    every = y.size // max(_ENOUGH, _EACH * len(x))
    if every < 3 or weights.max() > 20 * weights.mean():
        return None
    ranks = np.empty(y.size, np.intp)  # to break ties; two such sorts are quicker than lexsort
    ranks[x.sum(axis=0).argsort()] = np.arange(y.size)
    order = (np.unique(y, return_inverse=True)[1] * y.size + ranks).argsort()
    rows = np.sort(order[every // 2 :: every])
    # A rare level needs all its rows.
    for column in x[1:]:
        values = column[rows]
        if np.count_nonzero(values != median(values[::99])) < _EACH:
            return None
    return rows


def _start(x: Matrix, y: Vector, weights: Vector, least: float) -> Vector:
    unequal = None if weights.min() == weights.max() else weights
    centre = median(y, unequal)
    y = y - centre
    if not least and 2 * (weights @ (y != 0)) <= weights.sum():
        raise FitError(TIED)
    spread = max(MAD_TO_SD * median(np.abs(y), unequal), least)
    vertical = np.abs(y) / spread
    either = vertical.copy()  # the farthest that a row lies, in y or in any covariate
    for column in x[1:]:
        np.maximum(either, outlyingness(column, unequal), out=either)

    best, smallest, newton = None, np.inf, Newton(x, SINGULAR)
    faded, products = work = np.empty((2, y.size))
    for distance, limit, power in ((vertical, 10.0, 1), (either, 3.0, 2), (either, 1.5, 2)):
        for _ in range(_STEPS):
            _fade(work, y, weights, distance, limit, power)
            newton.find(faded, products)
            distance = np.abs(y - newton.change)
            scale = max(MAD_TO_SD * median(distance, unequal), least)
            if not scale > COLLAPSED * spread:
                break
            limit, power = 2 * scale, 1
        if scale < smallest:
            best, smallest = newton.step.copy(), scale
    if best is None:
        raise FitError(UNDETERMINED)
    if smallest <= COLLAPSED * spread:
        raise FitError(EXACT_FIT)
    best[0] += centre
    return np.append(best, smallest)
