"""Inverse probability weights, from the models of who is given which arm and who is observed."""

from collections.abc import Sequence

import numpy as np

from robmiss.errors import FitError
from robmiss.models.learned import LearnedPropensity
from robmiss.models.logistic import LogisticFit
from robmiss.models.targets import Propensity, tilt
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector, at_rows
from robmiss.options import Target

_LEAST = 1e-100  # a propensity score that counts as 0


class InverseWeights:
    """w = R·h/π, where π is the probability of a row's own arm (if any) and of being observed.

    The latter is a product, with a model for each visit so far. h is the `target`'s (targets.py).

    Attributes:
        of_assignment, of_response: for every row, the two factors of its 1/w.
    """

    def __init__(
        self,
        assignment: Propensity | None,
        responses: Sequence[LogisticFit | LearnedPropensity],
        observed: Mask,
        cap: float | None,
        target: Target = "all",
    ) -> None:
        self._propensity = np.ones(observed.shape)
        # With each model, the derivative of log w in each of its linear predictors.
        self._slopes: list[tuple[Propensity, Matrix]] = []
        if assignment is not None:
            h = tilt(target, assignment)
            self._propensity = assignment.likelihood / h.value
            self._slopes.append((assignment, h.slopes - assignment.residuals))
        self.of_assignment = self._propensity
        for fit in responses:
            self._propensity = self._propensity * np.where(fit.at_risk, fit.probability, 1)
            self._slopes.append((fit, -fit.residuals))
        if (observed & ~(self._propensity > _LEAST)).any():
            raise FitError(
                "an observed row has a fitted propensity of 0; look for a wild covariate value"
            )
        self.values, self.cap, self.capped = observed / np.fmax(self._propensity, _LEAST), cap, 0
        if cap is not None:
            over = self.values > cap
            self.values[over], self.capped = cap, int(np.count_nonzero(over))
            for _, slopes in self._slopes:  # a capped weight does not respond to the models
                slopes[:, over] = 0

    @property
    def of_response(self) -> Vector:
        return self._propensity / np.fmax(self.of_assignment, _LEAST)

    def at(self, rows: Codes) -> Vector:
        """The weights that these rows have, or would have if they were observed.

        They are capped at the largest in use, since observing a row would raise its propensity.
        """
        largest = self.values.max(axis=-1, keepdims=True)
        return 1 / np.maximum(at_rows(self._propensity, rows), 1 / largest)

    def correction(self, gradient: Matrix) -> Matrix:
        """Each row's influence on quantities with this gradient in the logarithms of w."""
        first, *others = (fit.correction(gradient, slopes) for fit, slopes in self._slopes)
        return sum(others, first)
