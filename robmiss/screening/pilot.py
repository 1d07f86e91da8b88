"""What each outcome was expected to be, give or take how much. Errors have little say in it."""

from __future__ import annotations

import math

import numpy as np

from robmiss.errors import FitError
from robmiss.models.start import resistant_start
from robmiss.numerics.arrays import Matrix, Output, Row, Vector
from robmiss.numerics.compiled import kernel
from robmiss.numerics.linalg import newton_step, predict, predict_into, system_for
from robmiss.numerics.spread import median

_RIDGE = 1e-9  # a coarse design makes the columns of a curve collinear
_NARROWEST = 0.6  # times the median spread; near a floor, a fitted spread would shrink to nothing
# For a normal Z: the mean of min(|Z|, 2), its slope in the log of the scale, and the variance that
# one row gives to that log.
_MEAN, _SLOPE, _VARIANCE = 0.781, 0.69, 0.75


def pilot(x: Matrix, y: Vector, step: float) -> tuple[Vector, Vector]:
    """Each row's expected outcome and residual SD. `step` is how finely y is recorded.

    A resistant regression gives a first prediction. The mean then gets a curve in that prediction,
    and the log of the SD gets such a curve and a term for each covariate, as far as the data show
    a need for them.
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
    work, shift = np.empty((5, y.size)), np.zeros(len(curve))
    work[0], work[1], work[4] = y - expected, start[-1], _SLOPE

    def fit_spread(terms: Matrix, shrinkage: float) -> None:
        _fit_spread(np.zeros(len(terms)), work, system_for(terms), terms, rounding, shrinkage)

    fit_spread(curve, 1.0)
    _fit_mean(shift, work, system_for(curve), curve)
    expected += predict(curve, shift) + centre
    fit_spread(curve, 1.0)
    fit_spread(x, 1.5)
    return expected, np.maximum(work[1], _NARROWEST * median(work[1]))


def _curve(prediction: Vector, tie: float) -> Matrix:
    """A constant, the prediction's rank and its square, and the prediction less its extremes."""
    order, size = prediction.argsort(), prediction.size
    ordered, curve = prediction[order], np.ones((4, size))
    curve[1, order] = ordered.searchsorted(ordered - tie) + ordered.searchsorted(ordered + tie)
    curve[1] = curve[1] / size - 1
    curve[2] = curve[1] ** 2
    low, high = ordered[size // 100], ordered[-1 - size // 100]
    curve[3] = (prediction.clip(low, high) - (low + high) / 2) / max(high - low, tie)
    return curve[np.ptp(curve, axis=1) + np.eye(4)[0] > 1e-3]


@kernel
def _fit_mean(total: Row, work: Output, system: Output, terms: Matrix) -> None:
    """Regress the residuals `work[0]`, whose SDs are `work[1]`, and take the fit off them."""
    residual, spread, step = work[0], work[1], system[-1]
    for _ in range(2):
        for i in range(residual.size):
            work[2, i] = 1 / (1 + (residual[i] / (2.5 * spread[i])) ** 4) / spread[i] ** 2
            work[3, i] = work[2, i] * residual[i]
        newton_step(system, terms, work[2], work[3], _RIDGE)
        predict_into(work[2], terms, step)
        for i in range(residual.size):
            residual[i] -= work[2, i]
        for j in range(step.size):
            total[j] += step[j]


@kernel
def _fit_spread(
    total: Row, work: Output, system: Output, terms: Matrix, rounding: float, shrinkage: float
) -> None:
    """Multiply the SDs `work[1]` by a log-linear factor, so that min(|t|, 2) has a normal's mean.

    The slopes are shrunk, as by James and Stein, so that they vanish if the spread is constant.
    """
    residual, spread, change, size = work[0], work[1], work[2], work.shape[1]
    step, weights = system[-1], work[4]
    for again in range(2):
        for i in range(size):
            own = spread[i] * math.exp(change[i]) if again else spread[i]
            work[3, i] = min(math.sqrt(residual[i] ** 2 + rounding**2) / own, 2.0) - _MEAN
        newton_step(system, terms, weights, work[3], _RIDGE)
        if math.isnan(step[0]):
            return
        for j in range(step.size):
            total[j] += step[j]
        predict_into(change, terms, total)
    mean = squares = 0.0
    for i in range(size):
        mean += change[i] / size
        squares += change[i] ** 2
    evidence = max(squares - size * mean**2, 1e-9) / _VARIANCE
    kept = max(0.0, 1 - shrinkage * (len(terms) - 1) / evidence)
    for i in range(size):
        spread[i] *= math.exp(mean + kept * (change[i] - mean))
