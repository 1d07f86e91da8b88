"""Linear regression and its residual scale, by least squares or by M-estimation.

With t = (y − xβ)/s, both solve

    Σ weight·ψ(t)·x = 0        Σ weight·(χ(t)² − target) = 0

Least squares takes the identity for ψ and χ. The robust fit takes Tukey's ψ and Huber's χ, which is
Huber's proposal 2 for the scale.
"""

from dataclasses import dataclass

import numpy as np

from robmiss.errors import FitError
from robmiss.numerics.arrays import Matrix, Number, Vector
from robmiss.numerics.lazy import lazy
from robmiss.numerics.linalg import combine, newton_step, predict
from robmiss.numerics.psi import IDENTITY, Psi, normal_square

COLLAPSED = 1e-9  # a residual scale this small, beside the outcome's spread, is an exact fit
UNDETERMINED = (
    "the rows that keep any weight do not determine every coefficient; "
    "merge rare levels or use fewer terms"
)
EXACT_FIT = (
    "it fits most observed outcomes exactly, so the residual scale collapses to 0; "
    "look for tied outcomes, or a term that repeats the outcome"
)
# The next three are distances in residual SDs.
_CLOSE = 0.03  # after a step this short the root is chosen, and Newton's method may take over
_FARTHEST_NEWTON = 0.5  # that its step may move any row; ψ′ changes too much over a longer one
_LAST_STEP = 1e-6  # Newton's method leaves only a small part of such a step still to go
_SMALLEST_SCALE = 1e-6  # of the starting scale; below that, it is on its way to 0
# Newton's factor for 1/s² is trusted only in this range, since a larger change crosses many kinks.
_LEAST_FACTOR, _MOST_FACTOR = 0.8, 1.25
_MOST_STEPS = 1000


@dataclass(frozen=True)
class LinearEquations:
    """The two equations above. Rows without an outcome have weight 0, and any finite y."""

    x: Matrix
    y: Vector
    weights: Vector
    psi: Psi = IDENTITY
    chi: Psi = IDENTITY
    corrected: bool = True  # whether the scale allows for the p fitted coefficients

    @lazy
    def target(self) -> Number:
        """E χ(Z)² for a standard normal Z; if corrected, times (m − p)/m for m outcomes."""
        outcomes = np.count_nonzero(self.weights > 0, axis=-1)
        return normal_square(self.chi) * (1 - self.corrected * len(self.x) / outcomes)

    def check(self) -> None:
        if (outcomes := np.count_nonzero(self.weights > 0, axis=-1).min()) <= len(self.x):
            raise FitError(
                f"{outcomes} observed outcomes cannot determine {len(self.x)} coefficients and a "
                "scale; use fewer terms"
            )

    def least_squares(self) -> Vector:
        """The coefficients and then s, for the identity ψ and χ."""
        self.check()
        x, weights, counted = self.x, self.weights, self.weights > 0
        # A large common offset would cost digits, so one of the outcomes is taken off them all.
        offset = np.take_along_axis(self.y, counted.argmax(axis=-1, keepdims=True), -1)
        y = (self.y - offset) * counted
        coefficients = newton_step(x, weights, weights * y)
        if np.isnan(coefficients).any():
            raise FitError(UNDETERMINED)
        squares = np.vecdot(weights, ((y - predict(x, coefficients)) * counted) ** 2)
        if (np.isfinite(squares) & (squares <= COLLAPSED**2 * np.vecdot(weights, y**2))).any():
            raise FitError(EXACT_FIT)
        coefficients[0] += offset[..., 0]
        return np.array([*coefficients, np.sqrt(squares / weights.sum(axis=-1) / self.target)])

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def solve(self, start: Vector) -> Vector:
        """The coefficients and then s, found by updating s and β in turn from `start`.

        Tukey's ψ gives several roots. Iteratively reweighted least squares chooses one, as in R's
        rlm; Newton's steps take over only when close to it. A replicate that has converged stays
        as it is while the others go on.
        """
        self.check()
        coefficients, scale = start[:-1], start[-1]
        t = (self.y - predict(self.x, coefficients)) / scale[..., None]
        total, distance = self.weights.sum(axis=-1), np.full(scale.shape, np.inf)
        for _ in range(_MOST_STEPS):
            close, moving = distance < _CLOSE, distance >= _LAST_STEP
            shrink = np.where(moving, self._scale_step(t, total, close), 1.0)
            scale = scale / np.sqrt(shrink)
            if not (scale > _SMALLEST_SCALE * start[-1]).all():
                raise FitError(EXACT_FIT)
            t *= np.sqrt(shrink)[..., None]
            step, change, length = self._coefficient_step(t, close)
            if np.isnan(length).any():
                raise FitError(UNDETERMINED)
            coefficients = coefficients + step * (scale * moving)
            t -= change
            distance = (length / np.sqrt(total) + np.abs(shrink - 1) / 2) * moving
            if (distance < _LAST_STEP).all():
                return np.array([*coefficients, scale])
        raise FitError("it does not converge")

    def _scale_step(self, t: Vector, total: Number, close: Number) -> Number:
        """The factor by which 1/s² must grow for Σ weight·χ(t)² to near its target."""
        chi_squared = self.chi(t) ** 2
        squares, goal = np.vecdot(self.weights, chi_squared), self.target * total
        if not close.any():
            return goal / squares
        # In 1/s² that sum is linear between kinks, so once close, Newton's step solves it.
        newton = 1 + (goal - squares) / np.vecdot(self.weights, chi_squared * self.chi.slope(t))
        trusted = close & (newton > _LEAST_FACTOR) & (newton < _MOST_FACTOR)
        return np.where(trusted, newton, goal / squares)

    def _coefficient_step(self, t: Vector, close: Number) -> tuple[Vector, Vector, Number]:
        """In residual SDs: a step in β, the change X·step, and its weighted length.

        Reweighted least squares has the weights ψ(t)/t. Newton's method has ψ′(t) in their place.
        """
        curvature = reweighted = self.weights * self.psi.weight(t)
        if newton := close.any():
            curvature = self.weights * self.psi.slope(t)
            curvature[~close] = reweighted[~close]
        step = newton_step(self.x, curvature, reweighted * t)
        change = combine(step[None], self.x)[0]
        squares = change * change
        if newton and not squares.max() <= _FARTHEST_NEWTON**2:
            safe = (squares * (reweighted > 0)).max(axis=-1) <= _FARTHEST_NEWTON**2
            if (close & ~safe).any():
                return self._coefficient_step(t, close & safe)
        return step, change, np.sqrt(np.vecdot(reweighted, squares))
