"""Inverse-propensity weights, from the models of who is given which arm and who is observed."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from robmiss.errors import FitError
from robmiss.models.logistic import LogisticFit
from robmiss.models.multinomial import MultinomialFit
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.linalg import cross

Propensity: TypeAlias = LogisticFit | MultinomialFit
_LEAST = 1e-100  # a chance that counts as 0


class InverseWeights:
    """w = R/π, where π is the chance of a row's own arm (if any) and of being observed.

    The latter is a product, with a model for each visit so far. For an effect on the `treated`, w
    is multiplied by the chance of any arm but the control.
    """

    def __init__(
        self,
        assignment: Propensity | None,
        responses: Sequence[LogisticFit],
        observed: Mask,
        cap: float | None,
        treated: bool = False,
    ) -> None:
        # With each model, ∂log w/∂η for each of its linear predictors.
        self._slopes: list[tuple[Propensity, Matrix]] = [(f, -f.residuals) for f in responses]
        self._chance = np.ones(observed.shape) if assignment is None else assignment.own.copy()
        if assignment is not None:
            slopes = -assignment.residuals
            if treated:
                control, others = assignment.chances[0], assignment.chances[1:]
                self._chance /= (wanted := np.maximum(others.sum(axis=0), 1e-300))
                slopes += others * (control / wanted)
            self._slopes.insert(0, (assignment, slopes))
        for fit in responses:
            self._chance *= fit.probability if fit.at_risk is None else fit.probability**fit.at_risk
        if np.count_nonzero(observed & ~(self._chance > _LEAST)):
            raise FitError(
                "an observed row has a fitted propensity of 0; look for a wild covariate value"
            )
        self.values = observed / np.fmax(self._chance, _LEAST)
        self.capped = 0
        if cap is not None:
            over = self.values > cap
            self.values[over], self.capped = cap, int(np.count_nonzero(over))
            for _, slopes in self._slopes:  # a capped weight does not respond
                slopes[:, over] = 0

    def at(self, rows: Codes) -> Vector:
        """The weights that these rows have, or would have if they were observed.

        None is above the largest in use, since observing a row would raise its fitted chance.
        """
        return 1 / np.maximum(self._chance[rows], 1 / self.values.max())

    def influence(self, gradient: Matrix) -> Matrix:
        """Each row's influence on quantities with this gradient in the logarithms of w."""
        each = []
        for fit, slopes in self._slopes:
            sums = [cross(gradient, own, fit.x) for own in slopes.swapaxes(0, -2)]
            each.append(fit.influence(np.hstack(sums) if len(sums) > 1 else sums[0]))
        return sum(each[1:], each[0])
