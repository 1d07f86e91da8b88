"""The mean μ and standard deviation σ."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Estimand, Part, Scores
from robmiss.numerics.arrays import Output, Vector
from robmiss.numerics.compiled import kernel
from robmiss.numerics.psi import IDENTITY, SCRATCH, Psi, expect_into

SYMBOLS = {"mu": "μ", "sigma": "σ"}
WORDS = {"mu": "mean", "sigma": "SD"}
_BLOCK = 1024  # rows at a time, so that only what is needed later goes to memory


@dataclass(frozen=True)
class MeanSD(Estimand):
    """From g = (t, t² − 1), with t = (y − μ)/σ.

    The paper's robust methods put ψ_μ(t) and ψ²_σ(t) in their place, and find their own roots.
    """

    psi_mu: Psi = IDENTITY
    psi_sigma: Psi = IDENTITY

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(SYMBOLS)

    @property
    def positive(self) -> tuple[str, ...]:
        return ("sigma",)

    def scores(self, part: Part, at: Vector) -> Scores:
        rows, (mu, sigma) = np.empty((4, part.centre.size)), at.tolist()
        totals, found, scratch = np.zeros((2, 3)), np.empty((4, _BLOCK)), np.empty(SCRATCH)
        _evaluate(rows, totals, found, scratch, mu, sigma, *part, *self.psi_mu, *self.psi_sigma)
        return Scores(rows[:2], rows[2:], totals[:, 2], totals[:, :2])

    def solve(self, parts: Sequence[Part]) -> Vector:
        total = sum(part.weights.sum() for part in parts)
        mu = float(sum(part.weights @ part.centre for part in parts) / total)
        if (squares := sum(_squares(*part, mu) for part in parts)) <= 0:
            raise FitError(
                "the estimated variance is not positive; look for extreme weights or equal outcomes"
            )
        return np.array([mu, math.sqrt(squares / total)])

    def small_sample(self, observed: int) -> Vector:
        return np.array([1, math.sqrt(observed / (observed - 1))])


MEAN_SD = MeanSD()


@kernel
def _squares(centre: Vector, spread: float, weights: Vector, mu: float) -> float:
    """Σ weights·E(y − μ)²."""
    total = 0.0
    for i in range(centre.size):
        total += weights[i] * ((centre[i] - mu) ** 2 + spread * spread)
    return total


@kernel
def _evaluate(
    rows: Output,
    totals: Output,
    found: Output,
    scratch: Output,
    mu: float,
    sigma: float,
    centre: Vector,
    spread: float,
    weights: Vector,
    c_mu: float,
    bend_mu: float,
    c_sigma: float,
    bend_sigma: float,
) -> None:
    """Fills in E g and its slopes, and the weighted sum's derivatives in μ, σ and spread."""
    for start in range(0, weights.size, _BLOCK):
        y, w = centre[start : start + _BLOCK], weights[start:]
        t = found[3, : y.size]
        for i in range(t.size):
            t[i] = (y[i] - mu) * (1 / sigma)
        for k in range(2):
            c, bend = (c_sigma, bend_sigma) if k else (c_mu, bend_mu)
            expect_into(found, scratch, t, spread / sigma, k + 1, c, bend)
            value, slope = rows[k, start:], rows[2 + k, start:]
            in_mu = in_sigma = in_spread = 0.0
            for i in range(t.size):
                value[i], slope[i] = found[0, i], found[1, i] * (1 / sigma)
                in_mu, in_sigma = in_mu + w[i] * found[1, i], in_sigma + w[i] * found[2, i]
                in_spread += w[i] * (found[2, i] - t[i] * found[1, i])
            totals[k, 0] -= in_mu / sigma
            totals[k, 1] -= in_sigma / sigma
            totals[k, 2] += in_spread / spread if spread else 0.0
