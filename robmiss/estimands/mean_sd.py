"""The mean μ and standard deviation σ."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Estimand, Part, Quantity, Scores
from robmiss.numerics.arrays import Vector
from robmiss.numerics.compiled import kernel
from robmiss.numerics.psi import IDENTITY, Psi, expect
from robmiss.numerics.stacks import Number, each, least, numbers, vector

_QUANTITIES = Quantity("mu", "μ", "mean"), Quantity("sigma", "σ", "SD", "positive")
SYMBOLS = {quantity.name: quantity.symbol for quantity in _QUANTITIES}


@dataclass(frozen=True)
class MeanSD(Estimand):
    """From g = (t, t² − 1), with t = (y − μ)/σ.

    The paper's robust methods put ψ_μ(t) and ψ²_σ(t) in their place, and find their own roots.
    """

    psi_mu: Psi = IDENTITY
    psi_sigma: Psi = IDENTITY

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return _QUANTITIES

    def scores(self, part: Part, at: Vector) -> Scores:
        rows, sums = expect((self.psi_mu, self.psi_sigma), *part[:3], *numbers(at))
        return Scores(rows[..., :2, :], rows[..., 2:, :], sums[..., 2], sums[..., :2])

    def solve(self, parts: Sequence[Part]) -> Vector:
        total, first, _ = _summed(parts, 0.0)
        mu = first / total if least(abs(total)) else total * math.nan
        if least(squares := _summed(parts, mu)[2]) <= 0:
            raise FitError(
                "the estimated variance is not positive; look for extreme weights or equal outcomes"
            )
        return vector(mu, np.sqrt(squares / total))

    def small_sample(self, observed: Number) -> Vector:
        return np.sqrt(vector(observed, observed) / vector(observed, observed - 1))


MEAN_SD = MeanSD()


def _summed(parts: Sequence[Part], at: Number) -> tuple[Number, Number, Number]:
    sums = 0.0, 0.0, 0.0
    for centre, spread, weights, _ in parts:
        sums = each(_add_moments, centre.ndim > 1)(centre, spread, weights, at, *sums)
    return sums


@kernel
def _add_moments(
    centre: Vector,
    spread: float,
    weights: Vector,
    at: float,
    total: float,
    first: float,
    second: float,
) -> tuple[float, float, float]:
    """Σ weights·E(y − at)^k, for k = 0, 1 and 2."""
    for i in range(centre.size):
        total += weights[i]
        first += weights[i] * (centre[i] - at)
        second += weights[i] * ((centre[i] - at) * (centre[i] - at) + spread * spread)
    return total, first, second
