"""Inverse probability weights, from the models of who is given which arm and who is observed."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from robmiss.errors import FitError
from robmiss.models.logistic import LogisticFit
from robmiss.models.multinomial import MultinomialFit
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector, at_rows
from robmiss.numerics.linalg import cross

Propensity: TypeAlias = LogisticFit | MultinomialFit
_LEAST = 1e-100  # a propensity score that counts as 0


class InverseWeights:
    """w = R/π, where π is the probability of a row's own arm (if any) and of being observed.

    The latter is a product, with a model for each visit so far. For the effect on the `treated`
    (ATT), w is multiplied by the probability of any arm but the control.
    """

    def __init__(
        self,
        assignment: Propensity | None,
        responses: Sequence[LogisticFit],
        observed: Mask,
        cap: float | None,
        treated: bool = False,
    ) -> None:
        self._propensity = np.ones(observed.shape)
        # With each model, the derivative of log w in each of its linear predictors.
        self._slopes: list[tuple[Propensity, Matrix]] = []
        if assignment is not None:
            self._propensity *= assignment.likelihood
            slopes = -assignment.residuals
            if treated:
                control, others = assignment.probabilities[0], assignment.probabilities[1:]
                any_treatment = np.maximum(others.sum(axis=0), np.finfo(float).tiny)
                self._propensity /= any_treatment
                slopes += others * (control / any_treatment)
            self._slopes.append((assignment, slopes))
        for fit in responses:
            self._propensity *= np.where(fit.at_risk, fit.probability, 1)
            self._slopes.append((fit, -fit.residuals))
        if (observed & ~(self._propensity > _LEAST)).any():
            raise FitError(
                "an observed row has a fitted propensity of 0; look for a wild covariate value"
            )
        self.values, self.capped = observed / np.fmax(self._propensity, _LEAST), 0
        if cap is not None:
            over = self.values > cap
            self.values[over], self.capped = cap, int(np.count_nonzero(over))
            for _, slopes in self._slopes:  # a capped weight does not respond to the models
                slopes[:, over] = 0

    def at(self, rows: Codes) -> Vector:
        """The weights that these rows have, or would have if they were observed.

        They are capped at the largest in use, since observing a row would raise its propensity.
        """
        largest = self.values.max(axis=-1, keepdims=True)
        return 1 / np.maximum(at_rows(self._propensity, rows), 1 / largest)

    def correction(self, gradient: Matrix) -> Matrix:
        """Each row's influence on quantities with this gradient in the logarithms of w."""
        first, *others = (
            fit.influence(np.hstack([cross(gradient, slope, fit.x) for slope in slopes]))
            for fit, slopes in self._slopes
        )
        return sum(others, first)
