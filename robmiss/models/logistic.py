"""Logistic regression, by maximum likelihood or by Cantoni and Ronchetti's (2001) estimator.

Both solve Σ weight·(event − π)·k·x = 0. With v = √(π(1 − π)) and Huber's ψ with the constant c,

    k = v·[ψ((1 − π)/v) − ψ(−π/v)] = min(1 − π, cv) + min(π, cv)

which is 1 when c = ∞: that is maximum likelihood. An event may be a probability, and rows of weight
0 take no part.
"""

import math
from typing import NamedTuple

import numpy as np

from robmiss.errors import FitError
from robmiss.numerics.arrays import Matrix, Number, Vector
from robmiss.numerics.lazy import lazy
from robmiss.numerics.linalg import combine, cross, divide, gram, newton_step, predict

# Where a group of rows is wholly observed its coefficient diverges, and the curvature in that
# direction vanishes. The ridge keeps the steps defined there; it does not move the root.
RIDGE = 1e-14
SEPARATED = (
    "it does not converge, most likely because its terms predict the event perfectly (complete "
    "separation); use fewer terms"
)
# The next six are log-odds, or changes in them.
_CLOSE = 0.05  # a mean change after which Newton's method takes over from Fisher scoring
_LAST_STEP = 1e-6  # Newton's method leaves only a small part of such a step still to go
_LONGEST_STEP = 2.0  # on average over the rows
_UNLIKELY = -5.0  # of what happened to a row
_CERTAIN = 40.0  # whose probability rounds to 1
_OVERFLOW = 700.0  # beyond which the odds are not a finite number
_NO_MATTER = 1e-11  # a change in a fitted probability
_MOST_STEPS = 200


class _Rows(NamedTuple):
    """For each row: π, its score without x, and minus the score's slope in the log-odds."""

    probability: Vector
    score: Vector
    expected_slope: Vector
    slope: Vector


def _rows(log_odds: Vector, event: Vector, weights: Vector, c: float) -> _Rows:
    odds = np.exp(log_odds.clip(-_OVERFLOW, _OVERFLOW))
    q = 1 / (1 + odds)  # 1 − π, which keeps its digits when π is near 1
    p = odds * q
    residual, variance = weights * (q * event - p * (1 - event)), p * q
    if c == math.inf:
        return _Rows(p, residual, slope := weights * variance, slope)
    bound = c * np.sqrt(variance)
    d_bound = bound * (q - p) / 2
    k = np.minimum(q, bound) + np.minimum(p, bound)
    d_k = (q > bound) * (d_bound + variance) + (p > bound) * (d_bound - variance)
    expected_slope = weights * variance * k
    return _Rows(p, residual * k, expected_slope, expected_slope - residual * d_k)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def solve_logistic(
    x: Matrix, event: Vector, weights: Vector, c: float, start: Vector | None = None
) -> Vector:
    """The coefficients, from `start` or from the model without covariates.

    A replicate that has converged stays as it is while the others go on.
    """
    if not weights.all():  # which is never so in a stack
        counted = np.flatnonzero(weights)
        x, event, weights = x.take(counted, axis=1), event[counted], weights[counted]
    coefficients = _without_covariates(len(x), event, weights) if start is None else start
    log_odds = predict(x, coefficients)
    moving, close = np.ones(event.shape[:-1], bool), np.zeros(event.shape[:-1], bool)
    for _ in range(_MOST_STEPS):
        rows = _rows(log_odds, event, weights, c)
        step, by_newton = _step(x, rows, close)
        change = combine(step[None], x)[0]
        size = np.abs(change)
        last = by_newton & (size.max(axis=-1) < _LAST_STEP)
        # Diverging coefficients never settle, but the fitted probabilities do.
        settled = (rows.expected_slope * size < _NO_MATTER * weights).all(axis=-1)
        mean_size = size.mean(axis=-1)
        share = np.minimum(_safe_share(change, log_odds, event), _LONGEST_STEP / mean_size)
        share = np.where(moving & (last | ~settled), share, 0.0)
        coefficients = np.where(share != 0, coefficients + share * step, coefficients)
        moving, close = moving & ~(last | settled), mean_size < _CLOSE
        if not moving.any():
            break
        log_odds += change * (share * moving)[..., None]
    both_kinds = event.any(axis=-1) & ~event.all(axis=-1)
    if (moving | (both_kinds & ((log_odds > 0) == (event > 0)).all(axis=-1))).any():
        raise FitError(SEPARATED)
    return coefficients


def _without_covariates(size: int, event: Vector, weights: Vector) -> Vector:
    coefficients = np.zeros((size, *event.shape[:-1]))
    log_odds = np.log(np.vecdot(weights, event) / np.vecdot(weights, 1 - event))
    coefficients[0] = np.nan_to_num(log_odds, posinf=_CERTAIN, neginf=-_CERTAIN)
    return coefficients


def _step(x: Matrix, rows: _Rows, close: Number) -> tuple[Vector, Number]:
    """Newton's step where `close`, if it exists, or else Fisher scoring's; and which it is."""
    curvature = np.where(close[..., None], rows.slope, rows.expected_slope)
    step = newton_step(x, curvature, rows.score, RIDGE)
    if (failed := close & np.isnan(step[0])).any():
        return _step(x, rows, close & ~failed)
    return step, close


def _safe_share(change: Vector, log_odds: Vector, event: Vector) -> Number:
    """How much of a step to take.

    A full step can throw a small group far past its solution, from where there is no way back. So
    one that would make what happened to a row very unlikely stops short.
    """
    if not np.abs(change).max() > _LONGEST_STEP:
        return 1.0
    side = np.where(event > 0.5, 1.0, -1.0)
    thrown = (side * (log_odds + change) < _UNLIKELY) & (side * change < -_LONGEST_STEP)
    shares = (np.maximum(side * log_odds, 0) + _LONGEST_STEP) / np.abs(change)
    return shares.min(axis=-1, where=thrown, initial=1.0)


class LogisticFit:
    """A solved logistic model, and each row's influence by way of it."""

    def __init__(
        self, x: Matrix, event: Vector, weights: Vector, c: float, coefficients: Vector
    ) -> None:
        self.x, self.event, self.weights, self.solution = x, event, weights, coefficients
        self.at_risk = weights > 0
        rows = _rows(predict(x, coefficients), event, weights, c)
        self.probability, self._score, self._slope = rows.probability, rows.score, rows.slope

    def predict(self, x: Matrix) -> Vector:
        return (1 + np.tanh(predict(x, self.solution) / 2)) / 2

    @property
    def probabilities(self) -> Matrix:
        """Of no event, and of one."""
        return np.array([1 - self.probability, self.probability])

    @property
    def likelihood(self) -> Vector:
        """The probability of what happened to each row."""
        return np.where(self.event, self.probability, 1 - self.probability)

    @property
    def residuals(self) -> Matrix:
        """The derivative of the log likelihood in each linear predictor, of which there is one."""
        return ((self.event - self.probability) * self.at_risk)[None]

    @lazy
    def _information(self) -> Matrix:
        information, diagonal = gram(self.x, self._slope), np.arange(len(self.x))
        information[diagonal, diagonal] *= 1 + RIDGE
        return information

    def influence(self, gradient: Matrix) -> Matrix:
        """Each row's influence on quantities with this gradient in the coefficients."""
        influence = combine(divide(gradient, self._information), self.x)
        influence *= self._score
        return influence

    def correction(self, gradient: Matrix, slopes: Matrix) -> Matrix:
        """The same for a gradient in a quantity of each row, with these slopes in its log-odds."""
        return self.influence(cross(gradient, slopes[0], self.x))

    def d_event(self, gradient: Matrix) -> Matrix:
        """Their derivatives in each row's event, under maximum likelihood."""
        return combine(divide(gradient, self._information), self.x) * self.weights
