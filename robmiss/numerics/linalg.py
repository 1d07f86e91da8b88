"""The linear algebra of the fitting loops. At these sizes calling BLAS costs more than the sum."""

from __future__ import annotations

import math

import numpy as np

from robmiss.numerics.arrays import Matrix, Output, Vector
from robmiss.numerics.compiled import kernel
from robmiss.numerics.stacks import each, least

_BLOCK = 1024  # rows at a time, so that a large matrix is read from memory once
_STALE = 0.02  # how far any row may move, in log-odds or SDs, before a curvature is taken anew
_NOTHING, _NO_ROWS = np.empty(0), np.empty((0, 0))


def predict(x: Matrix, coefficients: Vector) -> Vector:
    """Xβ."""
    return combine(coefficients[..., None, :], x)[..., 0, :]


def combine(coefficients: Matrix, x: Matrix, scale: Vector = _NOTHING) -> Matrix:
    """Xβ times any `scale`, for each row of `coefficients`, whose first entries are β.

    Unlike BLAS, it gives equal rows of data results that are equal to the last digit.
    """
    out = np.empty(coefficients.shape[:-1] + x.shape[-1:])
    each(_combine_into, x.ndim > 2)(out, coefficients, x, scale)
    return out


def cross(rows: Matrix, weights: Vector, x: Matrix) -> Matrix:
    """Σ weight·r·xᵀ over the data. If `rows` is `x`, that is XᵀWX."""
    out = np.zeros((*rows.shape[:-1], x.shape[-2]))
    each(_add_cross, x.ndim > 2)(out, rows, weights, x, rows is x, _NO_ROWS)
    return out


def inverse(matrix: Matrix) -> Matrix:
    """As numpy's, whose overhead is most of the work for a few parameters."""
    out = np.empty(matrix.shape)
    if not least(each(_invert, out.ndim > 2)(out, matrix.copy())):
        raise np.linalg.LinAlgError("Singular matrix")
    return out


def newton_step(x: Matrix, curvature: Vector, score: Vector, ridge: float) -> Vector:
    """Solve (XᵀCX)·step = Xᵀscore; all NaN unless that matrix is positive definite.

    Its diagonal is first multiplied by 1 + ridge. A negative ridge rejects near singularity.
    """
    _solve(system := normal_sums(x, curvature, score[None]), ridge, 0)
    return system[-1]


class Newton:
    """A run of such steps. Each overwrites `step`, and `change`, which is X·step.

    The caller adds to `drift` the farthest that it moves any row.
    """

    def __init__(self, x: Matrix, ridge: float) -> None:
        self._x, self._ridge, self._system = x, ridge, np.empty((len(x) + 1, len(x)))
        self._step, self._change = self._system[-1:], np.empty((1, x.shape[1]))
        self.step, self.change, self.drift = self._step[0], self._change[0], math.inf

    def find(self, curvature: Vector, score: Vector, exact: bool = False) -> None:
        """An `exact` curvature is kept until it is stale, which spares most work for a wide X."""
        x, system = self._x, self._system
        if kept := exact and self.drift < _STALE:
            self._step.fill(0.0)
            _add_cross(self._step, _NO_ROWS, score, x, False, score[None])
        else:
            self.drift = 0.0 if exact else math.inf
            system.fill(0.0)
            _add_cross(system, x, curvature, x, True, score[None])
        _solve(system, self._ridge, len(x) if kept else 0)
        _combine_into(self._change, self._step, x, _NOTHING)


def normal_sums(x: Matrix, curvature: Vector, scores: Matrix) -> Matrix:
    """XᵀCX and, under it, Xᵀscore for each of the `scores`; in one pass."""
    *stack, p, _ = x.shape
    system = np.zeros((*stack, p + scores.shape[-2], p))
    each(_add_cross, x.ndim > 2)(system, x, curvature, x, True, scores)
    return system


@kernel
def summed(values: Vector) -> float:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total


@kernel
def _add_cross(
    out: Output, rows: Matrix, weights: Vector, x: Matrix, symmetric: bool, scores: Matrix
) -> None:
    """`cross`, in tiles of 3 × 3 sums that stay in registers; and Xᵀscore for any scores."""
    down, across = len(rows) - 1, len(x) - 1
    for start in range(0, weights.size, _BLOCK):
        places = range(np.uint64(start), np.uint64(min(start + _BLOCK, weights.size)))  # no sign
        for j in range(0, down + 1, 3):
            a, b, c = rows[j], rows[min(j + 1, down)], rows[min(j + 2, down)]
            for k in range(0, j + 1 if symmetric else across + 1, 3):
                u, v, w = x[k], x[min(k + 1, across)], x[min(k + 2, across)]
                au = av = aw = bu = bv = bw = cu = cv = cw = 0.0
                for i in places:
                    ai, bi, ci = weights[i] * a[i], weights[i] * b[i], weights[i] * c[i]
                    ui, vi, wi = u[i], v[i], w[i]
                    au, av, aw = au + ai * ui, av + ai * vi, aw + ai * wi
                    bu, bv, bw = bu + bi * ui, bv + bi * vi, bw + bi * wi
                    cu, cv, cw = cu + ci * ui, cv + ci * vi, cw + ci * wi
                for place, total in enumerate((au, av, aw, bu, bv, bw, cu, cv, cw)):
                    row, column = j + place // 3, k + place % 3
                    if row <= down and column <= (row if symmetric else across):
                        out[row, column] += total
        for j in range(len(x)):
            for k in range(len(scores)):
                total = 0.0
                for i in places:
                    total += scores[k, i] * x[j, i]
                out[len(rows) + k, j] += total
    for j in range(len(x) if symmetric else 0):
        for k in range(j):
            out[k, j] = out[j, k]


@kernel
def _solve(system: Output, ridge: float, done: int) -> None:
    """By Cholesky, in place. The last row is the right-hand side, and becomes the solution.

    The first `done` rows have been factored already.
    """
    p = system.shape[1]
    for j in range(done, p + 1):  # the last row takes the forward substitution
        for k in range(j + 1 if j < p else p):
            rest = own = system[j, k]
            for m in range(k):
                rest -= system[j, m] * system[k, m]
            if k < j:
                system[j, k] = rest / system[k, k]
            elif ridge > 0:
                system[j, j] = math.sqrt(rest + ridge * own) if rest > -ridge * own else math.nan
            else:
                system[j, j] = math.sqrt(rest) if rest > -ridge * abs(own) else math.nan
    for j in range(p - 1, -1, -1):
        system[p, j] /= system[j, j]
        for k in range(j):
            system[p, k] -= system[j, k] * system[p, j]


@kernel
def _invert(out: Output, matrix: Output) -> bool:
    """By Gauss–Jordan elimination with partial pivoting. False if the matrix is singular."""
    p = len(matrix)
    for j in range(p):
        for k in range(p):
            out[j, k] = j == k
    for j in range(p):
        best = j
        for row in range(j + 1, p):
            if abs(matrix[row, j]) > abs(matrix[best, j]):
                best = row
        pivot = matrix[best, j]
        if pivot == 0:
            return False
        for k in range(p):
            matrix[best, k], matrix[j, k] = matrix[j, k], matrix[best, k] / pivot
            out[best, k], out[j, k] = out[j, k], out[best, k] / pivot
        for row in range(p):
            factor = matrix[row, j] if row != j else 0.0
            for k in range(p):
                matrix[row, k] -= factor * matrix[j, k]
                out[row, k] -= factor * out[j, k]
    return True


@kernel
def _combine_into(out: Output, coefficients: Matrix, x: Matrix, scale: Vector) -> None:
    last = len(x) - 1
    for start in range(0, x.shape[1], _BLOCK):
        places = range(np.uint64(start), np.uint64(min(start + _BLOCK, x.shape[1])))
        for k in range(len(out)):
            row = out[k]
            for i in places:
                row[i] = 0.0
            for j in range(0, last + 1, 4):  # several streams at once come faster from memory
                a, b, c, d = x[j], x[min(j + 1, last)], x[min(j + 2, last)], x[min(j + 3, last)]
                p, q = coefficients[k, j], coefficients[k, j + 1] if j < last else 0.0
                r = coefficients[k, j + 2] if j + 1 < last else 0.0
                s = coefficients[k, j + 3] if j + 2 < last else 0.0
                for i in places:
                    row[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]
            if scale.size:
                for i in places:
                    row[i] *= scale[i]
