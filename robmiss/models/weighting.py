"""Inverse-propensity weights, from one logistic model or the product of two."""

from collections.abc import Sequence

import numpy as np

from robmiss.errors import FitError
from robmiss.models.logistic import LogisticFit
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.linalg import cross


class InverseWeights:
    """w = R/π, where π is the chance of a row's own treatment (if any) and of being observed."""

    def __init__(self, fits: Sequence[LogisticFit], observed: Mask, cap: float | None) -> None:
        propensity = np.ones(observed.size)
        for fit in fits:
            propensity *= np.where(fit.event, fit.probability, 1 - fit.probability)
        if not np.all(propensity[observed] > 1e-100):
            raise FitError(
                "an observed row has a fitted propensity of 0; look for a wild covariate value"
            )
        self._fits, self._cap = fits, cap or np.inf
        self.values = np.divide(1, propensity, out=np.zeros(observed.size), where=observed)
        over = self.values > self._cap
        self.capped = int(np.count_nonzero(over))
        self.values[over] = self._cap
        # ∂log w/∂η of each model; a capped weight does not respond.
        self._slopes = [(fit, (fit.probability - fit.event) * ~over) for fit in fits]

    def at(self, rows: Codes) -> Vector:
        """The weights that these rows have, or would have if they were observed.

        None is above the largest in use, since observing a row would raise its fitted chance.
        """
        *assignment, missingness = self._fits
        chance = missingness.probability[rows]
        for fit in assignment:
            chance *= np.where(fit.event[rows], fit.probability[rows], 1 - fit.probability[rows])
        return 1 / np.maximum(chance, 1 / self.values.max())

    def influence(self, gradient: Matrix) -> Matrix:
        """Each row's influence on quantities with this gradient in the logarithms of w."""
        first, *rest = (fit.influence(cross(gradient, slope, fit.x)) for fit, slope in self._slopes)
        return sum(rest, first)
