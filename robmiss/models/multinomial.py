"""Multinomial logistic regression by maximum likelihood, for the choice among three or more arms.

Level 0 is the base. The solution holds each other level's coefficients in turn.
"""

import numpy as np

from robmiss.errors import FitError
from robmiss.models.logistic import RIDGE, SEPARATED
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.lazy import lazy
from robmiss.numerics.linalg import combine, cross


class MultinomialFit:
    """The model at some coefficients. Its attributes are those of a `LogisticFit`."""

    def __init__(self, x: Matrix, event: Codes, weights: Vector, coefficients: Vector) -> None:
        self.x, self.event, self.weights, self.solution = x, event, weights, coefficients
        self.chances = self.predict(x)
        self.own = self.chances[event, np.arange(event.size)]
        self.residuals = (event == np.arange(1, len(self.chances))[:, None]) - self.chances[1:]

    def predict(self, x: Matrix) -> Matrix:
        """Each level's chance."""
        eta = np.vstack([np.zeros(x.shape[1]), combine(self.solution.reshape(-1, len(x)), x)])
        odds = np.exp(eta - eta.max(axis=0))
        return odds / odds.sum(axis=0)

    @lazy
    def bread(self) -> Matrix:
        """The inverse of the information."""
        chances, x = self.chances, self.x
        blocks = np.empty((len(chances) - 1, len(x)) * 2)
        for j, first in enumerate(chances[1:]):
            blocks[j, :, j] = cross(
                x, self.weights * first * np.delete(chances, j + 1, 0).sum(0), x
            )
            for k, second in enumerate(chances[1 : j + 1]):
                blocks[j, :, k] = blocks[k, :, j] = -cross(x, self.weights * first * second, x)
        information = blocks.reshape(self.solution.size, -1)
        size = np.sqrt(np.outer(information.diagonal(), information.diagonal()))
        return np.linalg.inv(information / size + 100 * RIDGE * np.eye(len(size))) / size

    def influence(self, gradient: Matrix) -> Matrix:
        """Each row's influence on quantities with this gradient in the coefficients."""
        adjoints = np.hsplit(gradient @ self.bread, len(self.residuals))
        first, *rest = (
            combine(adjoint.copy(), self.x, self.weights * residual)
            for adjoint, residual in zip(adjoints, self.residuals, strict=True)
        )
        return sum(rest, first)


def solve_multinomial(x: Matrix, event: Codes, weights: Vector, levels: int) -> Vector:
    """By Newton's method, from the model without covariates."""
    if not (totals := np.bincount(event, weights, levels)).all():
        raise FitError("an arm has no rows")
    coefficients = np.zeros((levels - 1, len(x)))
    coefficients[:, 0] = np.log(totals[1:] / totals[0])
    fit = MultinomialFit(x, event, weights, coefficients.ravel())
    for _ in range(200):
        step = fit.bread @ cross(fit.residuals, weights, x).ravel()
        change = np.abs(combine(step.reshape(coefficients.shape), x))
        if fit.own.min() > 1 - 1e-6 or not np.isfinite(change).all():
            break
        if (fit.chances[1:] * (1 - fit.chances[1:]) * change).max() < 1e-10:
            return fit.solution
        # A full step can throw a small group far past its solution.
        least, start = fit.own / 20, fit.solution
        while ((fit := MultinomialFit(x, event, weights, start + step)).own < least).any():
            step = step / 2
    raise FitError(SEPARATED)
