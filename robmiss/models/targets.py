"""Whom a contrast is about: the population, tilted by a function h of the propensity scores e.

    all        h = 1
    treated    h = 1 − e₀, the probability of any arm but the control (the ATT)
    overlap    h = 1/Σ_k (1/e_k), which for two arms is e₀·e₁ (Li, Morgan and Zaslavsky, 2018)

A row in arm a then has the inverse probability weight h/e_a.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from robmiss.models.learned import LearnedPropensity
from robmiss.models.logistic import LogisticFit
from robmiss.models.multinomial import MultinomialFit
from robmiss.nuisance.base import Weights
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.options import Target

Propensity: TypeAlias = LogisticFit | MultinomialFit | LearnedPropensity
_LEAST = 1e-150  # stands in for a probability that has rounded to 0


class Tilt(NamedTuple):
    """h, and the derivative of log h in each of the assignment model's linear predictors."""

    value: Vector | float = 1.0
    slopes: Matrix | float = 0.0


def tilt(target: Target, assignment: Propensity) -> Tilt:
    if target == "all":
        return Tilt()
    if target == "treated":
        control, others = assignment.probabilities[0], assignment.probabilities[1:]
        h = np.maximum(others.sum(axis=0), np.finfo(float).tiny)
        return Tilt(h, others * (control / h))
    e = np.maximum(assignment.probabilities, _LEAST)
    h = 1 / (1 / e).sum(axis=0)
    return Tilt(h, h / e[1:] - e[1:])


def overlap_population(sampling_weights: Vector, assignment: Propensity) -> Weights:
    """Each row's weight in the overlap population, which is itself an estimate.

    A learned e has no correction to allow for that. So it takes (h/e_a)² in place of h, which has
    the same mean given the covariates, and does not move with e to first order.
    """
    h, slopes = tilt("overlap", assignment)
    if isinstance(assignment, LearnedPropensity):
        return Weights(sampling_weights * (h / assignment.likelihood) ** 2)
    in_fit = np.asarray(slopes)
    return Weights(sampling_weights * h, lambda gradient: assignment.correction(gradient, in_fit))
