"""A fitted linear model: its predictions, and each row's influence by way of it."""

from collections.abc import Callable

import numpy as np

from robmiss.errors import FitError
from robmiss.models.linear import COLLAPSED, EXACT_FIT, LinearEquations
from robmiss.models.rules import Leaving, Unseen
from robmiss.nuisance.base import Gradient, no_correction
from robmiss.nuisance.residuals import MeanPlusResidual
from robmiss.nuisance.support import Support
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector, at_rows
from robmiss.numerics.lazy import lazy
from robmiss.numerics.linalg import combine, combine_few, cross, gram, inverse, predict, product

_SETTLED = 1e-12  # a relative change in an arm's scale
_MOST_STEPS = 1000


class LinearFit:
    """The solution of some `LinearEquations`.

    If their weights were themselves estimated, `weights_correction` is as in `Weights`.
    """

    def __init__(
        self,
        equations: LinearEquations,
        solution: Vector,
        weights_correction: Callable[[Matrix], Matrix | float] = no_correction,
    ) -> None:
        self.equations, self.solution = equations, solution
        self.weights_correction = weights_correction
        self.x, self.coefficients, self.scale = equations.x, solution[:-1], solution[-1]
        self.fitted = predict(self.x, self.coefficients)
        self.residual = equations.y - self.fitted
        self.t = self.residual / self.scale[..., None]

    def predict(self, x: Matrix) -> Vector:
        return self.fitted if x is self.x else predict(x, self.coefficients)

    def predictions(self, x: Matrix, support: Support) -> list["LinearPrediction"]:
        return [LinearPrediction(self, self, x, support)]

    def unseen(self, support: Support, leaving: Leaving | None = None) -> list[Unseen]:
        return [(True, self.predictions(leaving.terms(self.x) if leaving else self.x, support)[0])]

    def scaled_within(self, rows: Mask) -> "ArmScale":
        return ArmScale(self, rows)

    @lazy
    def psi_weights(self) -> Vector:
        return self.equations.psi.weight(self.t)

    @lazy
    def _scores(self) -> tuple[Vector, Vector]:
        """Each row's terms of the two equations, the first without its x."""
        equations = self.equations
        squares = equations.chi(self.t) ** 2 - equations.target[..., None]
        return equations.weights * equations.psi(self.t), equations.weights * squares

    @lazy
    def _bread(self) -> Matrix:
        """−J⁻¹, for the equations' Jacobian J in (β, s). Note that ∂t/∂(β, s) = −(x, t)/s."""
        equations, x, t = self.equations, self.x, self.t
        d_psi = equations.weights * equations.psi.slope(t)
        d_chi = equations.weights * equations.chi.slope_of_square(t)
        slopes = np.empty((len(x) + 1, *self.solution.shape))
        slopes[:-1, :-1], slopes[:-1, -1] = gram(x, d_psi), np.vecdot(x, d_psi * t)
        slopes[-1, :-1], slopes[-1, -1] = np.vecdot(x, d_chi), np.vecdot(t, d_chi)
        return self.scale * inverse(slopes)

    def influence(self, gradient: Matrix) -> Matrix:
        """Each row's influence on quantities with this gradient in the coefficients and s."""
        multipliers, (psi_score, chi_score) = product(gradient, self._bread), self._scores
        influence = combine(multipliers[:, :-1], self.x)
        influence *= psi_score
        influence += multipliers[:, -1, ..., None] * chi_score
        if self.weights_correction is not no_correction:
            influence += self.weights_correction(influence)
        return influence

    def moved_by(self, gradient: Matrix, rows: Codes, y: Vector, weights: Vector) -> Matrix:
        """To first order, how quantities with this gradient in β would move if each row joined."""
        t = (y - at_rows(self.fitted, rows)) / self.scale[..., None]
        multipliers = product(gradient, self._bread[:-1, :-1])
        return combine_few(multipliers, at_rows(self.x, rows)) * (weights * self.equations.psi(t))


class ArmScale:
    """A fit's coefficients, with the s that solves its scale equation in one arm's `rows` alone."""

    def __init__(self, fit: LinearFit, rows: Mask) -> None:
        self._fit, self.x, self.predict, equations = fit, fit.x, fit.predict, fit.equations
        chi, target, weights = equations.chi, equations.target, equations.weights * rows
        if not weights.any():
            raise FitError("no outcome is observed")
        # Start from these rows alone, since errors elsewhere may have inflated the fit's scale.
        ratio = first = min(weights @ np.abs(fit.t) / weights.sum(), 1.0) or 1.0
        for _ in range(_MOST_STEPS):
            self.t = fit.t / ratio
            stretch = np.sqrt(weights @ chi(self.t) ** 2 / (target * weights.sum()))
            if abs(stretch - 1) < _SETTLED:
                break
            if not (ratio := ratio * stretch) > COLLAPSED * first:
                raise FitError(f"in one arm {EXACT_FIT}")
        else:
            raise FitError("an arm's residual scale does not converge")
        self.scale = fit.scale * ratio
        self.solution = np.append(fit.coefficients, self.scale)

        d_chi = weights * chi.slope_of_square(self.t)
        self._d_coefficients = -(fit.x @ d_chi) / (d_chi @ self.t)  # ∂s/∂β
        self._influence = self.scale * weights * (chi(self.t) ** 2 - target) / (d_chi @ self.t)

    def predictions(self, x: Matrix, support: Support) -> list["LinearPrediction"]:
        return [LinearPrediction(self._fit, self, x, support)]

    unseen = LinearFit.unseen

    def scaled_within(self, rows: Mask) -> "ArmScale":
        return ArmScale(self._fit, rows)

    def influence(self, gradient: Matrix) -> Matrix:
        d_coefficients, d_scale = gradient[:, :-1], gradient[:, -1:]
        in_fit = np.hstack([d_coefficients + d_scale * self._d_coefficients, 0 * d_scale])
        direct = d_scale * self._influence
        return self._fit.influence(in_fit) + direct + self._fit.weights_correction(direct)


class LinearPrediction(MeanPlusResidual):
    """The mean xβ and variance s², for rows with the terms `x`. `scaled` is what estimated s."""

    def __init__(
        self, fit: LinearFit, scaled: LinearFit | ArmScale, x: Matrix, support: Support
    ) -> None:
        self.fit, self.x, self._scaled = fit, x, scaled
        variance = scaled.scale[..., None] ** 2
        super().__init__(fit.predict(x), variance, fit.residual, fit.equations.weights, support)

    def correction(self, gradient: Gradient, weight: Vector) -> Matrix:
        d_coefficients = self._d_coefficients(gradient, weight)
        d_solution = np.empty((len(d_coefficients), *self._scaled.solution.shape))
        d_solution[:, :-1] = d_coefficients
        d_solution[:, -1] = 2 * self._scaled.scale * (gradient.d_variance * weight).sum(axis=-1)
        influence = self._scaled.influence(d_solution)
        if gradient.d_residual_weight is not None:
            influence += gradient.d_residual_weight
        return influence

    def refitted(
        self, gradient: Gradient, weight: Vector, rows: Codes, y: Vector, sampling_weights: Vector
    ) -> Matrix:
        return self.fit.moved_by(self._d_coefficients(gradient, weight), rows, y, sampling_weights)

    def _d_coefficients(self, gradient: Gradient, weight: Vector) -> Matrix:
        """The derivative of Σ weight·E[g(Y) | x] in β, which moves the means and the residuals."""
        derivative = cross(gradient.d_mean, weight, self.x)
        if gradient.d_residual is not None:
            derivative -= gradient.d_residual @ self.fit.x.T
        return derivative
