"""Tail-screened AIPW (TAIPW)."""

from dataclasses import replace

import numpy as np

from robmiss.estimands.base import WeightedTerm
from robmiss.estimators.aipw import aipw, augmented_terms
from robmiss.estimators.estimate import Estimate, PossibleErrors
from robmiss.estimators.problem import Problem
from robmiss.nuisance.base import Nuisance, Weights
from robmiss.nuisance.distributions import Observed
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.options import constant


def taipw(problem: Problem) -> Estimate:
    """AIPW with normalised weights, once the outcomes that the screen flags have become missing.

    `problem.nuisance` is of the screened data already. The influence values take the screen's
    decisions as given; the interval allows for them by way of `possible_errors`.
    """
    nuisance = problem.nuisance
    weights = [normalised(w, nuisance.population) for w in nuisance.weights]
    nuisance = replace(nuisance, weights=weights)
    estimate = aipw(nuisance, problem.estimand)
    if problem.estimator.screen != "list":  # the second answer must be there wherever AIPW's is
        estimate = replace(estimate, failures=_near_zero(estimate))
    kept = np.ones(problem.seen.size)
    kept[problem.flags.suspects] = 0
    possible_errors = _possible_errors(problem, nuisance, estimate)
    return replace(estimate, psi_weights=kept, possible_errors=possible_errors)


def normalised(w: Weights, d: Vector) -> Weights:
    """w·Σd/Σw. Both sums are estimates, which adds to the correction."""
    value = w.value * (d.sum() / w.value.sum())

    def correction(gradient: Matrix) -> Matrix:
        mean = gradient.sum(axis=-1, keepdims=True) / d.sum()
        return mean * (d - value) + w.correction(gradient - mean * value)

    return Weights(value, correction)


def _near_zero(estimate: Estimate) -> dict[str, str]:
    """Only the negative weights d − w can bring a positive parameter within an SE of 0."""
    parameters = zip(estimate.quantities, estimate.value, estimate.influence, strict=True)
    return {
        quantity.name: f"its {quantity.word} is under one standard error from 0, as when a row "
        "with a large weight is poorly predicted; check the outcome model, or cap the weights, as "
        f"with {constant('max_weight', 20)}"
        for quantity, value, influence in parameters
        if quantity.kind == "positive" and influence @ influence > value**2
    }


def _possible_errors(problem: Problem, nuisance: Nuisance, estimate: Estimate) -> PossibleErrors:
    """For each row whose last outcome may be an error, what including it adds to the estimate.

    To first order that is −J⁻¹ times its w·(g − m), plus what it does by moving the outcome model.
    """
    flags, estimand, theta = problem.flags, problem.estimand, estimate.root.at
    in_arm = problem.subgroup_arm.holds(problem.sample)[flags.rows]
    rows = flags.rows[in_arm]
    chances, flagged = flags.chances[in_arm], flags.flagged[in_arm]
    if not rows.size:
        return PossibleErrors(rows, chances, flagged, np.zeros((len(estimate.value), 0)))

    y, sampling_weights = problem.with_all_outcomes.sample.y[rows], problem.sample.weights[rows]
    w = sampling_weights * problem.inverse.at(rows)
    w *= nuisance.population.sum() / problem.weights[-1].value.sum()
    covariates = {name: x[:, rows] for name, x in nuisance.covariates.items()}
    g = estimand.scores(WeightedTerm(w, Observed(y, np.ones(y.size, bool)), covariates), theta)
    model = augmented_terms(nuisance)[-2]
    m = estimand.scores(model, theta)

    added = w * (g.value - m.value[:, rows])
    added += model.y.refitted(m.gradient, model.weight, rows, y, sampling_weights)
    assert estimate.bread is not None
    return PossibleErrors(rows, chances, flagged, estimate.bread @ added)
