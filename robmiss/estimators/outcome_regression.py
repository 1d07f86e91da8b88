"""Outcome regression (OR), also called standardisation or g-computation."""

from collections.abc import Sequence

from robmiss.estimands.base import Estimand, Scores, WeightedTerm
from robmiss.estimators.estimate import Estimate, m_estimate
from robmiss.nuisance.base import Nuisance
from robmiss.numerics.arrays import Matrix


def outcome_regression(nuisance: Nuisance, estimand: Estimand) -> Estimate:
    """Solves Σ_i U_i = 0, where d is the sampling weight in the target population and

        U_i = d_i · E[g(Y, x_i; θ) | x_i]

    under the outcome model. For μ and σ the solution is called the *model moments*. Row i's
    influence is −J⁻¹·(U_i + its correction for the fitted outcome model).
    """
    d, model = nuisance.population, nuisance.predictions[0]
    terms = [WeightedTerm(d, model, nuisance.covariates), *departure_terms(nuisance)]
    root, (m, *departed) = estimand.root(terms)

    scores = d * m.value
    scores += nuisance.population_correction(scores) + model.correction(m.gradient, d)
    add_departures(scores, nuisance, departed)
    return m_estimate(estimand, root, scores, sum((k.jacobian for k in departed), m.jacobian))


def departure_terms(nuisance: Nuisance) -> list[WeightedTerm]:
    """Each departure from MAR adds Σ c·(m after − m before) to an equation; see departures.py."""
    return [
        WeightedTerm(sign * c.value, y, nuisance.covariates)
        for c, before, after in nuisance.departures
        for sign, y in ((-1, before), (1, after))
    ]


def add_departures(scores: Matrix, nuisance: Nuisance, m: Sequence[Scores]) -> None:
    """Add those terms, whose values are `m`, to each row's score, with their corrections."""
    for (c, before, after), old, new in zip(nuisance.departures, m[::2], m[1::2], strict=True):
        change = c.value * (new.value - old.value)
        scores += change + c.correction(change)
        scores += after.correction(new.gradient, c.value) - before.correction(old.gradient, c.value)
