"""Inverse probability weighting (IPW), and complete cases (CC)."""

import numpy as np

from robmiss.estimands.base import Estimand, WeightedTerm
from robmiss.estimators.estimate import Estimate, m_estimate
from robmiss.nuisance.base import Nuisance


def ipw(nuisance: Nuisance, estimand: Estimand) -> Estimate:
    """Solves Σ_i U_i = 0, where w = R/π (times any sampling weight) and

        U_i = w_i · g(y_i, x_i; θ)

    So the weights are normalised, as in Hájek's estimator. Row i's influence is
    −J⁻¹·(U_i + its correction for the fitted π).
    """
    w = nuisance.weights[-1]
    root, (g,) = estimand.root([WeightedTerm(w.value, nuisance.outcome, nuisance.covariates)])

    scores = w.value * g.value
    scores += w.correction(scores)
    return m_estimate(estimand, root, scores, g.jacobian)


def complete_cases(nuisance: Nuisance, estimand: Estimand) -> Estimate:
    """IPW with π = 1. For μ and σ, the mean and the sample SD of the observed outcomes."""
    estimate = ipw(nuisance, estimand)
    factor = estimand.small_sample(np.count_nonzero(nuisance.weights[-1].value, axis=-1))
    return estimate.with_value(estimate.value * factor, estimate.influence * factor[..., None])
