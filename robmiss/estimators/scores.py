"""g = (ψ_μ(t), ψ²_σ(t)) for each row, where t = (y − μ)/σ and y is a number or a normal."""

from __future__ import annotations

import numpy as np

from robmiss.arrays import Matrix, Output, Vector
from robmiss.compiled import kernel
from robmiss.estimators.problem import Prediction
from robmiss.models.linalg import cross, dot
from robmiss.psi import Psi, expect_into

Pair = tuple[Psi, Psi]
_BLOCK = 1024  # rows at a time, so that only what is needed later goes to memory


class Scores:
    """E g for y = centre + spread·Z in each row, at the (μ, σ) last given to `evaluate`."""

    def __init__(self, psi: Pair, centre: Vector, spread: float, weights: Vector) -> None:
        self._given = (centre, spread, weights, *psi[0], *psi[1])
        self._spread, self._weights = spread, weights
        self._rows = np.empty((4, centre.size))  # E g, and then its slopes in the mean of t

    def evaluate(self, mu: float, sigma: float) -> Matrix:
        """As columns: the weighted sum over the rows, and −σ times its derivatives in μ and σ."""
        self._sigma, self._totals = sigma, _evaluate(self._rows, mu, sigma, *self._given)
        return self._totals[:, :3]

    def deviations(self, mean: Vector, weights: Vector) -> Matrix:
        """weights·(E g − mean)."""
        out = np.empty((2, weights.size))
        _deviations(out, self._rows, mean, weights)
        return out

    def through(self, prediction: Prediction) -> Matrix:
        """Each row's influence on the weighted sum by way of the outcome model."""
        in_coefficients = cross(self._rows[2:], self._weights, prediction.x) / self._sigma
        return prediction.influence(in_coefficients, self._totals[:, 3] / self._spread)


@kernel
def _evaluate(
    rows: Output,
    mu: float,
    sigma: float,
    centre: Vector,
    spread: float,
    weights: Vector,
    c_mu: float,
    bend_mu: float,
    c_sigma: float,
    bend_sigma: float,
) -> Matrix:
    """Fills in `rows`. Returns the sums of `Psi.expect`, and spread times the slope in it."""
    totals, found, means = np.zeros((2, 4)), np.empty((3, _BLOCK)), np.empty(_BLOCK)
    for start in range(0, weights.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        y, w = centre[block], weights[block]
        t = means[: y.size]
        for i in range(t.size):
            t[i] = (y[i] - mu) * (1 / sigma)
        for k, (c, bend) in enumerate(((c_mu, bend_mu), (c_sigma, bend_sigma))):
            expect_into(found, t, spread / sigma, k + 1, c, bend)
            value, slope, in_spread = rows[k, block], rows[2 + k, block], 0.0
            for i in range(t.size):
                value[i], slope[i] = found[0, i], found[1, i]
                in_spread += w[i] * (found[2, i] - t[i] * found[1, i])
            for j in range(3):
                totals[k, j] += dot(w, found[j])
            totals[k, 3] += in_spread
    return totals


@kernel
def _deviations(out: Output, rows: Matrix, mean: Vector, weights: Vector) -> None:
    for k in range(2):
        for i in range(weights.size):
            out[k, i] = weights[i] * (rows[k, i] - mean[k])
