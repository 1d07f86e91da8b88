"""From a mean to the population's total."""

from dataclasses import replace

import numpy as np

from robmiss.estimators.estimate import Estimate
from robmiss.estimators.problem import Problem


def totalled(problem: Problem, mean: Estimate) -> Estimate:
    """T = N·μ, with N = Σ d over the population's rows. Row i's influence is N·IF_i(μ) + μ·d_i."""
    given, population = problem.sample.sampling_weights, problem.population
    d = population.value * (1.0 if given is None else given.mean())
    size, on_size = d.sum(), (d + population.correction(d[None])) * np.ones((1, 1))
    total = mean.with_value(size * mean.value, size * mean.influence + mean.value[0] * on_size)
    errors = mean.possible_errors
    return replace(total, possible_errors=errors and errors._replace(effects=size * errors.effects))
