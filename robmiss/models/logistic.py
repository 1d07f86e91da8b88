"""Logistic regression, by maximum likelihood or by Cantoni and Ronchetti's estimator.

Both solve Σ weight·(event − π)·k·x = 0. With v = √(π(1−π)) and Huber's ψ,
k = v[ψ((1−π)/v) − ψ(−π/v)] = min(1−π, cv) + min(π, cv), which is 1 when c = ∞.
An event may be a chance, and rows of weight 0 take no part.
"""

from __future__ import annotations

import math

import numpy as np

from robmiss.errors import FitError
from robmiss.numerics.arrays import Matrix, Output, Vector
from robmiss.numerics.compiled import kernel
from robmiss.numerics.lazy import lazy
from robmiss.numerics.linalg import Newton, combine, cross, inverse, predict
from robmiss.numerics.stacks import each

# Where a group of rows is wholly observed its coefficient diverges, and the curvature in that
# direction vanishes. The ridge keeps the steps defined there; it does not move the root.
RIDGE = 1e-14
_LAST_STEP = 1e-6  # in η; what is left after such a step is a small part of it
_CERTAIN = 40.0  # a log-odds whose probability rounds to 1
SEPARATED = (
    "it does not converge, most likely because its terms separate the kinds of row; use fewer terms"
)


@kernel
def _rows(out: Output, eta: Vector, event: Vector, weights: Vector, c: float) -> None:
    """For each row: π, its score, and minus the score's expected and exact slopes in η."""
    for i in range(event.size):
        out[0, i] = math.exp(-0.5 * abs(eta[i]))
    for i in range(event.size):
        root_odds = out[0, i]
        large = 1 / (1 + root_odds * root_odds)
        small, v = root_odds * root_odds * large, root_odds * large
        p, q = (large, small) if eta[i] > 0 else (small, large)
        clipped = (c * v, c * v * (q - p) / 2)  # a term of k, and its slope
        k_q, slope_q = clipped if q > c * v else (q, -p * q)
        k_p, slope_p = clipped if p > c * v else (p, p * q)
        residual = weights[i] * (q * event[i] - p * (1 - event[i]))
        out[0, i] = p
        out[1, i] = residual * (k_p + k_q)
        out[2, i] = weights[i] * p * q * (k_p + k_q)
        out[3, i] = out[2, i] - residual * (slope_p + slope_q)


@kernel
def _measure(
    change: Vector, eta: Vector, event: Vector, curvature: Vector, weights: Vector
) -> tuple[float, float, int, float]:
    """Of a change in η: its mean and greatest size; the rows in which it still matters; and the
    share to take.

    Newton's step can throw a small group far past its solution, from where there is no way back.
    So one that would leave a row very unlikely stops short.
    """
    distance, largest, unsettled, share = 0.0, 0.0, 0, 1.0
    for i in range(change.size):
        distance += abs(change[i]) * (1 / change.size)
        largest = largest if abs(change[i]) <= largest else abs(change[i])
        unsettled += not curvature[i] * abs(change[i]) < 1e-11 * weights[i]
        side = 1.0 if event[i] > 0.5 else -1.0
        if side * (eta[i] + change[i]) < -5 and side * change[i] < -2:
            share = min(share, (max(side * eta[i], 0.0) + 2) / abs(change[i]))
    return distance, largest, unsettled, share


def _iterate(x: Matrix, event: Vector, weights: Vector, c: float, start: Vector) -> Vector | None:
    """Fisher scoring, then Newton's method once close. None if there is no solution."""
    coefficients, eta, distance = start, predict(x, start), math.inf
    _, score, expected, exact = rows = np.empty((4, event.size))
    newton = Newton(x, RIDGE)
    step, change = newton.step, newton.change
    for _ in range(200):
        _rows(rows, eta, event, weights, c)
        for curvature in (exact, expected) if distance < 0.05 else (expected,):
            newton.find(curvature, score, curvature is exact)
            if not math.isnan(step[0]):
                break
        distance, largest, unsettled, share = _measure(change, eta, event, expected, weights)
        newton.drift += largest
        if curvature is exact and largest < _LAST_STEP:
            coefficients, unsettled = coefficients + step, 0
        if not unsettled:
            separated = event.any() and not event.all() and np.array_equal(eta > 0, event > 0)
            return None if separated else coefficients
        if (share := min(share, 2 / distance)) < 1:
            step *= share
            change *= share
        coefficients = coefficients + step
        eta += change
    return None


def solve_logistic(
    x: Matrix, event: Vector, weights: Vector, c: float, start: Vector | None = None
) -> Vector:
    """The coefficients, from `start` or from the model without covariates."""
    if not weights.all():
        rows = np.flatnonzero(weights)
        x, event, weights = x.take(rows, axis=1), event[rows], weights[rows]
    if start is None:
        start, yes, no = np.zeros(len(x)), weights @ event, weights @ (1 - event)
        start[0] = math.log(yes / no) if yes and no else math.copysign(_CERTAIN, yes - no)
    if (coefficients := _iterate(x, event, weights, c, start)) is None:
        raise FitError(SEPARATED)
    return coefficients


class LogisticFit:
    """A solved logistic model, and the influence of each row through it."""

    def __init__(
        self, x: Matrix, event: Vector, weights: Vector, c: float, coefficients: Vector
    ) -> None:
        self.x, self.event, self.weights, self.solution = x, event, weights, coefficients
        self.at_risk = None if weights.all() else weights > 0
        rows = np.empty((*event.shape[:-1], 4, event.shape[-1]))
        each(_rows, x.ndim > 2)(rows, predict(x, coefficients), event, weights, c)
        self.probability, self._score, _, self._slope = rows.swapaxes(0, -2)

    def predict(self, x: Matrix) -> Vector:
        return (1 + np.tanh(predict(x, self.solution) / 2)) / 2

    @property
    def chances(self) -> Matrix:
        """Of no event, and of one."""
        return np.array([1 - self.probability, self.probability])

    @property
    def own(self) -> Vector:
        """The chance of what happened to each row."""
        return np.where(self.event, self.probability, 1 - self.probability)

    @property
    def residuals(self) -> Matrix:
        """The slope of that chance's logarithm, in each linear predictor."""
        residual = self.event - self.probability
        return (residual if self.at_risk is None else residual * self.at_risk)[..., None, :]

    @lazy
    def _bread(self) -> Matrix:
        slope = cross(self.x, self._slope, self.x)
        np.einsum("...ii->...i", slope)[:] *= 1 + RIDGE
        return inverse(slope)

    def influence(self, gradient: Matrix) -> Matrix:
        """Each row's influence on quantities with this gradient in the coefficients."""
        return combine(gradient @ self._bread, self.x, self._score)

    def in_events(self, gradient: Matrix) -> Matrix:
        """Their gradient in each row's event, under maximum likelihood."""
        return combine(gradient @ self._bread, self.x, self.weights)
