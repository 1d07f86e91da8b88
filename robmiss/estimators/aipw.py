"""Augmented inverse probability weighting (AIPW)."""

from itertools import pairwise

import numpy as np

from robmiss.estimands.base import Estimand, WeightedTerm
from robmiss.estimators.estimate import Estimate, m_estimate
from robmiss.estimators.outcome_regression import add_departures, departure_terms
from robmiss.nuisance.base import Nuisance


def aipw(nuisance: Nuisance, estimand: Estimand) -> Estimate:
    """Solves Σ_i U_i = 0, where

        U_i = d_i·m_i + w_i·(g_i − m_i)

        g_i = g(y_i, x_i; θ)
        m_i = E[g(Y, x_i; θ) | x_i], under the outcome model
        d_i = the sampling weight in the target population: 1, in a simple random sample
        w_i = R_i/π_i, times the sampling weight

    With K visits, let m⁽ᵏ⁾ be E[g | x and the first k visits], so that m⁽⁰⁾ = m and m⁽ᴷ⁾ = g; and
    let w⁽ᵏ⁾ weight those who are still in the study at visit k. Then (Bang and Robins, 2005)

        U_i = d_i·m_i⁽⁰⁾ + Σ_k w_i⁽ᵏ⁾·(m_i⁽ᵏ⁾ − m_i⁽ᵏ⁻¹⁾)

    With J = Σ_i ∂U_i/∂θ, row i's influence on θ, whose squares sum to the variance, is

        −J⁻¹·(U_i + Σ_j ∂U_j/∂γ · its influence on γ + Σ_j ∂U_j/∂ξ · its influence on ξ)

    where γ and ξ are the parameters of the propensity score and of the outcome model. The
    `nuisance` supplies those two corrections. Cross-fitted predictions have none: see
    nuisance/base.py.
    """
    terms = augmented_terms(nuisance)
    root, m = estimand.root([*terms, *departure_terms(nuisance)])
    m, departed = m[: len(terms)], m[len(terms) :]

    scores = nuisance.population * m[0].value
    scores += nuisance.population_correction(scores)
    for w, (before, after) in zip(nuisance.weights, pairwise(m), strict=True):
        augmentation = w.value * (after.value - before.value)
        scores += augmentation
        scores += w.correction(augmentation)
    for term, m_k in zip(terms, m, strict=True):
        scores += term.y.correction(m_k.gradient, term.weight)
    add_departures(scores, nuisance, departed)
    return m_estimate(estimand, root, scores, np.sum([k.jacobian for k in m + departed], axis=0))


def augmented_terms(nuisance: Nuisance) -> list[WeightedTerm]:
    """The same sum, as Σ (d − w)·m + Σ w·g. With visits, m⁽ᵏ⁾ has the weight w⁽ᵏ⁾ − w⁽ᵏ⁺¹⁾."""
    weights = [nuisance.population, *(w.value for w in nuisance.weights)]
    differences = [*(w - w_next for w, w_next in pairwise(weights)), weights[-1]]
    distributions = [*nuisance.predictions, nuisance.outcome]
    return [
        WeightedTerm(weight, y, nuisance.covariates)
        for weight, y in zip(differences, distributions, strict=True)
    ]
