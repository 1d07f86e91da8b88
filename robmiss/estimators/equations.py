"""The pair of equations for μ and σ that every method solves, and its sandwich.

With t = (y − μ)/σ and g = (ψ_μ(t), ψ²_σ(t)), a method averages g over a mixture of the observed
outcomes and the outcome model's distributions, and sets the average to a target:

    Σ on_outcome·g(y) + Σ on_model·E(g | x) = target · Σ (on_outcome + on_model)

The methods differ in those two sets of weights, in ψ, and in the target.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robmiss.arrays import Matrix, Vector
from robmiss.errors import FitError
from robmiss.estimators.problem import Estimate, Prediction, Problem
from robmiss.models.weighting import InverseWeights
from robmiss.psi import IDENTITY, Psi

Pair = tuple[Psi, Psi]
CLASSICAL = (IDENTITY, IDENTITY)


class Scores:
    """E g((centre + spread·Z − μ)/σ) for each row, with its derivatives."""

    def __init__(self, psi: Pair, centre: Vector, spread: float, at: Vector) -> None:
        mu, self.sigma = at
        self._a, self._s = (centre - mu) / self.sigma, spread / self.sigma
        self._rows = np.empty((2, 3, centre.size))
        psi[0].fill(self._rows[0], 1, self._a, self._s)
        psi[1].fill(self._rows[1], 2, self._a, self._s)
        self.value = self._rows[:, 0]

    def totals(self, weights: Vector) -> Matrix:
        """Weighted sums, as columns: the value, and −σ times its derivatives in μ and in σ."""
        return (self._rows.reshape(6, -1) @ weights).reshape(2, 3)

    def through(self, prediction: Prediction, weights: Vector) -> Matrix:
        """Each row's influence on the weighted sum by way of the outcome model."""
        in_mean = self._rows[:, 1] * (weights / self.sigma)
        in_scale = (self._rows[:, 2] @ weights / self.sigma - in_mean @ self._a) / self._s
        return prediction.influence(in_mean, in_scale)


@dataclass(frozen=True)
class Mixture:
    """Weights on the observed outcomes, on the outcome model's distributions, or on both.

    If `inverse` is given, `on_outcome` is proportional to it and `on_model` makes up the rest.
    """

    y: Vector | None = None
    on_outcome: Vector | None = None
    inverse: InverseWeights | None = None
    prediction: Prediction | None = None
    on_model: Vector | None = None

    @classmethod
    def weighted(cls, problem: Problem) -> Mixture:
        """Σ w·g."""
        return cls(problem.sample.filled, problem.represents, problem.inverse)

    @classmethod
    def augmented(cls, problem: Problem) -> Mixture:
        """Σ w·g + (1 − w)·E(g | x)."""
        sample, w, prediction = problem.sample, problem.represents, problem.predict(problem.outcome)
        return cls(sample.filled, w, problem.inverse, prediction, sample.weights - w)

    @cached_property
    def parts(self) -> list[tuple[Vector, float, Vector]]:
        """The centres, spread and weights of the outcomes, and then of the model."""
        parts = []
        if self.y is not None and self.on_outcome is not None:
            parts.append((self.y, 0.0, self.on_outcome))
        if self.prediction is not None and self.on_model is not None:
            parts.append((self.prediction.mean, self.prediction.scale, self.on_model))
        return parts

    @cached_property
    def total(self) -> float:
        total = float(sum(weights.sum() for _, _, weights in self.parts))
        if not total > 0:
            raise FitError("no outcome is observed")
        return total

    def moments(self) -> Vector:
        """The mean and SD: the root, in closed form, for the identity ψ and the target (0, 1)."""
        mu = sum(weights @ centre for centre, _, weights in self.parts) / self.total
        squares = sum(w @ ((centre - mu) ** 2 + spread**2) for centre, spread, w in self.parts)
        if squares <= 0:
            raise FitError(
                "the estimated variance is not positive; look for extreme weights or equal outcomes"
            )
        return np.array([mu, math.sqrt(squares / self.total)])


class Equations:
    """A mixture's equations, evaluated at one (μ, σ)."""

    def __init__(self, mixture: Mixture, psi: Pair, at: Vector) -> None:
        self.mixture, self.at = mixture, at
        self.scores = [Scores(psi, centre, spread, at) for centre, spread, _ in mixture.parts]
        first, *rest = (
            s.totals(part[2]) for s, part in zip(self.scores, mixture.parts, strict=True)
        )
        totals = sum(rest, first) / mixture.total
        self.mean = totals[:, 0]  # the average of g, to be set to the target
        self.slope = totals[:, 1:]  # −σ times its Jacobian in (μ, σ)

    def influence_on_mean(self) -> Matrix:
        """Each row's influence on the average of g at this (μ, σ), working models included."""
        mixture, centred = self.mixture, [s.value - self.mean[:, None] for s in self.scores]
        total = centred[0] * mixture.parts[0][2]
        if len(centred) == 2:
            total += centred[1] * mixture.parts[1][2]
            centred[0] -= centred[1]
        if mixture.inverse is not None:
            total += mixture.inverse.influence(centred[0] * mixture.parts[0][2])
        if mixture.prediction is not None:
            total += self.scores[-1].through(mixture.prediction, mixture.parts[-1][2])
        total /= mixture.total
        return total

    def influence(self, on_target: Matrix | None = None) -> Matrix:
        """At a root, each row's influence on μ and σ, given its influence on the target."""
        moved = self.influence_on_mean()
        if on_target is not None:
            moved -= on_target
        (a, b), (c, d) = self.slope.tolist()
        return np.array([[d, -b], [-c, a]]) * (self.at[1] / (a * d - b * c)) @ moved


def moments(mixture: Mixture) -> Estimate:
    """The mixture's mean and SD."""
    value = mixture.moments()
    return Estimate(value, Equations(mixture, CLASSICAL, value).influence())


def model_moments(prediction: Prediction, weights: Vector) -> Estimate:
    """Mean and SD of y = h(x) + s·ν over all rows: μ = mean h, σ² = var h + s²."""
    return moments(Mixture(prediction=prediction, on_model=weights))
