"""Errors that cannot be told row by row: a share of the values, multiplied by a usual factor.

The residuals of log y are compared with smooth one-piece shapes, and with mixtures of a shape and
its copy shifted by the log of a factor. docs/taipw.md has the model.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.numerics.linalg import newton_step, predict
from robmiss.screening.settings import SETTINGS, Grid, OverlapSettings

_SETTLED = 1e-12  # a step of EM, in scales, after which the others change only round-off


@dataclass(frozen=True)
class Overlap:
    """About `share` of the positive values were multiplied by `factor`.

    `probabilities` is each row's posterior probability of that: 0 if it is missing or not positive.
    A flagged row may be an error of another kind, so a low probability does not clear it.
    """

    factor: float
    share: float
    log_odds: float
    probabilities: Vector


@dataclass(frozen=True, eq=False)
class _Shapes:
    """1/width of each interval between quantiles (rows), in each shape (columns)."""

    inverse_widths: Matrix
    log_prior: Vector


class _Mixture(NamedTuple):
    """(residual − location)/scale has the shape (g, h), after a share are moved back by `shift`."""

    g: float
    h: float
    share: float
    shift: float
    scale: float
    location: float = 0.0


class _Base(NamedTuple):
    """A shape (g, h): its log density at some quantiles, and its moments short of the strays."""

    quantiles: Vector
    log_density: Vector
    mean: float
    sd: float


def overlapping_errors(
    x: Matrix, y: Vector, flagged: Mask, settings: OverlapSettings = SETTINGS.overlap
) -> Overlap | None:
    """None unless there is clear evidence of multiplied values besides those that are `flagged`.

    x is (coefficients, rows). y is on its recorded scale, and NaN where missing. Flagged values
    have no say in the regression. The mixture is tried with them, since they may be its outer part,
    and then without, since they may be errors of another kind.
    """
    positive = (y > 0) & (y < np.inf)
    kept = positive & ~flagged
    size, negative = np.count_nonzero(kept), np.count_nonzero((y < 0) & ~flagged)
    if size < len(x) + 2 * settings.fewest or negative > settings.negative * size:
        return None
    residuals = _log_residuals(x, np.where(positive, y, 1), kept, settings)
    for rows in (positive, kept) if size < np.count_nonzero(positive) else (positive,):
        ordered = np.sort(values := residuals.compress(rows))
        log_odds, start = _evidence(ordered, settings)
        if start is None or log_odds < settings.clear or _is_coarse(y.compress(kept), settings):
            continue
        if (estimate := _estimate(values, ordered, start, settings)) is None:
            continue
        probabilities = np.zeros(y.size)
        factor, share, probabilities[rows] = estimate
        if probabilities @ kept >= settings.fewest:
            return Overlap(factor, share, log_odds, probabilities)
    return None


def tabulate_shapes(settings: OverlapSettings = SETTINGS.overlap) -> None:
    """Ahead of their first use, so that forked workers need not each do so."""
    _one_piece_shapes(settings)
    _mixture_shapes(settings)


def _log_residuals(x: Matrix, y: Vector, kept: Mask, settings: OverlapSettings) -> Vector:
    """By least squares: errors that strike any row alike move only the intercept."""
    logs, weights = np.log(y), kept.astype(float)
    coefficients = newton_step(x, weights, weights * logs, settings.ridge)
    if np.isnan(coefficients).any():  # some term is 0 in every kept row
        x = x[(x[:, kept] != 0).any(axis=1)]
        coefficients = np.nan_to_num(newton_step(x, weights, weights * logs, settings.ridge))
    return logs - predict(x, coefficients)


def _is_coarse(values: Vector, settings: OverlapSettings) -> bool:
    quantile, steps = settings.coarse
    gaps = np.diff(values := np.sort(values))
    step = gaps.min(initial=np.inf, where=gaps > 0)
    return bool(values[int(quantile * values.size)] <= steps * step)


def _evidence(ordered: Vector, settings: OverlapSettings) -> tuple[float, _Mixture | None]:
    """The log odds of a mixture against one piece, and the likeliest mixture if any has a case."""
    levels, size = _levels(settings.edges), ordered.size
    (used,) = (np.minimum(levels, 1 - levels) * (size + 1) >= settings.outside).nonzero()
    if used.size < 2:
        return -math.inf, None
    intervals, levels = range(used[0], used[-1]), levels[used]
    counted, places = min(size, settings.most), (levels * (size + 1) - 1).clip(0, size - 1)
    below, above = ordered[places.astype(int)], ordered[np.ceil(places).astype(int)]
    counts, spacings = np.diff(levels) * counted, np.diff(below + places % 1 * (above - below))
    if not counts @ spacings > 0:
        return -math.inf, None
    one_piece, (mixtures, grid) = _one_piece_shapes(settings), _mixture_shapes(settings)
    null = _log_sum(_fit(one_piece, intervals, counts, spacings, settings)[0] + one_piece.log_prior)
    log_likelihood, scales = _fit(mixtures, intervals, counts, spacings, settings)
    rivals = (log_likelihood > null).nonzero()[0]  # the others add under 1 to the odds in all
    shifts = grid[-1][rivals] * scales[rivals]
    weights = _usual(shifts, settings)
    if not (usual := weights.nonzero()[0]).size:
        return -math.inf, None
    rivals, shifts = rivals[usual], shifts[usual]
    joint = log_likelihood[rivals] + mixtures.log_prior[rivals] + np.log(weights[usual])
    shape = rivals[best := joint.argmax()]
    pearson = (
        counts @ (spacings * mixtures.inverse_widths[intervals, shape] / scales[shape] - 1) ** 2
    )
    dispersion = max(pearson / (counts.size - settings.parameters), 1)
    log_odds = float((_log_sum(joint) - null) / dispersion**settings.misfit)
    g, h, share, _ = grid[:, shape]
    return log_odds, _Mixture(g, h, share, shifts[best], scales[shape])


def _fit(
    shapes: _Shapes, intervals: range, counts: Vector, spacings: Vector, settings: OverlapSettings
) -> tuple[Vector, Vector]:
    """Each shape's log likelihood, up to a constant, and the scale that maximises it.

    A spacing between sample quantiles that holds k values is gamma, with shape k and mean
    scale·width. So the location drops out, and the scale has a closed form.
    """
    total = counts.sum()
    scales = (counts * spacings / total) @ shapes.inverse_widths[intervals.start : intervals.stop]
    return -total * (_mean_log_width(shapes, intervals, settings.edges) + np.log(scales)), scales


@cache
def _mean_log_width(shapes: _Shapes, intervals: range, edges: Grid) -> Vector:
    """Of each shape, with each interval weighted by the share of the values that it holds."""
    shares = np.diff(_levels(edges))[intervals]
    return -(shares / shares.sum()) @ np.log(shapes.inverse_widths[intervals])


def _usual(shifts: Vector, settings: OverlapSettings) -> Vector:
    """The prior weight of each shift."""
    near = np.interp(np.log(np.abs(shifts)), *_usual_at_knots(settings), left=0, right=0)
    return near * np.where(shifts > 0, 1, settings.divided)


@cache
def _usual_at_knots(settings: OverlapSettings) -> tuple[Vector, Vector]:
    """Log shifts and their weights. A factor's is shared by its two neighbours on the grid."""
    factors, weights = np.array(settings.factors).T
    centres, step = np.log(np.log(factors)), _shift_step(settings)
    knots = np.sort(np.concatenate([centres - step, centres, centres + step]))
    return knots, np.maximum(1 - np.abs(knots[:, None] - centres) / step, 0) @ weights


def _shift_step(settings: OverlapSettings) -> float:
    first, last, count = settings.shifts
    return math.log(last / first) / (count - 1)


def _estimate(
    residuals: Vector, ordered: Vector, start: _Mixture, settings: OverlapSettings
) -> tuple[float, float, Vector] | None:
    """The likeliest factor near the start's, its share, and each value's probability of it.

    None if the components lie at some other distance: two real groups also beat one piece.
    """
    # The base's median is 0, and half of the good values lie below it.
    middle = (1 - start.share) / 2 + start.share * (start.shift < 0)
    start = start._replace(location=ordered[int(middle * ordered.size)])
    width, reach = settings.resolution * start.scale, 2 * abs(start.shift)
    last = math.ceil((reach + settings.scores[1] * start.scale) / width)
    bins = ((residuals - start.location) / width).round().clip(-last, last).astype(np.intp) + last
    counts = np.bincount(bins).astype(float)
    centres, filled = start.location + width * (np.arange(counts.size) - last), counts > 0

    factors, weights = np.array(settings.factors).T
    distances = np.abs(np.log(np.log(factors) / abs(start.shift)))
    near = distances <= distances.min() + _shift_step(settings)
    factors, fits, log_posterior = factors[near] ** np.sign(start.shift), [], np.log(weights[near])
    for k, factor in enumerate(factors):
        fit = _em(centres[filled], counts[filled], start._replace(shift=math.log(factor)), settings)
        log_posterior[k] += counts @ np.log(
            _densities(_corrected(centres, fit), fit, settings).sum(0)
        )
        fits.append(fit)
    fit = fits[best := log_posterior.argmax()]
    corrected, weights = _components(centres, counts, fit, settings)
    if not weights.any(axis=1).all():
        return None
    good, multiplied = np.average(corrected, axis=1, weights=weights)
    if abs(multiplied - good) > settings.tolerance * abs(fit.shift):
        return None
    return float(factors[best]), float(fit.share), _posterior(corrected, fit, settings)[1, bins]


def _em(values: Vector, counts: Vector, fit: _Mixture, settings: OverlapSettings) -> _Mixture:
    """The share, location and scale. The last two match the moments of the corrected values."""
    base = _base(fit.g, fit.h, settings.scores, settings.stray)
    for _ in range(settings.iterations):
        corrected, weights = _components(values, counts, fit, settings)
        mean, sd = _moments(corrected.ravel(), weights.ravel())
        scale = max(sd / base.sd, settings.resolution * fit.scale)
        good, multiplied = weights.sum(axis=1).tolist()
        share = (multiplied + 1 / 2) / (good + multiplied + 1)  # Jeffreys's prior: never 0 or 1
        location = mean - scale * base.mean
        moves = abs(scale - fit.scale) + abs(location - fit.location)
        settled = moves / scale + abs(share - fit.share) < _SETTLED
        fit = _Mixture(fit.g, fit.h, share, fit.shift, scale, location)
        if settled:
            break
    return fit


def _components(
    values: Vector, counts: Vector, fit: _Mixture, settings: OverlapSettings
) -> tuple[Matrix, Matrix]:
    """The E step: each value as it is and moved back, and the weight of each."""
    corrected = _corrected(values, fit)
    near = np.abs(corrected - fit.location) < settings.stray * fit.scale
    return corrected, near * counts * _posterior(corrected, fit, settings)


def _corrected(values: Vector, fit: _Mixture) -> Matrix:
    """If each is good, and if it was multiplied."""
    return np.array([values, values - fit.shift])


def _moments(values: Vector, weights: Vector) -> tuple[float, float]:
    total = float(weights.sum())
    mean = float(weights @ values) / total
    return mean, math.sqrt(weights @ (values - mean) ** 2 / total)


def _posterior(corrected: Matrix, fit: _Mixture, settings: OverlapSettings) -> Matrix:
    """The probability that each value is good, and that it was multiplied."""
    densities = _densities(corrected, fit, settings)
    return densities / (densities[0] + densities[1])


def _densities(corrected: Matrix, fit: _Mixture, settings: OverlapSettings) -> Matrix:
    """Of the good and the multiplied component, each times its share, up to a constant."""
    base = _base(fit.g, fit.h, settings.scores, settings.stray)
    standard = (corrected - fit.location) / fit.scale
    densities = np.exp(np.interp(standard, base.quantiles, base.log_density))
    return densities * np.array([[(1 - fit.share) / fit.scale], [fit.share / fit.scale]])


@cache
def _base(g: float, h: float, scores: Grid, stray: float) -> _Base:
    z = np.linspace(*scores)
    quantiles, log_normal = _g_and_h(z, g, h), -(z**2) / 2
    moments = _moments(quantiles, np.exp(log_normal) * (np.abs(quantiles) < stray))
    return _Base(quantiles, log_normal - np.log(np.gradient(quantiles)), *moments)


def _g_and_h(z: Vector, g: float, h: float) -> Vector:
    """Tukey's quantile at each normal score."""
    return (np.expm1(g * z) / g if g else z) * np.exp(h * z**2 / 2)


def _log_sum(logs: Vector) -> float:
    top = logs.max()
    return float(top + np.log(np.exp(logs - top).sum()))


@cache
def _levels(scores: Grid) -> Vector:
    from scipy.special import ndtr

    return ndtr(np.linspace(*scores))


@cache
def _one_piece_shapes(settings: OverlapSettings) -> _Shapes:
    from scipy.special import gammaincinv, stdtrit

    z, levels = np.linspace(*settings.edges), _levels(settings.edges)
    pairs = product(np.linspace(*settings.skews), np.linspace(*settings.tails))
    tukey = np.diff([_g_and_h(z, g, h) for g, h in pairs])
    gamma = np.diff(np.log(gammaincinv(np.geomspace(*settings.gammas)[:, None], levels)))
    families = [
        np.diff(z)[None],
        tukey[(tukey > 0).all(axis=1)],  # with h < 0, some are not increasing
        np.vstack([gamma, gamma[:, ::-1], -np.diff(np.log1p(-levels))]),  # the last is Pareto's
        np.diff(stdtrit(np.geomspace(*settings.students)[:, None], levels)),
    ]
    widths, sizes = np.vstack(families), np.array([len(family) for family in families])
    return _Shapes(1 / widths.T.copy(), -np.log(sizes * sizes.size).repeat(sizes))


@cache
def _mixture_shapes(settings: OverlapSettings) -> tuple[_Shapes, Matrix]:
    """With the g, h, share and shift of each. The prior leaves out the shift's weight."""
    z, below = np.linspace(*settings.scores), _levels(settings.scores)
    levels, shares = _levels(settings.edges), _levels(settings.shares)
    shifts = np.outer([1, -1], np.geomspace(*settings.shifts)).ravel()
    quantiles, grid, prior = [], [], []
    for (g, h, weight), shift in product(settings.bases, shifts):
        base = _g_and_h(z, g, h)
        at = np.sort(np.append(base, base + shift))
        good, multiplied = np.interp(at, base, below), np.interp(at - shift, base, below)
        for share in shares:
            quantiles.append(np.interp(levels, good + share * (multiplied - good), at))
            grid.append((g, h, share, shift))
            prior.append(weight / shares.size)
    return _Shapes(1 / np.diff(quantiles).T.copy(), np.log(prior)), np.array(grid).T.copy()
