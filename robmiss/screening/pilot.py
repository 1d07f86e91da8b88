"""What each outcome was expected to be, give or take how much. Errors have little say in it."""

import math

import numpy as np

from robmiss.errors import FitError
from robmiss.models.start import resistant_start
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.numerics.linalg import newton_step, predict
from robmiss.numerics.spread import MAD_TO_SD, median

_RIDGE = 1e-9  # a coarse design makes the columns of a curve collinear
_NARROWEST = 0.6  # times the median spread; near a floor, a fitted spread would shrink to nothing
_ENOUGH = 30  # rows with a filled-in covariate, to show their SD; fewer get the outcome's own
# For a normal Z: the mean of min(|Z|, 2), its slope in the log of the scale, and the variance that
# one row gives to that log.
_MEAN, _SLOPE, _VARIANCE = 0.781, 0.69, 0.75


def pilot(
    x: Matrix, y: Vector, step: float, filled_in: Mask | None = None
) -> tuple[Vector, Vector]:
    """Each row's expected outcome and residual SD. `step` is how finely y is recorded.

    A resistant regression gives a first prediction. The mean then gets a curve in that prediction,
    and the log of the SD gets such a curve and a term for each covariate, as far as the data show
    a need for them. Rows that are `filled_in` start from an SD of their own.
    """
    centre, weights = median(y), np.ones(y.size)
    y = y - centre
    try:
        start = resistant_start(x, y, weights, step / 2) if y.size > 2 * len(x) else None
    except FitError:
        start = None
    if start is None:  # the covariates cannot be used
        x = x[:1]
        start = resistant_start(x, y, weights, step / 2)
    expected, rounding = predict(x, start[:-1]), step / math.sqrt(12)
    curve = _curve(expected, 1e-9 * start[-1])
    residual, spread = y - expected, np.full(y.size, start[-1])
    if filled_in is not None and filled_in.any():
        sizes = np.abs(residual[filled_in] if np.count_nonzero(filled_in) >= _ENOUGH else y)
        spread[filled_in] = max(MAD_TO_SD * median(sizes), start[-1])
    spread = _fit_spread(residual, spread, curve, rounding, 1.0)
    for _ in range(2):
        squares = np.minimum(np.abs(residual) / (2.5 * spread), 1e30) ** 2
        weights = 1 / ((1 + squares * squares) * spread * spread)
        change = predict(curve, newton_step(curve, weights, weights * residual, _RIDGE))
        expected, residual = expected + change, residual - change
    spread = _fit_spread(residual, spread, curve, rounding, 1.0)
    spread = _fit_spread(residual, spread, x, rounding, 1.5)
    return expected + centre, np.maximum(spread, _NARROWEST * median(spread))


def _curve(prediction: Vector, tie: float) -> Matrix:
    """A constant, the prediction's rank and its square, and the prediction less its extremes."""
    order, size = prediction.argsort(), prediction.size
    ordered, curve = prediction[order], np.ones((4, size))
    curve[1, order] = ordered.searchsorted(ordered - tie) + ordered.searchsorted(ordered + tie)
    curve[1] = curve[1] / size - 1
    curve[2] = curve[1] ** 2
    low, high = ordered.item(size // 100), ordered.item(-1 - size // 100)
    curve[3] = prediction.clip(low, high) - (low + high) / 2
    curve[3] /= max(high - low, tie)
    return curve[np.ptp(curve, axis=1) + np.eye(4)[0] > 1e-3]


def _fit_spread(
    residual: Vector, spread: Vector, terms: Matrix, rounding: float, shrinkage: float
) -> Vector:
    """The SDs times a log-linear factor, so that min(|t|, 2) has a normal's mean.

    The slopes are shrunk, as by James and Stein, so that they vanish if the spread is constant.
    """
    sizes = np.sqrt(residual * residual + rounding**2) / spread
    weights, change = np.full(sizes.size, _SLOPE), np.zeros(sizes.size)
    for again in range(2):
        score = np.minimum(sizes / np.exp(change) if again else sizes, 2.0) - _MEAN
        if math.isnan((step := newton_step(terms, weights, score, _RIDGE))[0]):
            return spread
        change += predict(terms, step)
    change -= (mean := change.mean())
    evidence = max(float(change @ change), 1e-9) / _VARIANCE
    kept = max(0.0, 1 - shrinkage * (len(terms) - 1) / evidence)
    return spread * np.exp(mean + kept * change)
