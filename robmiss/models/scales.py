"""A residual scale for some rows alone, such as one arm's, about a regression fitted to all."""

import numpy as np

from robmiss.errors import FitError
from robmiss.models.linear import COLLAPSED, EXACT_FIT, LinearFit
from robmiss.numerics.arrays import Mask, Matrix


class OwnScale:
    """The fit's coefficients, and the s that solves its scale equation in `rows`.

    That is Σ weight·(χ²(t) − target) = 0, with t = (y − xβ)/s.
    """

    def __init__(self, fit: LinearFit, rows: Mask) -> None:
        self._fit, self.x, self.predict, of = fit, fit.x, fit.predict, fit.equations
        weights = of.weights * rows
        if not weights.any():
            raise FitError("no outcome is observed")
        # Measured by these rows alone, since errors elsewhere may have inflated the fit's scale.
        ratio = first = min(weights @ np.abs(fit.residual) / weights.sum(), 1.0) or 1.0
        for _ in range(1000):
            self.residual = fit.residual / ratio
            squares, slope = of.chi.values(2, self.residual)
            stretch = np.sqrt(weights @ squares / (of.target * weights.sum()))
            if abs(stretch - 1) < 1e-12:
                break
            if not (ratio := ratio * stretch) > COLLAPSED * first:
                raise FitError(f"in one arm {EXACT_FIT}")
        else:
            raise FitError("an arm's residual scale does not converge")
        self.scale = fit.scale * ratio
        self.solution = np.append(fit.coefficients, self.scale)
        weights = weights / (weights @ (slope * self.residual))
        self._in_coefficients = -fit.x @ (weights * slope)
        self._direct = self.scale * weights * (squares - of.target)

    def influence(self, gradient: Matrix) -> Matrix:
        in_scale = gradient[:, -1:]
        in_fit = np.hstack([gradient[:, :-1] + in_scale * self._in_coefficients, 0 * in_scale])
        return self._fit.influence(in_fit) + self._fit.with_weights(in_scale * self._direct)
