"""Cantoni and de Luna's robust IPW and AIPW (RIPW and RAIPW), for the mean μ and the SD σ.

They are IPW and AIPW with robust working models, and with a g that is bounded in y:

    g = (ψ_μ(t) − A, ψ_σ(t)² − B),    t = (y − μ)/σ

ψ_μ and ψ_σ are Tukey's (or Huber's) function, with the constants c_μ and c_σ. A and B make g
average 0 at the true μ and σ. The two methods differ in where they get them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Estimand, Root, Scores, WeightedTerm
from robmiss.estimands.mean_sd import MEAN_SD
from robmiss.estimators.aipw import aipw
from robmiss.estimators.estimate import Estimate
from robmiss.estimators.ipw import ipw
from robmiss.estimators.outcome_regression import outcome_regression
from robmiss.estimators.roots import Evaluation, find_root
from robmiss.nuisance.base import Gradient, Nuisance
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.linalg import combine
from robmiss.numerics.psi import Psi, normal_square, psi_and_square
from robmiss.numerics.spread import MAD_TO_SD, weighted_median


def ripw(nuisance: Nuisance, psi_mu: Psi, psi_sigma: Psi) -> Estimate:
    """Solves Σ_i w_i·g_i = 0, where A = 0 and B = E ψ_σ(Z)², as for a normal outcome."""
    start = _median_and_mad(nuisance.outcome.mean, nuisance.weights[-1].value)
    g = BoundedMeanSD(psi_mu, psi_sigma, start, a=0.0, b=normal_square(psi_sigma))
    return g.finished(ipw(nuisance, g), nuisance)


def raipw(nuisance: Nuisance, centring: "Centring") -> Estimate:
    """Solves AIPW's equation, Σ_i d_i·m_i + w_i·(g_i − m_i) = 0, for the g above.

    m_i = E[g | x_i] takes Y to be normal about the outcome model. A and B come from
    `model_centring`, and are held fixed while solving. But they are estimates, and the equation has
    −Σd·(A, B) in it. So row i's influence is AIPW's, plus J⁻¹ times its influence on Σd·(A, B).
    """
    estimate = aipw(nuisance, centring.g)
    assert estimate.bread is not None
    influence = estimate.influence - combine(estimate.bread, centring.influence)
    return centring.g.finished(estimate.with_value(estimate.value, influence), nuisance)


class Centring(NamedTuple):
    """RAIPW's g, with its A and B; and each row's influence on Σd·(A, B)."""

    g: "BoundedMeanSD"
    influence: Matrix


def model_centring(nuisance: Nuisance, psi_mu: Psi, psi_sigma: Psi) -> Centring:
    """A and B are what ψ_μ and ψ_σ² average under the outcome model, at its own moments (μ̃, σ̃):

        (A, B) = Σ_i d_i·E[(ψ_μ(t̃), ψ_σ(t̃)²) | x_i] / Σ_i d_i,    t̃ = (Y − μ̃)/σ̃

    So a wrong outcome model biases RAIPW even where π is right.
    """
    d, model = nuisance.population, nuisance.predictions[0]
    moments = outcome_regression(nuisance, MEAN_SD)
    uncentred = BoundedMeanSD(psi_mu, psi_sigma, start=moments.value)
    psi = uncentred.scores(WeightedTerm(d, model), moments.value)
    a_and_b = (np.vecdot(psi.value, d) / d.sum(axis=-1))[..., None]

    # A row moves them by being in their average, through the outcome model, and through μ̃ and σ̃.
    influence = d * (psi.value - a_and_b)
    influence += model.correction(psi.gradient, d)
    influence += combine(psi.jacobian, moments.influence)
    return Centring(replace(uncentred, a=a_and_b[0], b=a_and_b[1]), influence)


@dataclass(frozen=True)
class BoundedMeanSD(Estimand):
    """The g above. Its equations have false roots too, so the search needs a `start`."""

    psi_mu: Psi
    psi_sigma: Psi
    start: Vector
    a: Vector | float = 0.0
    b: Vector | float = 0.0

    quantities = MEAN_SD.quantities

    def scores(self, term: WeightedTerm, theta: Vector) -> Scores:
        _, with_derivatives = self._expected(term, theta)
        return with_derivatives()

    def _expected(self, term: WeightedTerm, theta: Vector) -> tuple[Matrix, Callable[[], Scores]]:
        """E g; and the way to its derivatives, which a search needs only where it stays.

        (Y − μ)/σ is N(t, s²), where s is 0 for an observed outcome.
        """
        mu, sigma, weight = theta[0, ..., None], theta[1, ..., None], term.weight
        t, s = (term.y.mean - mu) / sigma, np.sqrt(term.y.variance) / sigma
        value, d_t, d_s = psi_and_square(self.psi_mu, self.psi_sigma, t, s)
        value[0] -= self.a
        value[1] -= self.b

        def with_derivatives() -> Scores:
            # ∂t/∂μ = −1/σ, ∂t/∂σ = −t/σ and ∂s/∂σ = −s/σ.
            d_mu = np.vecdot(d_t, weight)
            d_sigma = np.vecdot(d_t, weight * t) + np.vecdot(d_s, weight) * s[..., 0]
            jacobian = np.array([d_mu, d_sigma]).swapaxes(0, 1) / -sigma[..., 0]
            d_variance = d_s * (1 / (2 * s * sigma**2)) if s.any() else 0.0
            return Scores(value, jacobian, Gradient(d_t * (1 / sigma), d_variance))

        return value, with_derivatives

    def solve(self, terms: Sequence[WeightedTerm]) -> Vector:
        return self.root(terms)[0].value

    def root(self, terms: Sequence[WeightedTerm]) -> tuple[Root, list[Scores]]:
        def evaluate(theta: Vector) -> Evaluation:
            values, scores = zip(*(self._expected(term, theta) for term in terms), strict=True)
            sums = [np.vecdot(v, term.weight) for v, term in zip(values, terms, strict=True)]
            return Evaluation(sum(sums[1:], sums[0]), lambda: [each() for each in scores])

        return find_root(evaluate, self.start)

    def finished(self, estimate: Estimate, nuisance: Nuisance) -> Estimate:
        """With each outcome's ψ weight, and with influence values that sum to exactly 0.

        They were taken one negligible Newton step short of the root, where Σ U is not quite 0.
        """
        d, (mu, sigma) = nuisance.population, estimate.value[..., None]
        excess = (estimate.influence.sum(axis=-1) / d.sum(axis=-1))[..., None]
        psi_weights = self.psi_mu.weight((nuisance.outcome.mean - mu) / sigma)
        return replace(estimate, influence=estimate.influence - d * excess, psi_weights=psi_weights)


def _median_and_mad(y: Vector, weights: Vector) -> Vector:
    centre = weighted_median(y, weights)
    spread = MAD_TO_SD * weighted_median(np.abs(y - centre[..., None]), weights)
    if (spread == 0).any():
        raise FitError(
            "one value of the outcome has half or more of the weight, so the robust scale "
            "collapses to 0; look for tied outcomes or extreme weights"
        )
    return np.array([centre, spread])
