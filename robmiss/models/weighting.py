"""Inverse-propensity weights, from one logistic model or the product of two."""

from collections.abc import Sequence

import numpy as np

from robmiss.arrays import Mask, Matrix
from robmiss.errors import FitError
from robmiss.models.linalg import cross
from robmiss.models.logistic import LogisticFit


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
        self.values = np.divide(1, propensity, out=np.zeros(observed.size), where=observed)
        over = self.values > (cap or np.inf)
        self.capped = int(np.count_nonzero(over))
        self.values[over] = cap or np.inf
        # ∂log w/∂η of each model; a capped weight does not respond.
        self._slopes = [(fit, (fit.probability - fit.event) * ~over) for fit in fits]

    def influence(self, gradient: Matrix) -> Matrix:
        """Each row's influence on quantities with this gradient in the logarithms of w."""
        first, *rest = (fit.influence(cross(gradient, slope, fit.x)) for fit, slope in self._slopes)
        return sum(rest, first)
