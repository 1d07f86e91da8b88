"""Outcome regression (OR), also called standardisation or g-computation."""

from robmiss.estimands.base import Estimand, WeightedTerm
from robmiss.estimators.estimate import Estimate, m_estimate
from robmiss.nuisance.base import Nuisance


def outcome_regression(nuisance: Nuisance, estimand: Estimand) -> Estimate:
    """Solves Σ_i U_i = 0, where d is the sampling weight in the target population and

        U_i = d_i · E[g(Y, x_i; θ) | x_i]

    under the outcome model. For μ and σ the solution is called the *model moments*. Row i's
    influence is −J⁻¹·(U_i + its correction for the fitted outcome model).
    """
    d, model = nuisance.population, nuisance.predictions[0]
    root, (m,) = estimand.root([WeightedTerm(d, model, nuisance.covariates)])

    scores = d * m.value
    scores += nuisance.population_correction(scores) + model.correction(m.gradient, d)
    return m_estimate(estimand, root, scores, m.jacobian)
