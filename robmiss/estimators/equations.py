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
from robmiss.compiled import kernel
from robmiss.errors import FitError
from robmiss.estimators.problem import Estimate, Prediction, Problem
from robmiss.estimators.scores import Pair, Scores
from robmiss.models.weighting import InverseWeights
from robmiss.psi import IDENTITY

CLASSICAL = (IDENTITY, IDENTITY)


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
        squares = sum(_squares(*part, float(mu)) for part in self.parts)
        if squares <= 0:
            raise FitError(
                "the estimated variance is not positive; look for extreme weights or equal outcomes"
            )
        return np.array([mu, math.sqrt(squares / self.total)])


@kernel
def _squares(centre: Vector, spread: float, weights: Vector, mu: float) -> float:
    """Σ weights·E(y − μ)²."""
    total = 0.0
    for i in range(centre.size):
        total += weights[i] * ((centre[i] - mu) ** 2 + spread**2)
    return total


class Equations:
    """A mixture's equations, evaluated at one (μ, σ)."""

    def __init__(self, mixture: Mixture, psi: Pair, at: Vector) -> None:
        self.mixture, self.scores = mixture, [Scores(psi, *part) for part in mixture.parts]
        self.move_to(at)

    def move_to(self, at: Vector) -> None:
        self.at, (mu, sigma) = at, at.tolist()
        first, *rest = [scores.evaluate(mu, sigma) for scores in self.scores]
        totals = sum(rest, first) / self.mixture.total
        self.mean = totals[:, 0].copy()  # the average of g, to be set to the target
        self.slope = totals[:, 1:]  # −σ times its Jacobian in (μ, σ)

    def influence_on_sum(self) -> Matrix:
        """Each row's influence on the average of g at this (μ, σ), times the total weight."""
        mixture, (first, *rest), weights = self.mixture, self.scores, self.mixture.parts[0][2]
        total = moved = first.deviations(self.mean, weights)
        if rest:  # a larger w moves weight from the model to the outcome
            moved = rest[0].deviations(self.mean, weights)
            np.subtract(total, moved, out=moved)
            total += rest[0].deviations(self.mean, mixture.parts[1][2])
        if mixture.inverse is not None:
            total += mixture.inverse.influence(moved)
        if mixture.prediction is not None:
            total += self.scores[-1].through(mixture.prediction)
        return total

    def influence(self, on_target: Matrix | None = None) -> Matrix:
        """At a root, each row's influence on μ and σ, given its influence on the target."""
        moved, total = self.influence_on_sum(), self.mixture.total
        if on_target is not None:
            moved -= total * on_target
        (a, b), (c, d) = self.slope.tolist()
        return np.array([[d, -b], [-c, a]]) * (self.at[1] / (a * d - b * c) / total) @ moved


def moments(mixture: Mixture) -> Estimate:
    """The mixture's mean and SD."""
    value = mixture.moments()
    return Estimate(value, Equations(mixture, CLASSICAL, value).influence())


def model_moments(prediction: Prediction, weights: Vector) -> Estimate:
    """Mean and SD of y = h(x) + s·ν over all rows: μ = mean h, σ² = var h + s²."""
    return moments(Mixture(prediction=prediction, on_model=weights))
