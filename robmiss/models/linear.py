"""Linear regression and its residual scale, by least squares or by M-estimation.

With t = (y − xβ)/s, both solve Σ weight·ψ(t)·x = 0 and Σ weight·(χ²(t) − target) = 0. Least
squares takes the identity for ψ and χ; the robust fit takes Tukey's and Huber's functions.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robmiss.errors import FitError
from robmiss.numerics.arrays import Codes, Matrix, Output, Vector
from robmiss.numerics.compiled import kernel
from robmiss.numerics.lazy import lazy
from robmiss.numerics.linalg import (
    Newton,
    combine,
    inverse,
    newton_step,
    normal_sums,
    predict,
    summed,
)
from robmiss.numerics.psi import IDENTITY, Psi, normal_square, slope_at, value_at, weight_at
from robmiss.numerics.stacks import Number, each, numbers, tally

SINGULAR = -1e-13  # as the ridge of `newton_step`
COLLAPSED = 1e-9  # a residual scale this small, beside the outcome's spread, is an exact fit
_LAST_STEP = 1e-7  # in residual SDs; what is then left is a small part of it
UNDETERMINED = (
    "the rows that keep any weight do not determine every coefficient; "
    "merge rare levels or use fewer terms"
)
EXACT_FIT = (
    "it fits most observed outcomes exactly, so the residual scale collapses to 0; "
    "look for tied outcomes, or a term that repeats the outcome"
)


class Used(NamedTuple):
    """The rows that count."""

    x: Matrix
    y: Vector
    weights: Vector


def _used(x: Matrix, y: Vector, weights: Vector) -> Used:
    rows = _counted(x, weights)
    return Used(x.take(rows, axis=1), y[rows], weights[rows])


def _counted(x: Matrix, weights: Vector) -> Codes:
    if (rows := (weights > 0).nonzero()[0]).size <= len(x):
        raise FitError(
            f"{rows.size} observed outcomes cannot determine {len(x)} coefficients and a scale; "
            "use fewer terms"
        )
    return rows


@dataclass(frozen=True)
class LinearEquations:
    """The two equations above. Rows without an outcome have weight 0."""

    x: Matrix
    y: Vector
    weights: Vector
    psi: Psi = IDENTITY
    chi: Psi = IDENTITY
    corrected: bool = True  # whether the scale allows for the p fitted coefficients

    @lazy
    def used(self) -> Used:
        return each(_used, self.y.ndim > 1)(self.x, self.y, self.weights)

    @lazy
    def target(self) -> Number:
        """E χ²(Z), times (m − p)/m if corrected."""
        lost = self.x.shape[-2] / tally(self.weights > 0) if self.corrected else 0.0
        return normal_square(self.chi) * (1 - lost)

    def least_squares(self) -> Vector:
        """The coefficients and then s, for the identity ψ and χ."""
        x, weights, offset = self.x, self.weights, self.y[_counted(self.x, self.weights)[0]]
        centred = (self.y - offset) * (weights > 0)  # a large common offset would cost digits
        coefficients = newton_step(x, weights, weights * centred, SINGULAR)
        if math.isnan(coefficients[0]):
            raise FitError(UNDETERMINED)
        residual = (centred - predict(x, coefficients)) * (weights > 0)
        squares = weights @ residual**2
        if math.isfinite(squares) and squares <= COLLAPSED**2 * (weights @ centred**2):
            raise FitError(EXACT_FIT)
        coefficients[0] += offset
        return np.append(coefficients, math.sqrt(squares / weights.sum() / self.target))

    def solve(self, start: Vector, used: Used | None = None) -> Vector:
        """The coefficients and then s, at the root that reweighting reaches from `start`.

        `used` may be given if other equations of the same data have it already.
        """
        root = each(_root, start.ndim > 1)
        return root(start, used or self.used, self.target, self.psi, self.chi)


def _root(start: Vector, used: Used, target: float, psi: Psi, chi: Psi) -> Vector:
    residual = (used.y - predict(used.x, start[:-1])) / start[-1]
    shift, scale = _iterate(used.x, residual, used.weights, target, psi, chi)
    solution = start * scale
    solution[:-1] = start[:-1] + start[-1] * shift
    return solution


def _iterate(
    x: Matrix, residual: Vector, weights: Vector, target: float, psi: Psi, chi: Psi
) -> tuple[Vector, float]:
    """From β = 0 and s = 1, update s and β in turn.

    Reweighted least squares chooses the root, as it does in R's rlm; Newton's steps take over
    only when close to it.
    """
    coefficients, scale, distance = np.zeros(len(x)), 1.0, math.inf
    score, secant, tangent = rows = np.empty((3, weights.size))
    goal, constants = target * (total := summed(weights)), (*psi, chi.c)
    newton = Newton(x, SINGULAR)
    for _ in range(1000):
        close = distance < 0.03
        scale, shrink = _reweight(rows, residual, weights, scale, goal, close, *constants)
        if not scale > 1e-6:
            raise FitError(EXACT_FIT)
        newton.drift += abs(shrink - 1)
        for curvature in (tangent, secant) if close else (secant,):
            newton.find(curvature, score, curvature is tangent)
            largest, distance = _measure(newton.change, secant)
            if largest <= 0.5 * scale and not math.isnan(distance):
                break
        if math.isnan(distance):
            raise FitError(UNDETERMINED)
        residual -= newton.change
        coefficients += newton.step
        newton.drift += largest / scale
        distance = math.sqrt(distance / total) / scale + abs(shrink - 1) / 2
        if distance < _LAST_STEP:
            return coefficients, scale
    raise FitError("it does not converge")


@kernel
def _reweight(
    out: Output,
    residual: Vector,
    weights: Vector,
    scale: float,
    goal: float,
    close: bool,
    c: float,
    bend: float,
    c_scale: float,
) -> tuple[float, float]:
    """Move s so that Σ weight·χ²(t) nears `goal`. Returns it, and the factor by which 1/s² grew.

    Then fill in each row's score, and its weights by ψ's secant and by its tangent.
    """
    squares = slope = 0.0
    for i in range(weights.size):
        t = residual[i] * (1 / scale)
        chi = value_at(t, c_scale, 0.0)
        squares += weights[i] * chi * chi
        slope += weights[i] * chi * t * slope_at(t, c_scale, 0.0)
    # In 1/s² the scale equation is linear between kinks, so Newton's step solves it.
    shrink = 1 + (goal - squares) / slope
    if not (close and 0.8 < shrink < 1.25):
        shrink = goal / squares
    scale = scale / math.sqrt(shrink) if shrink > 0 else 0.0
    for i in range(weights.size):
        t = residual[i] * (1 / scale)
        secant = weights[i] * weight_at(t, c, bend)
        out[0, i], out[1, i] = secant * residual[i], secant
        out[2, i] = weights[i] * slope_at(t, c, bend)
    return scale, shrink


@kernel
def _measure(change: Vector, weights: Vector) -> tuple[float, float]:
    """The largest change in a row with a weight; and Σ weight·change²."""
    largest = squares = 0.0
    for i in range(weights.size):
        size = abs(change[i]) if weights[i] > 0 else 0.0
        largest = size if size > largest else largest
        squares += weights[i] * change[i] * change[i]
    return largest, squares


class LinearFit:
    """A solved linear model, and the influence of each row through it.

    If the weights were themselves estimated, `through_weights` turns a gradient in their
    logarithms into the influence that comes that way.
    """

    def __init__(
        self,
        equations: LinearEquations,
        solution: Vector,
        through_weights: Callable[[Matrix], Matrix] | None = None,
    ) -> None:
        self.equations, self.solution, self._through_weights = equations, solution, through_weights
        self.x, self.coefficients = equations.x, solution[..., :-1]
        self.scale = numbers(solution)[-1]
        self.fitted = predict(self.x, self.coefficients)
        self.residual = (equations.y - self.fitted) / self.scale  # t

    def predict(self, x: Matrix) -> Vector:
        return self.fitted if x is self.x else predict(x, self.coefficients)

    @lazy
    def psi_weights(self) -> Vector:
        return self.equations.psi.weight(self.residual)

    @lazy
    def _linearised(self) -> tuple[Matrix, Matrix]:
        """Minus the inverse Jacobian, and each row's terms of the two equations (without x)."""
        of, (*stack, p, n) = self.equations, self.x.shape
        scores, slopes = np.empty((*stack, 2, n)), np.empty((*stack, 3, n))
        given = self.residual, of.weights, *of.psi, of.chi.c, of.target
        slope = np.empty((*stack, p + 1, p + 1))
        slope[..., -1, -1:] = each(_linearise, self.x.ndim > 2)(scores, slopes, *given)
        sums = normal_sums(self.x, slopes[..., 0, :], slopes[..., 1:, :])
        slope[..., :-1], slope[..., :-1, -1] = sums[..., :-1, :], sums[..., -1, :]
        return self.solution[..., -1:, None] * inverse(slope), scores

    def influence(self, gradient: Matrix) -> Matrix:
        """Each row's influence on quantities with this gradient in the coefficients and s."""
        bread, scores = self._linearised
        adjoint = gradient @ bread
        direct = combine(adjoint, self.x, scores[..., 0, :])
        each(_add_scale, self.x.ndim > 2)(direct, adjoint, scores[..., 1, :])
        return self.with_weights(direct)

    def pull(self, rows: Codes, scores: Vector) -> Matrix:
        """To first order, how the coefficients move if each row adds score·x to its equations."""
        return self._linearised[0][:-1, :-1] @ self.x[:, rows] * (scores / self.scale)

    def with_weights(self, direct: Matrix) -> Matrix:
        """Influence values, with what comes through any estimated weights added."""
        return direct if self._through_weights is None else direct + self._through_weights(direct)


@kernel
def _add_scale(out: Output, adjoint: Matrix, score: Vector) -> None:
    for k in range(len(out)):
        for i in range(score.size):
            out[k, i] += adjoint[k, -1] * score[i]


@kernel
def _linearise(
    scores: Output,
    slopes: Output,
    t: Vector,
    weights: Vector,
    c: float,
    bend: float,
    c_scale: float,
    target: float,
) -> float:
    """Fill in each row's terms of the two equations; their slopes in t; and t times the first's.

    Returns the sum of t times the second's.
    """
    total = 0.0
    for i in range(t.size):
        chi, in_psi = value_at(t[i], c_scale, 0.0), weights[i] * slope_at(t[i], c, bend)
        in_chi = weights[i] * 2 * chi * slope_at(t[i], c_scale, 0.0)
        scores[0, i] = weights[i] * value_at(t[i], c, bend)
        scores[1, i] = weights[i] * (chi * chi - target)
        slopes[0, i], slopes[1, i], slopes[2, i] = in_psi, in_chi, in_psi * t[i]
        total += in_chi * t[i]
    return total
