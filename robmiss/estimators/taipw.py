"""Tail-screened AIPW (TAIPW)."""

from dataclasses import replace
from itertools import compress

import numpy as np

from robmiss.errors import VarianceError
from robmiss.estimands.base import WeightedTerm
from robmiss.estimands.mean import Mean
from robmiss.estimands.mean_sd import MU, SIGMA
from robmiss.estimators.aipw import augmented_terms
from robmiss.estimators.estimate import Estimate, PossibleErrors
from robmiss.estimators.problem import Problem
from robmiss.estimators.targeted import augmented
from robmiss.nuisance.base import Nuisance, Weights, no_correction
from robmiss.nuisance.distributions import Observed
from robmiss.numerics.arrays import Matrix, Vector, at_rows
from robmiss.numerics.linalg import combine_few
from robmiss.options import option


def taipw(problem: Problem) -> Estimate:
    """AIPW with normalised weights, once the outcomes that the screen flags have become missing.

    `problem.nuisance` is of the screened data already. The influence values take the screen's
    decisions as given; the interval allows for them by way of `possible_errors`.
    """
    nuisance = problem.nuisance
    weights = [normalised(w, problem.population) for w in nuisance.weights]
    nuisance = replace(nuisance, weights=weights)
    if problem.small_trial:
        estimate = _always(problem, nuisance)
    else:
        estimate = _checked(problem, augmented(problem, nuisance))
    kept = np.ones(problem.seen.shape)
    kept.flat[problem.flags.places(problem.seen.shape[-1])] = 0
    possible_errors = _possible_errors(problem, nuisance, estimate)
    return replace(estimate, psi_weights=kept, possible_errors=possible_errors)


def normalised(w: Weights, population: Weights) -> Weights:
    """w·Σd/Σw, for the population's weights d. Both sums are estimates, and need a correction."""
    d = population.value
    value = w.value * _normaliser(w, d)

    def correction(gradient: Matrix) -> Matrix:
        mean = gradient.sum(axis=-1, keepdims=True) / d.sum(axis=-1, keepdims=True)
        influence = mean * (d - value)
        influence += w.correction(mean * -value + gradient)
        if population.correction is not no_correction:
            influence += population.correction(mean * d)
        return influence

    return Weights(value, correction)


def _normaliser(w: Weights, d: Vector) -> Vector:
    return d.sum(axis=-1, keepdims=True) / w.value.sum(axis=-1, keepdims=True)


def _always(problem: Problem, nuisance: Nuisance) -> Estimate:
    """In a small trial, chance alone can make weights extreme. What they spoil is targeted."""
    quantities = problem.estimand.quantities
    try:
        estimate = _checked(problem, augmented(problem, nuisance))
        spoilt = [
            each.name
            for each, value in zip(quantities, estimate.value, strict=True)
            if each.name in estimate.failures
            or (each.kind == "probability" and not 0 <= value <= 1)
        ]
    except VarianceError:
        spoilt = [SIGMA.name]
    if not spoilt:
        return estimate
    bounded = augmented(problem.by(replace(problem.estimator, targeted=True)), nuisance)
    if spoilt == [SIGMA.name]:
        mean = augmented(problem.by(problem.estimator, Mean()), nuisance)
        bounded = replace(bounded.taking(MU.name, mean), bread=bounded.bread)
    return replace(bounded, targeted_instead=spoilt)


def _checked(problem: Problem, estimate: Estimate) -> Estimate:
    """The second answer must exist wherever AIPW's does. A targeted one has no negative weights."""
    if problem.estimator.screen == "list" or problem.estimator.targeted:
        return estimate
    return _unless_near_zero(estimate)


def _unless_near_zero(estimate: Estimate) -> Estimate:
    """Only the negative weights d − w can bring a positive parameter within an SE of 0."""
    near_zero = np.vecdot(estimate.influence, estimate.influence) > estimate.value**2
    near_zero[[quantity.kind != "positive" for quantity in estimate.quantities]] = False
    if near_zero.ndim > 1:  # in a stack, only such replicates go without a standard error
        return replace(
            estimate, influence=np.where(near_zero[..., None], np.nan, estimate.influence)
        )
    failures = {
        quantity.name: f"its {quantity.word} is under one standard error from 0, as when a row "
        f"with a large weight is poorly predicted; use {option('targeted', True)}, which stays in "
        "the outcome's range, or check the outcome model"
        for quantity in compress(estimate.quantities, near_zero)
    }
    return replace(estimate, failures=failures)


def _possible_errors(problem: Problem, nuisance: Nuisance, estimate: Estimate) -> PossibleErrors:
    """For each row whose outcome may be an error, what including it adds to the estimate.

    To first order that is −J⁻¹ times its w·(g − m), plus what it does by moving the outcome model.
    """
    flags, estimand, theta = problem.flags, problem.estimand, estimate.root.at
    if problem.arm is not None:
        flags = flags.where(problem.subgroup_arm.holds(problem.sample)[flags.rows])
    rows, chances, flagged, *_ = flags
    if not rows.size:
        return PossibleErrors(rows, chances, flagged, np.zeros((*estimate.value.shape, 0)))

    y = at_rows(problem.with_all_outcomes.at(problem.sample.visit).y, rows)
    sampling_weights = at_rows(problem.sample.weights, rows)
    w = sampling_weights * problem.inverse.at(rows)
    w *= _normaliser(problem.weights[-1], nuisance.population)
    covariates = {name: at_rows(x, rows) for name, x in nuisance.covariates.items()}
    g = estimand.scores(WeightedTerm(w, Observed(y, np.ones(y.shape, bool)), covariates), theta)
    model = augmented_terms(nuisance)[-2]
    m = estimand.scores(model, theta)

    added = w * (g.value - at_rows(m.value, rows))
    added += model.y.refitted(m.gradient, model.weight, rows, y, sampling_weights)
    assert estimate.bread is not None
    return PossibleErrors(rows, chances, flagged, combine_few(estimate.bread, added))
