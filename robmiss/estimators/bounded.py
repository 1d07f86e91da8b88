"""Cantoni and de Luna's estimators that bound the outcome's distance from μ."""

from __future__ import annotations

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.mean_sd import MeanSD
from robmiss.estimators.equations import Equations, Mixture, solve
from robmiss.estimators.problem import Estimate, Problem
from robmiss.estimators.roots import find_root
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.numerics.psi import named, normal_square
from robmiss.numerics.spread import MAD_TO_SD, median
from robmiss.numerics.stacks import each


def ripw(problem: Problem) -> Estimate:
    """Σ w·g = 0 for g = (ψ(t), ψ²(t) − E ψ²(Z)), t = (y − μ)/σ."""
    mixture = Mixture.weighted(problem)
    data = problem.sample.y, problem.represents, problem.seen
    start = each(_median_and_spread, mixture.stacked)(*data)
    target = np.array([0, normal_square(_psi(problem).psi_sigma)])
    return _estimate(problem, mixture, target, start, None)


def _median_and_spread(y: Vector, weights: Vector, seen: Mask) -> Vector:
    y, weights = y[seen], weights[seen]
    centre = median(y, weights)
    spread = MAD_TO_SD * median(np.abs(y - centre), weights)
    if spread == 0:
        raise FitError(
            "one value of the outcome has half or more of the weight, so the robust scale "
            "collapses to 0; look for tied outcomes or extreme weights"
        )
    return np.array([centre, spread])


def raipw(problem: Problem) -> Estimate:
    """Σ w·g + (1 − w)·E(g | x) = 0 for g = (ψ(t) − A, ψ²(t) − B).

    A and B are the averages of ψ and ψ² under the outcome model, at its own moments. They are
    estimates too, and the influence values allow for that.
    """
    psi, mixture = _psi(problem), Mixture.augmented(problem)
    key = ("plug-in", problem.outcome, problem.cell, problem.tuning.scale, psi)  # whatever π is
    start, target, on_target = problem.models.once(key, lambda: _plug_in(problem, psi))
    return _estimate(problem, mixture, target, start, on_target)


def _plug_in(problem: Problem, psi: MeanSD) -> tuple[Vector, Vector, Matrix | None]:
    """The model moments, (A, B), and each row's influence on A and B times the total weight."""
    model = Mixture.modelled(problem, problem.predict(problem.outcome))
    at = solve(problem, model)
    equations = Equations(model, psi, at.value)
    if problem.value_only:
        return at.value, equations.mean, None
    on_target = equations.influence_on_sum()
    on_target += equations.slopes @ at.influence
    return at.value, equations.mean, on_target


def _estimate(
    problem: Problem, mixture: Mixture, target: Vector, start: Vector, on_target: Matrix | None
) -> Estimate:
    psi = _psi(problem)
    root, equations = find_root(mixture, psi, target, start)
    if problem.value_only:
        return Estimate.bare(root)
    y, weight = problem.sample.filled, psi.psi_mu.weight
    return Estimate(root, equations.influence(on_target), lambda: weight((y - root[0]) / root[1]))


def _psi(problem: Problem) -> MeanSD:
    tuning = problem.tuning
    return MeanSD(named(tuning.psi, tuning.c_mu), named(tuning.psi, tuning.c_sigma))
