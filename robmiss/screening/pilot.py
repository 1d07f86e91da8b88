"""What each value was expected to be, give or take how much. Errors have little say in it."""

import math
from contextlib import suppress

import numpy as np

from robmiss.errors import FitError
from robmiss.models.start import resistant_start
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.numerics.linalg import newton_step, predict
from robmiss.numerics.spread import MAD_TO_SD, UNIFORM_VARIANCE, median
from robmiss.screening.settings import SETTINGS, PilotSettings
from robmiss.screening.subsample import Rows, subsample


def pilot(
    x: Matrix,
    y: Vector,
    step: float,
    filled_in: Mask | None = None,
    settings: PilotSettings = SETTINGS.pilot,
    rows: Rows | None = None,
    learned: Vector | None = None,
) -> tuple[Vector, Vector]:
    """Each row's expected value and residual SD. `step` is how finely y is recorded.

    A resistant regression, on x or else on a `learned` prediction, gives a first one. The mean then
    gets a curve in that prediction, and the log of the SD gets such a curve and a term for each
    covariate, as far as the data show a need for them. Rows that are `filled_in` start from an SD
    of their own. All this is fitted to `rows`: by default every row, or a subsample of very many.
    """
    if rows is None:
        rows = subsample(x, y, step, settings)
    centre = median(y[rows])
    y = y - centre
    terms = x if learned is None else np.array([x[0], learned - centre])
    coefficients, scale = _resistant_line(np.ascontiguousarray(terms[:, rows]), y[rows], step)
    line = predict(terms[: coefficients.size], coefficients)
    if coefficients.size == 1 or 2 * len(x) >= y[rows].size:
        x = x[:1]
    curve = _curve(line, rows, settings.tolerance * scale, settings)

    def refined(spread: Vector, expected: Vector, terms: Matrix, shrinkage: float) -> Vector:
        sizes = np.sqrt((y[rows] - expected[rows]) ** 2 + UNIFORM_VARIANCE * step**2)
        slopes = _fit_log_spread(sizes / spread[rows], terms[:, rows], shrinkage, settings)
        return spread * np.exp(predict(terms, slopes))

    spread = _first_spread(y, line, scale, filled_in, settings)
    spread = refined(spread, line, curve, settings.curve_shrinkage)
    bend = _fit_mean(y[rows] - line[rows], spread[rows], curve[:, rows], settings)
    expected = line + predict(curve, bend)
    spread = refined(spread, expected, curve, settings.curve_shrinkage)
    spread = refined(spread, expected, x, settings.covariate_shrinkage)
    return expected + centre, np.maximum(spread, settings.narrowest * median(spread[rows]))


def _resistant_line(x: Matrix, y: Vector, step: float) -> tuple[Vector, float]:
    """The coefficients, or the constant's alone if the covariates cannot be used; and the SD."""
    weights = np.ones(y.size)
    if y.size > 2 * len(x):
        with suppress(FitError):
            start = resistant_start(x, y, weights, step / 2)
            return start[:-1], start[-1]
    start = resistant_start(x[:1], y, weights, step / 2)
    return start[:-1], start[-1]


def _curve(prediction: Vector, rows: Rows, tie: float, settings: PilotSettings) -> Matrix:
    """A constant, the prediction's rank and its square, and the prediction less its extremes.

    Ranks run from −1 to 1, among the predictions of the `rows` that are fitted.
    """
    ordered = np.sort(prediction[rows])
    size, trimmed = ordered.size, int(settings.curve_trim * ordered.size)
    knots = ordered[:: max(size // settings.rank_knots, 1)] if size < prediction.size else ordered
    below = ordered.searchsorted(knots - tie)
    ranks = (below + ordered.searchsorted(knots + tie)) / size - 1
    if size < prediction.size:
        rank = ranks[knots[:-1].searchsorted(prediction - tie)]
    else:  # each row is a knot, whose place is known
        rank = np.empty(size)
        rank[prediction.argsort()] = ranks[below]
    low, high = ordered.item(trimmed), ordered.item(-1 - trimmed)
    clipped = (prediction.clip(low, high) - (low + high) / 2) / max(high - low, tie)
    terms = np.array([np.ones(prediction.size), rank, rank**2, clipped])
    needed = terms.max(axis=1) - terms.min(axis=1) > settings.constant_term
    needed[0] = True
    return terms if needed.all() else terms[needed]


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
    """The residuals' coefficients by least squares, with weights 1 / (s²·(1 + (r / cs)⁴))."""
    coefficients = np.zeros(len(terms))
    for _ in range(settings.mean_steps):
        left = residual - coefficients @ terms
        sizes = np.abs(left) / (settings.half_weight * spread)
        weights = 1 / (
            (1 + np.square(np.minimum(sizes, settings.largest_residual) ** 2)) * spread**2
        )
        coefficients += newton_step(terms, weights, weights * left, settings.ridge)
    return coefficients


def _fit_log_spread(
    sizes: Vector, terms: Matrix, shrinkage: float, settings: PilotSettings
) -> Vector:
    """The γ that solves Σ terms·(min(size / exp(terms·γ), c) − E min(|Z|, c)) = 0.

    Its slopes are shrunk, as by James and Stein, so that they vanish if the spread is constant.
    """
    slopes, gamma = np.full(sizes.size, settings.clipped_slope), np.zeros(len(terms))
    log_factor = np.zeros(sizes.size)
    for _ in range(settings.spread_steps):
        clipped = np.minimum(sizes / np.exp(log_factor), settings.clip)
        gamma += newton_step(terms, slopes, clipped - settings.clipped_mean, settings.ridge)
        if math.isnan(gamma[0]):
            return np.zeros(len(terms))
        log_factor = gamma @ terms
    level = log_factor.sum() / sizes.size
    log_factor -= level
    chi_squared = log_factor @ log_factor / settings.clipped_variance
    by_chance = shrinkage * (len(terms) - 1)
    kept = 1 - by_chance / chi_squared if chi_squared > by_chance else 0.0
    gamma *= kept
    gamma[0] += (1 - kept) * level
    return gamma
