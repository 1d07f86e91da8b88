"""Cantoni and de Luna's estimators that bound the outcome's distance from μ."""

import numpy as np

from robmiss.arrays import Vector
from robmiss.errors import FitError
from robmiss.estimators.equations import Equations, Mixture, Pair, moments
from robmiss.estimators.problem import Estimate, Problem
from robmiss.estimators.roots import find_root
from robmiss.psi import named, normal_square
from robmiss.spread import MAD_TO_SD, weighted_median


def ripw(problem: Problem) -> Estimate:
    """Σ w·g = 0 for g = (ψ(t), ψ²(t) − E ψ²(Z)), t = (y − μ)/σ."""
    psi, mixture = _psi(problem), Mixture.weighted(problem)
    y, weights = problem.sample.y[problem.seen], problem.represents[problem.seen]
    if not y.size:
        raise FitError("no outcome is observed")
    centre = weighted_median(y, weights)
    spread = MAD_TO_SD * weighted_median(np.abs(y - centre), weights)
    if spread == 0:
        raise FitError(
            "one value of the outcome has half or more of the weight, so the robust scale "
            "collapses to 0; look for tied outcomes or extreme weights"
        )
    root = find_root(mixture, psi, np.array([0, normal_square(psi[1])]), np.array([centre, spread]))
    return Estimate(root.at, root.influence(), _psi_weights(problem, root.at))


def raipw(problem: Problem) -> Estimate:
    """Σ w·g + (1 − w)·E(g | x) = 0 for g = (ψ(t) − A, ψ²(t) − B).

    A and B are the averages of ψ and ψ² under the outcome model, at its own moments. They are
    estimates too, and the influence values allow for that.
    """
    psi, mixture = _psi(problem), Mixture.augmented(problem)
    model = Mixture(prediction=mixture.prediction, on_model=problem.sample.weights)
    start = moments(model)
    target, on_target = _plug_in(model, psi, start)
    root = find_root(mixture, psi, target, start.value)
    return Estimate(root.at, root.influence(on_target), _psi_weights(problem, root.at))


def _plug_in(model: Mixture, psi: Pair, at: Estimate) -> tuple[Vector, Vector]:
    """(A, B), and each row's influence on them."""
    equations = Equations(model, psi, at.value)
    through_moments = equations.slope / at.value[1] @ at.influence
    return equations.mean, equations.influence_on_mean() - through_moments


def _psi(problem: Problem) -> Pair:
    tuning = problem.tuning
    return named(tuning.psi, tuning.c_mu), named(tuning.psi, tuning.c_sigma)


def _psi_weights(problem: Problem, at: Vector) -> Vector:
    return _psi(problem)[0].weight((problem.sample.filled - at[0]) / at[1])
