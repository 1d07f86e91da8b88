"""The classical estimators, whose ψ is the identity."""

import math

import numpy as np

from robmiss.estimators.equations import Mixture, model_moments, moments
from robmiss.estimators.problem import Estimate, Problem


def cc(problem: Problem) -> Estimate:
    """The mean and the sample standard deviation of the observed outcomes."""
    plain = moments(Mixture(problem.sample.filled, problem.sample.weights * problem.seen))
    m = np.count_nonzero(problem.seen)
    bessel = np.array([1, math.sqrt(m / (m - 1))])
    return Estimate(plain.value * bessel, plain.influence * bessel[:, None])


def ipw(problem: Problem) -> Estimate:
    """Σ w·g = 0 for g = (y − μ, (y − μ)² − σ²)."""
    return moments(Mixture.weighted(problem))


def aipw(problem: Problem) -> Estimate:
    """Σ w·g + (1 − w)·E(g | x) = 0 for the same g."""
    return moments(Mixture.augmented(problem))


def or_(problem: Problem) -> Estimate:
    """The model moments of the least-squares fit."""
    return model_moments(problem.predict(problem.outcome), problem.sample.weights)
