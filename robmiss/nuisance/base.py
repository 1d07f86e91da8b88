"""All that an estimator needs to know of the data and of the working models.

The estimators never see a model. They see a `Nuisance`: each row's inverse probability weight, and
each row's distribution of the outcome given its covariates. To use another kind of model, build a
`Nuisance` from its predictions.

Fitting a parametric model adds a term to an estimator's influence function, which is called its
*correction* here: for coefficients γ and a sum S, it is ∂S/∂γ times the row's influence on γ. It is
0 by default. That is right for known weights. It is also right for AIPW with cross-fitted
predictions, if both models are consistent for what g needs of them and the product of their errors
is o(1/√n). It is not right for IPW, OR or RAIPW, which depend on a fitted model to first order.

    outcome = Observed(np.nan_to_num(y), seen)
    nuisance = Nuisance(
        population=np.ones(n),
        weights=[Weights(seen / out_of_fold_propensity)],
        predictions=[Normal(out_of_fold_mean, residual_variance, outcome.support)],
        outcome=outcome,
    )
    estimate = aipw(nuisance, MEAN_SD)

Throughout, a row's *influence value* on θ is ∂θ/∂log(that row's sampling weight). That is its
influence function over n. So the values sum to 0, and their squares to the sandwich variance.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from robmiss.nuisance.support import Support
from robmiss.numerics.arrays import Codes, Matrix, Vector


def no_correction(gradient: Matrix) -> float:
    return 0.0


@dataclass(frozen=True)
class Weights:
    """Each row's sampling weight times R/π. It is 0 where the outcome is not seen.

    `correction` is given G[k, j] = ∂S_k/∂log w_j for some sums S. With γ the coefficients of the
    propensity score π, it returns Σ_j G[k, j]·∂log w_j/∂γ times each row's influence on γ.
    """

    value: Vector
    correction: Callable[[Matrix], Matrix | float] = no_correction


class Gradient(NamedTuple):
    """How E[g(Y) | x] changes with the distribution of Y. There is a row for each component of g.

    Attributes:
        d_mean, d_variance: its derivatives in each row's conditional mean and variance.
        d_residual, d_residual_weight: if the distribution is that of a model's own residuals, the
            derivatives of Σ weight·E[g(Y) | x] in each residual and in the logarithm of its weight.
    """

    d_mean: Matrix
    d_variance: Matrix | float = 0.0
    d_residual: Matrix | None = None
    d_residual_weight: Matrix | None = None


class ConditionalDistribution(ABC):
    """Each row's distribution of the outcome, given what is known of that row.

    Its mean and variance give E[g(Y)] exactly for any g that is at most quadratic. An estimand with
    another g must use the probabilities, for which a model's outcome is rounded to the nearest
    value in the `support`.
    """

    mean: Vector
    variance: Vector | float  # which broadcasts against the rows
    support: Support  # the values that a quantile may take

    @abstractmethod
    def above(self, thresholds: Vector) -> Matrix:
        """Pr(Y > t), with a row for each threshold t."""

    @abstractmethod
    def above_gradient(self, thresholds: Vector, weight: Vector) -> Gradient:
        """Of those probabilities."""

    @abstractmethod
    def cumulative(self, weight: Vector) -> Vector:
        """Σ weight·Pr(Y ≤ t), at each value t of the support."""

    def shifted(self, deltas: Vector) -> Self:
        """With each row's outcome higher by its δ; or for yes or no, its log-odds."""
        moved = copy(self)
        moved.mean = self.mean + deltas
        return moved

    def correction(self, gradient: Gradient, weight: Vector) -> Matrix | float:
        """Each row's influence on Σ weight·E[g(Y) | x] by way of the fitted outcome model."""
        return 0.0

    def refitted(
        self, gradient: Gradient, weight: Vector, rows: Codes, y: Vector, sampling_weights: Vector
    ) -> Matrix | float:
        """To first order, how that sum would move if each of these rows joined the model's fit.

        It only widens TAIPW's interval. A linear model gives the part that is due to its
        coefficients; the other models leave it out.
        """
        return 0.0


class Departure(NamedTuple):
    """From MAR: the rows with these weights have the distribution `after`, in place of `before`."""

    weights: Weights
    before: ConditionalDistribution
    after: ConditionalDistribution


@dataclass(frozen=True)
class Nuisance:
    """For one population and, in a contrast, one arm.

    `weights` and `predictions` have an entry for each visit, so usually just one.

    Attributes:
        population: each row's sampling weight, or 0 if it is outside the target population.
        weights: for the rows that are still in the study at that visit.
        predictions: the outcome's distribution, given the covariates and the visits before.
        outcome: the outcome itself, as a distribution with all its mass at the value seen.
        covariates: model matrices by name, for an estimand whose g depends on them.
        population_correction: as that of `Weights`, if the population is itself estimated.
        departures: from MAR, in a sensitivity analysis.
    """

    population: Vector
    weights: Sequence[Weights]
    predictions: Sequence[ConditionalDistribution]
    outcome: ConditionalDistribution
    covariates: Mapping[str, Matrix] = field(default_factory=dict)
    population_correction: Callable[[Matrix], Matrix | float] = no_correction
    departures: Sequence[Departure] = ()
