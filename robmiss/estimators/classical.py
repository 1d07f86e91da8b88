"""The classical estimators."""

import numpy as np

from robmiss.estimators.equations import Layer, Mixture, solve
from robmiss.estimators.problem import Estimate, Problem
from robmiss.numerics.stacks import tally


def cc(problem: Problem) -> Estimate:
    """Σ R·g = 0: for μ and σ, the mean and the sample SD of the observed outcomes."""
    plain = solve(
        problem, Mixture([Layer(problem.outcomes, problem.sample.weights * problem.seen)])
    )
    factor = problem.estimand.small_sample(tally(problem.seen))
    plain.value = plain.value * factor
    plain.influence = plain.influence * np.expand_dims(factor, -1)
    return plain


def ipw(problem: Problem) -> Estimate:
    """Σ w·g = 0."""
    return solve(problem, Mixture.weighted(problem))


def aipw(problem: Problem) -> Estimate:
    """Σ w·g + (1 − w)·E(g | x) = 0."""
    return solve(problem, Mixture.augmented(problem))


def or_(problem: Problem) -> Estimate:
    """Σ E(g | x) = 0, under the classical fit."""
    return solve(problem, Mixture.modelled(problem, problem.forecasts[0]))
