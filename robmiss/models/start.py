"""A deterministic start for the robust regression, which bad leverage points cannot capture.

Three weighted least-squares fits are each drawn towards the bulk of the data, and the one whose
residuals are smallest wins. Nothing in it depends on chance or the order of rows. Nor does it on
units, except in which of several equal outcomes stands for them in a very large sample.
"""

from contextlib import suppress

import numpy as np

from robmiss.errors import FitError
from robmiss.models.linear import COLLAPSED, EXACT_FIT, UNDETERMINED
from robmiss.numerics.arrays import Codes, Matrix, Number, Vector
from robmiss.numerics.linalg import combine, newton_step
from robmiss.numerics.spread import MAD_TO_SD, Medians, median

TIED = (
    "one value has half or more of the observed outcomes' weight, so the robust scale collapses "
    "to 0; use TAIPW"
)
_STEPS = 3  # of reweighting, for each of the three fits
_ENOUGH, _EACH = 30_000, 300  # rows to start from: in all, and for each coefficient
_UNEVEN = 20  # a weight this many times the mean must not be lost in thinning the rows
_FARTHEST = 1e35  # robust SDs: beyond it, the eighth power would overflow


def resistant_start(x: Matrix, y: Vector, weights: Vector, least: float = 0.0) -> Vector:
    """Coefficients, and then a residual scale. Ties cannot bring that below a positive `least`."""
    if y.ndim == 1 and (rows := _thinned(x, y, weights)) is not None:  # no stack has so many
        with suppress(FitError):
            return _start(x.take(rows, axis=1), y[rows], weights[rows], least)
    return _start(x, y, weights, least)


def _thinned(x: Matrix, y: Vector, weights: Vector) -> Codes | None:
    """Of very many rows, some evenly spaced by outcome, if they will serve as well as all."""
    counted = np.flatnonzero(weights)
    every = counted.size // max(_ENOUGH, _EACH * len(x))
    if every < 3 or weights.max() > _UNEVEN * weights[counted].mean():
        return None
    ranks = np.empty(counted.size, np.intp)  # to break ties; this is quicker than lexsort
    ranks[x.sum(axis=0)[counted].argsort()] = np.arange(counted.size)
    order = (np.unique(y[counted], return_inverse=True)[1] * counted.size + ranks).argsort()
    rows = np.sort(counted[order[every // 2 :: every]])
    # A rare level needs all its rows.
    for column in x[1:]:
        values = column[rows]
        if np.count_nonzero(values != median(values[::99])) < _EACH:
            return None
    return rows


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _start(x: Matrix, y: Vector, weights: Vector, least: float) -> Vector:
    median_of = Medians(weights)

    def robust_sd(distance: Vector) -> Number:
        return np.maximum(MAD_TO_SD * median_of(distance), least)

    centre = median_of(y)
    y = y - centre[..., None]
    if not least and (2 * np.vecdot(weights, y != 0) <= weights.sum(axis=-1)).any():
        raise FitError(TIED)
    spread = robust_sd(np.abs(y))
    vertical = np.abs(y) / spread[..., None]
    farthest = np.maximum(vertical, _leverage(x[1:], weights, median_of))

    # One fit discounts only wild outcomes; two discount wild covariates too, mildly and harshly.
    # They go along an axis of their own, as replicates do.
    kept = np.array(
        [_fading(vertical / 10), _fading(farthest / 3) ** 2, _fading(farthest / 1.5) ** 2]
    )
    x, weighted_y = x[:, None], weights * y
    for steps in range(1, _STEPS + 1):
        coefficients = newton_step(x, weights * kept, weighted_y * kept)
        distance = np.abs(y - combine(coefficients[None], x)[0])
        scales = np.where(np.isnan(coefficients[0]), np.inf, robust_sd(distance))
        if (scales <= COLLAPSED * spread).any():
            raise FitError(EXACT_FIT)
        if steps < _STEPS:
            kept = _fading(distance * (0.5 / scales[..., None]))
    if np.isinf(smallest := scales.min(axis=0)).any():
        raise FitError(UNDETERMINED)
    best = scales.argmin(axis=0).choose(coefficients.swapaxes(0, 1))
    best[0] += centre
    return np.concatenate((best, smallest[None]))


def _leverage(covariates: Matrix, weights: Vector, median_of: Medians) -> Vector:
    """The farthest that each row lies from a covariate's median, in robust SDs. Dummies count 0."""
    if covariates.ndim == 2:  # a column that is mostly 0 has no spread, and needs no sorting
        covariates = covariates[2 * ((covariates != 0) @ weights) >= weights.sum()]
    distance = np.abs(covariates - median_of(covariates)[..., None])
    spread = MAD_TO_SD * median_of(distance)[..., None]
    return (distance / np.where(spread > 0, spread, np.inf)).max(axis=0, initial=0.0)


def _fading(distance: Vector) -> Vector:
    """1/(1 + distance⁴). It never reaches 0, so that rare levels stay estimable."""
    return 1 / (1 + np.square(np.square(np.minimum(distance, _FARTHEST))))
