"""What each value was expected to be, give or take how much. Errors have little say in it."""

import math
from contextlib import suppress

import numpy as np

from robmiss.errors import FitError
from robmiss.models.start import resistant_start
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.numerics.linalg import newton_step, predict
from robmiss.numerics.spread import MAD_TO_SD, median
from robmiss.screening.settings import SETTINGS, PilotSettings

_UNIFORM_VARIANCE = 1 / 12


def pilot(
    x: Matrix,
    y: Vector,
    step: float,
    filled_in: Mask | None = None,
    settings: PilotSettings = SETTINGS.pilot,
) -> tuple[Vector, Vector]:
    """Each row's expected value and residual SD. `step` is how finely y is recorded.

    A resistant regression gives a first prediction. The mean then gets a curve in that prediction,
    and the log of the SD gets such a curve and a term for each covariate, as far as the data show
    a need for them. Rows that are `filled_in` start from an SD of their own.
    """
    centre = median(y)
    y = y - centre
    x, coefficients, scale = _resistant_line(x, y, step)
    expected = predict(x, coefficients)
    curve = _curve(expected, settings.tolerance * scale, settings)
    spread = _first_spread(y, expected, scale, filled_in, settings)
    spread = _fit_spread(y - expected, spread, curve, step, settings.curve_shrinkage, settings)
    expected = expected + _fit_mean(y - expected, spread, curve, settings)
    spread = _fit_spread(y - expected, spread, curve, step, settings.curve_shrinkage, settings)
    spread = _fit_spread(y - expected, spread, x, step, settings.covariate_shrinkage, settings)
    return expected + centre, np.maximum(spread, settings.narrowest * median(spread))


def _resistant_line(x: Matrix, y: Vector, step: float) -> tuple[Matrix, Vector, float]:
    """The terms that can be used, which may be the constant alone; their coefficients; the SD."""
    weights = np.ones(y.size)
    if y.size > 2 * len(x):
        with suppress(FitError):
            start = resistant_start(x, y, weights, step / 2)
            return x, start[:-1], start[-1]
    start = resistant_start(x[:1], y, weights, step / 2)
    return x[:1], start[:-1], start[-1]


def _curve(prediction: Vector, tie: float, settings: PilotSettings) -> Matrix:
    """A constant, the prediction's rank and its square, and the prediction less its extremes."""
    order, size = prediction.argsort(), prediction.size
    ordered, rank = prediction[order], np.empty(size)
    rank[order] = (ordered.searchsorted(ordered - tie) + ordered.searchsorted(ordered + tie)) / size
    trimmed = int(settings.curve_trim * size)
    low, high = ordered.item(trimmed), ordered.item(-1 - trimmed)
    clipped = (prediction.clip(low, high) - (low + high) / 2) / max(high - low, tie)
    terms = rank - 1, (rank - 1) ** 2, clipped
    return np.array([np.ones(size), *(t for t in terms if np.ptp(t) > settings.constant_term)])


def _first_spread(
    y: Vector, expected: Vector, scale: float, filled_in: Mask | None, settings: PilotSettings
) -> Vector:
    """`scale`; but rows that are filled in get their residuals' SD, or if few, that of y itself."""
    spread = np.full(y.size, scale)
    if filled_in is not None and filled_in.any():
        enough = np.count_nonzero(filled_in) >= settings.filled_in_rows
        sizes = np.abs((y - expected)[filled_in] if enough else y)
        spread[filled_in] = max(MAD_TO_SD * median(sizes), scale)
    return spread


def _fit_mean(residual: Vector, spread: Vector, terms: Matrix, settings: PilotSettings) -> Vector:
    """The residuals' fit by least squares, with weights 1 / (s²·(1 + (r / cs)⁴))."""
    fitted = np.zeros(residual.size)
    for _ in range(settings.mean_steps):
        left = residual - fitted
        sizes = np.minimum(
            np.abs(left) / (settings.half_weight * spread), settings.largest_residual
        )
        weights = 1 / ((1 + np.square(sizes**2)) * spread**2)
        fitted += predict(terms, newton_step(terms, weights, weights * left, settings.ridge))
    return fitted


def _fit_spread(
    residual: Vector,
    spread: Vector,
    terms: Matrix,
    step: float,
    shrinkage: float,
    settings: PilotSettings,
) -> Vector:
    """The SDs times exp(terms·γ), where γ solves Σ terms·(min(|r|/s, c) − E min(|Z|, c)) = 0.

    The slopes are shrunk, as by James and Stein, so that they vanish if the spread is constant.
    """
    sizes = np.sqrt(residual**2 + _UNIFORM_VARIANCE * step**2) / spread
    slopes, log_factor = np.full(sizes.size, settings.clipped_slope), np.zeros(sizes.size)
    for _ in range(settings.spread_steps):
        score = np.minimum(sizes / np.exp(log_factor), settings.clip) - settings.clipped_mean
        if math.isnan((change := newton_step(terms, slopes, score, settings.ridge))[0]):
            return spread
        log_factor += predict(terms, change)
    level = log_factor.mean()
    variation = log_factor - level
    chi_squared = float(variation @ variation) / settings.clipped_variance
    by_chance = shrinkage * (len(terms) - 1)
    kept = 1 - by_chance / chi_squared if chi_squared > by_chance else 0.0
    return spread * np.exp(level + kept * variation)
