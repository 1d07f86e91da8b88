"""The equations that every method solves, and their sandwich.

A method averages an estimand's g over layers of outcomes, and sets the average to a target:

    Σ over layers of Σ (reach − the next layer's reach)·E(g | layer) = target · Σ first reach

For AIPW the first layer is the outcome model, which reaches every row, and the second is the
observed outcomes, with a reach of w. Each earlier visit adds a layer between them. The methods
differ in their layers; the paper's robust ones also in ψ and the target.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robmiss.estimands.base import Estimand, Part, Root, Scores
from robmiss.estimators.forecasts import Forecast
from robmiss.estimators.problem import Estimate, Problem
from robmiss.models.linear import LinearFit
from robmiss.models.weighting import InverseWeights
from robmiss.numerics.arrays import Matrix, Output, Vector
from robmiss.numerics.compiled import kernel
from robmiss.numerics.linalg import inverse, summed
from robmiss.numerics.stacks import each


class Layer(NamedTuple):
    """If `inverse` is given, the reach is proportional to it."""

    forecast: Forecast
    reach: Vector
    inverse: InverseWeights | None = None


class Mixture:
    """If `normalised`, each layer's reach is scaled to the total of the first."""

    def __init__(self, layers: Sequence[Layer], normalised: bool = False) -> None:
        self.stacked, self.normalised = layers[0].reach.ndim > 1, normalised
        self.total = each(summed, self.stacked)(layers[0].reach)
        if normalised:
            scaled = [
                own._replace(reach=own.reach * (self.total / summed(own.reach)))
                for own in layers[1:]
            ]
            layers = [layers[0], *scaled]
        self.layers = layers
        self.parts: list[Part] = []
        for place, (forecast, reach, _) in enumerate(layers, 1):
            weights = reach - layers[place].reach if place < len(layers) else reach
            self.parts.append(Part(forecast.mean, forecast.scale, weights, forecast.law))

    @classmethod
    def weighted(cls, problem: Problem) -> Mixture:
        """Σ w·g."""
        return cls([Layer(problem.outcomes, problem.represents, problem.inverse)])

    @classmethod
    def modelled(cls, problem: Problem, forecast: Forecast) -> Mixture:
        """Σ E(g | x)."""
        return cls([Layer(forecast, problem.population)])

    @classmethod
    def augmented(cls, problem: Problem, normalised: bool = False) -> Mixture:
        """Σ w·g + (1 − w)·E(g | x)."""
        reaches, (first, *later) = problem.reaches, problem.forecasts
        layers = map(Layer, [*later, problem.outcomes], reaches, problem.inverses)
        return cls([Layer(first, problem.population), *layers], normalised)


class Equations:
    """A mixture's equations, evaluated at one value of the parameters."""

    def __init__(self, mixture: Mixture, estimand: Estimand, at: Vector) -> None:
        self.mixture, self.estimand = mixture, estimand
        self.move_to(at)

    def move_to(self, at: Vector) -> None:
        self.at, sums, slopes = at, None, None
        self.scores: list[Scores] = []
        for part in self.mixture.parts:
            self.scores.append(scores := self.estimand.scores(part, at))
            own = (scores.rows @ part.weights[..., None])[..., 0]
            sums = own if sums is None else sums + own
            slopes = scores.in_parameters if slopes is None else slopes + scores.in_parameters
        assert sums is not None and slopes is not None
        self.mean, self.slopes = sums / self.mixture.total, slopes  # of g's average; of its sum

    def influence_on_sum(self) -> Matrix:
        """Each row's influence on the average of g here, times the total weight."""
        mixture, (first, *later), scores = self.mixture, self.mixture.layers, self.scores
        total = np.empty(scores[0].rows.shape)
        each(_deviations, mixture.stacked)(total, scores[0].rows, self.mean, first.reach)
        if first.inverse is not None:
            total += first.inverse.influence(total)
        for (_, reach, weights), before, own in zip(later, scores, scores[1:], strict=False):
            moved = np.empty(total.shape)  # a longer reach moves weight to this layer
            each(_move, mixture.stacked)(moved, total, own.rows, before.rows, reach)
            if mixture.normalised:  # and so takes it from every other row
                gap = moved.sum(axis=1, keepdims=True) / mixture.total
                moved -= gap * reach
                total += gap * (first.reach - reach)
            if weights is not None:
                total += weights.influence(moved)
        for layer, own, part in zip(mixture.layers, scores, mixture.parts, strict=True):
            if (through := layer.forecast.influence(own, part.weights)) is not None:
                total += through
        return total

    @property
    def response(self) -> Matrix:
        """How the root moves with the sum of g."""
        return inverse(-self.slopes)

    def influence(self, on_target: Matrix | None = None) -> Matrix:
        """At a root, each row's influence on the parameters, given that on the target's sum."""
        moved = self.influence_on_sum()
        if on_target is not None:
            moved -= on_target
        return self.response @ moved


@kernel
def _deviations(out: Output, rows: Matrix, mean: Vector, weights: Vector) -> None:
    """weights·(rows − mean)."""
    for k in range(len(out)):
        for i in range(weights.size):
            out[k, i] = weights[i] * (rows[k, i] - mean[k])


@kernel
def _move(out: Output, total: Output, rows: Matrix, before: Matrix, weights: Vector) -> None:
    """weights·(rows − before), which is also added to `total`."""
    for k in range(len(out)):
        for i in range(weights.size):
            out[k, i] = weights[i] * (rows[k, i] - before[k, i])
            total[k, i] += out[k, i]


def at_root(estimand: Estimand, mixture: Mixture) -> tuple[Root, Equations]:
    root = estimand.root(mixture.parts)
    return root, Equations(mixture, estimand, root.at)


def solve(problem: Problem, mixture: Mixture) -> Estimate:
    """The estimand of the mixture."""
    if problem.value_only:
        return Estimate.bare(problem.estimand.solve(mixture.parts))
    root, equations = at_root(problem.estimand, mixture)
    return Estimate(root.value, equations.influence(), inversions=root.inversions)


def under_model(problem: Problem, fit: LinearFit) -> Estimate:
    """The estimand of y = h(x) + s·ν over all rows. For μ and σ, these are the model moments."""
    return solve(problem, Mixture.modelled(problem, problem.predict(fit)))
