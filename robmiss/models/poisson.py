"""A log-linear working model for counts. It solves Σ weight·x·(y − exp(xβ)) = 0."""

import numpy as np

from robmiss.models.logistic import RIDGE
from robmiss.nuisance.base import Gradient
from robmiss.nuisance.distributions import Poisson
from robmiss.nuisance.support import Support
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.numerics.glm import LOG, solve_glm
from robmiss.numerics.linalg import combine, cross, divide, gram, predict


class PoissonFit:
    """Rows without an outcome have weight 0, and any finite y."""

    def __init__(self, x: Matrix, y: Vector, weights: Vector) -> None:
        self.x, self.solution = x, solve_glm(x, weights, weights * y, LOG).coefficients
        fitted = np.where(weights > 0, self.predict(x), 0)
        self._score = weights * (y - fitted)
        self._information = gram(x, weights * fitted) * (1 + RIDGE * np.eye(len(x)))

    def predict(self, x: Matrix) -> Vector:
        return LOG.mean(predict(x, self.solution))

    def predictions(self, x: Matrix, support: Support) -> list[Poisson]:
        return [_Prediction(self, x, support)]

    def scaled_within(self, rows: Mask) -> "PoissonFit":
        return self  # it has no residual scale

    def influence(self, gradient: Matrix) -> Matrix:
        """Each row's influence on quantities with this gradient in the coefficients."""
        return combine(divide(gradient, self._information), self.x) * self._score


class _Prediction(Poisson):
    def __init__(self, fit: PoissonFit, x: Matrix, support: Support) -> None:
        super().__init__(fit.predict(x), support)
        self._fit, self._x = fit, x

    def correction(self, gradient: Gradient, weight: Vector) -> Matrix:
        # The variance is the mean, which is also its own derivative in the linear predictor.
        d_mean = gradient.d_mean + gradient.d_variance
        return self._fit.influence(cross(d_mean, weight * self.mean, self._x))
