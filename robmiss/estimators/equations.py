"""The equations that every method solves, and their sandwich.

A method averages an estimand's g over a mixture of the observed outcomes and the outcome model's
distributions, and sets the average to a target:

    Σ on_outcome·g(y) + Σ on_model·E(g | x) = target · Σ (on_outcome + on_model)

The methods differ in those two sets of weights; the paper's robust ones also in ψ and the target.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robmiss.estimands.base import Estimand, Part, Scores
from robmiss.estimators.problem import Estimate, Prediction, Problem
from robmiss.models.linear import LinearFit
from robmiss.models.weighting import InverseWeights
from robmiss.numerics.arrays import Matrix, Output, Vector
from robmiss.numerics.compiled import kernel
from robmiss.numerics.lazy import lazy
from robmiss.numerics.linalg import cross, inverse


@dataclass
class Mixture:
    """Weights on the observed outcomes, on the outcome model's distributions, or on both.

    If `inverse` is given, `on_outcome` is proportional to it and `on_model` makes up the rest.
    If `normalised`, `on_outcome` was scaled so that `on_model` sums to 0.
    """

    y: Vector | None = None
    on_outcome: Vector | None = None
    inverse: InverseWeights | None = None
    prediction: Prediction | None = None
    on_model: Vector | None = None
    normalised: bool = False

    @classmethod
    def weighted(cls, problem: Problem) -> Mixture:
        """Σ w·g."""
        return cls(problem.sample.filled, problem.represents, problem.inverse)

    @classmethod
    def augmented(cls, problem: Problem, normalised: bool = False) -> Mixture:
        """Σ w·g + (1 − w)·E(g | x)."""
        sample, w, prediction = problem.sample, problem.represents, problem.predict(problem.outcome)
        w = w * (sample.weights.sum() / w.sum()) if normalised else w
        return cls(sample.filled, w, problem.inverse, prediction, sample.weights - w, normalised)

    @lazy
    def parts(self) -> list[Part]:
        """The outcomes, and then the model."""
        parts = []
        if self.y is not None and self.on_outcome is not None:
            parts.append(Part(self.y, 0.0, self.on_outcome))
        if self.prediction is not None and self.on_model is not None:
            parts.append(Part(self.prediction.mean, self.prediction.scale, self.on_model))
        return parts

    @lazy
    def total(self) -> float:
        return float(sum(part.weights.sum() for part in self.parts))


class Equations:
    """A mixture's equations, evaluated at one value of the parameters."""

    def __init__(self, mixture: Mixture, estimand: Estimand, at: Vector) -> None:
        self.mixture, self.estimand = mixture, estimand
        self.move_to(at)

    def move_to(self, at: Vector) -> None:
        parts, total = self.mixture.parts, self.mixture.total
        self.scores: list[Scores] = []  # the last ones go first, to spare memory
        self.at, self.scores = at, [self.estimand.scores(part, at) for part in parts]
        summed, jacobian = self.scores[0].rows.dot(parts[0].weights), self.scores[0].in_parameters
        if len(parts) > 1:
            summed += self.scores[1].rows.dot(parts[1].weights)
            jacobian = jacobian + self.scores[1].in_parameters
        self.mean, self.jacobian = summed / total, jacobian / total  # of the average of g

    def influence_on_sum(self) -> Matrix:
        """Each row's influence on the average of g here, times the total weight."""
        mixture, (first, *rest), weights = self.mixture, self.scores, self.mixture.parts[0].weights
        total = moved = _deviations(first.rows, self.mean, weights)
        if rest:  # a larger w moves weight from the model to the outcome
            moved, on_model = (
                _deviations(rest[0].rows, self.mean, weights),
                mixture.parts[1].weights,
            )
            np.subtract(total, moved, out=moved)
            total += _deviations(rest[0].rows, self.mean, on_model)
            if mixture.normalised:  # and so takes weight from every other outcome
                gap = moved.sum(axis=1, keepdims=True) / mixture.total
                moved -= gap * weights
                total += gap * on_model
        if mixture.inverse is not None:
            total += mixture.inverse.influence(moved)
        if (prediction := mixture.prediction) is not None:
            scores = self.scores[-1]
            in_coefficients = cross(scores.in_centre, mixture.parts[-1].weights, prediction.x)
            total += prediction.influence(in_coefficients, scores.in_spread)
        return total

    @property
    def response(self) -> Matrix:
        """How the root moves with the sum of g."""
        return inverse(self.jacobian) / -self.mixture.total

    def influence(self, on_target: Matrix | None = None) -> Matrix:
        """At a root, each row's influence on the parameters, given its influence on the target."""
        moved = self.influence_on_sum()
        if on_target is not None:
            moved -= self.mixture.total * on_target
        return self.response.dot(moved)


def _deviations(rows: Matrix, mean: Vector, weights: Vector) -> Matrix:
    """weights·(rows − mean)."""
    out = np.empty(rows.shape)
    _deviations_into(out, rows, mean, weights)
    return out


@kernel
def _deviations_into(out: Output, rows: Matrix, mean: Vector, weights: Vector) -> None:
    for k in range(len(out)):
        for i in range(weights.size):
            out[k, i] = weights[i] * (rows[k, i] - mean[k])


def at_root(estimand: Estimand, mixture: Mixture) -> Equations:
    return Equations(mixture, estimand, estimand.solve(mixture.parts))


def solve(problem: Problem, mixture: Mixture) -> Estimate:
    """The estimand of the mixture."""
    if problem.value_only:
        return Estimate.bare(problem.estimand.solve(mixture.parts))
    equations = at_root(problem.estimand, mixture)
    return Estimate(equations.at, equations.influence())


def under_model(problem: Problem, fit: LinearFit) -> Estimate:
    """The estimand of y = h(x) + s·ν over all rows. For μ and σ, these are the model moments."""
    mixture = Mixture(prediction=problem.predict(fit), on_model=problem.sample.weights)
    return solve(problem, mixture)
