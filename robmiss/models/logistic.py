"""Logistic regression, by maximum likelihood or by Cantoni and Ronchetti's estimator.

Both solve Σ weight·(event − π)·k·x = 0. With v = √(π(1−π)) and Huber's ψ,
k = v[ψ((1−π)/v) − ψ(−π/v)] = min(1−π, cv) + min(π, cv), which is 1 when c = ∞.
"""

from __future__ import annotations

import math

import numpy as np

from robmiss.errors import FitError
from robmiss.numerics.arrays import Matrix, Output, Row, Vector
from robmiss.numerics.compiled import kernel
from robmiss.numerics.lazy import lazy
from robmiss.numerics.linalg import (
    cross,
    newton_step,
    predict,
    predict_into,
    score_into,
    system_for,
)

# Where a group of rows is wholly observed its coefficient diverges, and the curvature in that
# direction vanishes. The ridge keeps the steps defined there; it does not move the root.
_RIDGE = 1e-14
_CERTAIN = 40.0  # a log-odds whose probability rounds to 1


@kernel
def _rows(out: Output, eta: Vector, event: Vector, weights: Vector, c: float) -> None:
    """For each row: π, its score, and minus the score's expected and exact slopes in η."""
    for i in range(event.size):
        out[0, i] = math.exp(-0.5 * abs(eta[i]))
    for i in range(event.size):
        root_odds = out[0, i]
        large = 1 / (1 + root_odds**2)
        small, v = root_odds**2 * large, root_odds * large
        p, q = (large, small) if eta[i] > 0 else (small, large)
        clipped = (c * v, c * v * (q - p) / 2)  # a term of k, and its slope
        k_q, slope_q = clipped if q > c * v else (q, -p * q)
        k_p, slope_p = clipped if p > c * v else (p, p * q)
        residual = weights[i] * (q if event[i] else -p)
        out[0, i] = p
        out[1, i] = residual * (k_p + k_q)
        out[2, i] = weights[i] * p * q * (k_p + k_q)
        out[3, i] = out[2, i] - residual * (slope_p + slope_q)


@kernel
def _iterate(
    coefficients: Row,
    eta: Row,
    rows: Output,
    system: Output,
    x: Matrix,
    event: Vector,
    weights: Vector,
    c: float,
) -> bool:
    """Fisher scoring, then Newton's method once close. Returns whether the probabilities settle."""
    step, change, distance = system[-1], rows[0], math.inf
    for _ in range(200):
        _rows(rows, eta, event, weights, c)
        for row in range(3 if distance < 0.05 else 2, 1, -1):
            newton_step(system, x, rows[row], rows[1], _RIDGE)
            if not math.isnan(step[0]):
                break
        predict_into(change, x, step)
        distance, unsettled = 0.0, 0
        for i in range(event.size):
            distance += abs(change[i]) * (1 / event.size)
            unsettled += not rows[2, i] * abs(change[i]) < 1e-11 * weights[i]
        if not unsettled:
            return True
        length = min(1.0, 2 / distance)
        for j in range(step.size):
            coefficients[j] += length * step[j]
        for i in range(event.size):
            eta[i] += length * change[i]
    return False


def solve_logistic(
    x: Matrix, event: Vector, weights: Vector, c: float, start: Vector | None = None
) -> Vector:
    """The coefficients, from `start` or from the model without covariates."""
    if start is None:
        start, share = np.zeros(len(x)), weights @ event / weights.sum()
        if not event.any():
            raise FitError("its event never happens")
        start[0] = _CERTAIN if event.all() else math.log(share / (1 - share))
    coefficients, eta, rows = start.copy(), predict(x, start), np.empty((4, event.size))
    settled = _iterate(coefficients, eta, rows, system_for(x), x, event, weights, c)
    if not settled or (not event.all() and np.array_equal(eta > 0, event > 0)):
        raise FitError(
            "it does not converge, most likely because its terms separate the two kinds of row; "
            "use fewer terms"
        )
    return coefficients


class LogisticFit:
    """A solved logistic model, and the influence of each row through it."""

    def __init__(
        self, x: Matrix, event: Vector, weights: Vector, c: float, coefficients: Vector
    ) -> None:
        self.x, self.event, self.solution = x, event, coefficients
        rows = np.empty((4, event.size))
        _rows(rows, predict(x, coefficients), event, weights, c)
        self.probability, self._score, _, self._slope = rows

    def predict(self, x: Matrix) -> Vector:
        return (1 + np.tanh(predict(x, self.solution) / 2)) / 2

    @lazy
    def _bread(self) -> Matrix:
        slope = cross(self.x, self._slope, self.x)
        slope.flat[:: len(slope) + 1] *= 1 + _RIDGE
        return np.asarray(np.linalg.inv(slope), float)

    def influence(self, gradient: Matrix) -> Matrix:
        """Each row's influence on quantities with this gradient in the coefficients."""
        out = np.empty((len(gradient), self.event.size))
        score_into(out, gradient @ self._bread, self.x, self._score)
        return out
