"""The mean μ and standard deviation σ."""

from collections.abc import Sequence

import numpy as np

from robmiss.errors import VarianceError
from robmiss.estimands.base import Estimand, Quantity, Scores, WeightedTerm
from robmiss.nuisance.base import Gradient
from robmiss.numerics.arrays import Number, Vector
from robmiss.options import option

MU, SIGMA = Quantity("mu", "μ", "mean"), Quantity("sigma", "σ", "SD", "positive")
SYMBOLS = {quantity.name: quantity.symbol for quantity in (MU, SIGMA)}


class MeanSD(Estimand):
    """From g = (t, t² − 1), with t = (y − μ)/σ."""

    quantities = (MU, SIGMA)

    def scores(self, term: WeightedTerm, theta: Vector) -> Scores:
        mu, sigma = theta[..., None]
        t = (term.y.mean - mu) / sigma
        t_squared = t * t + term.y.variance / sigma**2  # E t²
        total = term.weight.sum(axis=-1)
        first, second = np.vecdot(term.weight, t), np.vecdot(term.weight, t_squared)
        jacobian = np.array([[total, first], [2 * first, 2 * second]]) / -sigma[..., 0]
        gradient = Gradient(
            d_mean=np.array([np.broadcast_to(1 / sigma, t.shape), t * (2 / sigma)]),
            d_variance=np.array([0 * sigma, 1 / sigma**2]),
        )
        return Scores(np.array([t, t_squared - 1]), jacobian, gradient)

    def solve(self, terms: Sequence[WeightedTerm]) -> Vector:
        total = sum(weight.sum(axis=-1) for weight, *_ in terms)
        mu: Number = sum(np.vecdot(weight, y.mean) for weight, y, _ in terms) / total
        squares = sum(
            np.vecdot(weight, (y.mean - mu[..., None]) ** 2 + y.variance) for weight, y, _ in terms
        )
        if np.all(squares <= 0):  # in a stack, σ is NaN or 0 in those replicates alone
            raise VarianceError(
                "the estimated variance is not positive; look for equal outcomes, or for extreme "
                f"weights, which AIPW and TAIPW withstand with {option('targeted', True)}"
            )
        return np.array([mu, np.sqrt(squares / total)])

    def small_sample(self, observed: Number) -> Vector:
        """The sample SD has m − 1 in place of m."""
        return np.array([np.ones(np.shape(observed)), np.sqrt(observed / (observed - 1))])


MEAN_SD = MeanSD()
