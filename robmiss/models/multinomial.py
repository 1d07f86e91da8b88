"""Multinomial logistic regression by maximum likelihood, for the choice among three or more arms.

Level 0 is the base. The solution holds each other level's coefficients in turn.
"""

import numpy as np

from robmiss.errors import FitError
from robmiss.models.logistic import RIDGE, SEPARATED
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.lazy import lazy
from robmiss.numerics.linalg import cross, gram, predict

_CERTAIN = 1 - 1e-6  # if every row's arm is this likely, the terms separate the arms
_NO_MATTER = 1e-10  # a change in a fitted probability
_MOST_FALL = 20  # the factor by which one step may lower a row's likelihood
_MOST_STEPS = 200


class MultinomialFit:
    """The model at some coefficients. It serves for assignment as a `LogisticFit` does."""

    def __init__(self, x: Matrix, event: Codes, weights: Vector, coefficients: Vector) -> None:
        self.x, self.event, self.weights, self.solution = x, event, weights, coefficients
        self.probabilities = self.predict(x)
        self.likelihood = self.probabilities[event, np.arange(event.size)]
        chosen = event == np.arange(1, len(self.probabilities))[:, None]
        self.residuals = chosen - self.probabilities[1:]

    def predict(self, x: Matrix) -> Matrix:
        """Each level's probability."""
        levels = self.solution.reshape(-1, len(x))
        log_odds = np.array([np.zeros(x.shape[1]), *(predict(x, level) for level in levels)])
        odds = np.exp(log_odds - log_odds.max(axis=0))
        return odds / odds.sum(axis=0)

    @lazy
    def bread(self) -> Matrix:
        """Inverts the information, whose block (j, k) is Σ weight·π_j·(1(j = k) − π_k)·xxᵀ."""
        probabilities, x = self.probabilities, self.x
        blocks = np.empty((len(probabilities) - 1, len(x)) * 2)
        for j, first in enumerate(probabilities[1:]):
            others = np.delete(probabilities, j + 1, 0).sum(0)  # 1 − π_j, with all its digits
            blocks[j, :, j] = gram(x, self.weights * first * others)
            for k, second in enumerate(probabilities[1 : j + 1]):
                blocks[j, :, k] = blocks[k, :, j] = -gram(x, self.weights * first * second)
        information = blocks.reshape(self.solution.size, -1)
        units = np.sqrt(np.outer(information.diagonal(), information.diagonal()))
        return np.linalg.inv(information / units + 100 * RIDGE * np.eye(len(units))) / units

    def influence(self, gradient: Matrix) -> Matrix:
        """Each row's influence on quantities with this gradient in the coefficients."""
        multipliers = np.hsplit(gradient @ self.bread, len(self.residuals))
        levels = zip(multipliers, self.residuals, strict=True)
        return self.weights * sum(level @ self.x * residual for level, residual in levels)

    def correction(self, gradient: Matrix, slopes: Matrix) -> Matrix:
        """The same for a gradient in a quantity of each row, with these slopes in its log-odds."""
        return self.influence(np.hstack([cross(gradient, slope, self.x) for slope in slopes]))


def solve_multinomial(x: Matrix, event: Codes, weights: Vector, levels: int) -> Vector:
    """By Newton's method, from the model without covariates."""
    if not (totals := np.bincount(event, weights, levels)).all():
        raise FitError("an arm has no rows")
    coefficients = np.zeros((levels - 1, len(x)))
    coefficients[:, 0] = np.log(totals[1:] / totals[0])
    fit = MultinomialFit(x, event, weights, coefficients.ravel())
    for _ in range(_MOST_STEPS):
        step = fit.bread @ cross(fit.residuals, weights, x).ravel()
        change = np.abs(step.reshape(coefficients.shape) @ x)
        if fit.likelihood.min() > _CERTAIN or not np.isfinite(change).all():
            break
        if (fit.probabilities[1:] * (1 - fit.probabilities[1:]) * change).max() < _NO_MATTER:
            return fit.solution
        # A full step can throw a small group far past its solution.
        least, start = fit.likelihood / _MOST_FALL, fit.solution
        while ((fit := MultinomialFit(x, event, weights, start + step)).likelihood < least).any():
            step = step / 2
    raise FitError(SEPARATED)
