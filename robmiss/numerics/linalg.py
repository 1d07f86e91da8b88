"""The linear algebra of the fitting loops. Compiled code can call it, and it uses one core."""

from __future__ import annotations

import math

import numpy as np

from robmiss.numerics.arrays import Matrix, Output, Row, Vector
from robmiss.numerics.compiled import helper, kernel

_BLOCK = 1024  # rows at a time, so that a large matrix is read from memory once


def predict(x: Matrix, coefficients: Vector) -> Vector:
    """Xβ."""
    out = np.empty(x.shape[1])
    predict_into(out, x, coefficients)
    return out


def cross(rows: Matrix, weights: Vector, x: Matrix) -> Matrix:
    """Σ weight·r·xᵀ over the data. If `rows` is `x`, that is XᵀWX."""
    out = np.zeros((len(rows), len(x)))
    add_cross(out, rows, weights, x, 0, weights.size, rows is x)
    return out


def inverse(matrix: Matrix) -> Matrix:
    """As numpy's, whose overhead is most of the work for two parameters."""
    if len(matrix) == 2:
        (a, b), (c, d) = matrix.tolist()
        if determinant := a * d - b * c:
            return np.array(
                ((d / determinant, -b / determinant), (-c / determinant, a / determinant))
            )
    return np.linalg.inv(matrix)


def system_for(x: Matrix) -> Output:
    """What `newton_step` works in."""
    return np.empty((len(x) + 1, len(x)))


@helper
def dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def add_cross(
    out: Output, rows: Matrix, weights: Vector, x: Matrix, first: int, stop: int, symmetric: int
) -> None:
    """`cross` over some rows of data, in tiles of 3 × 3 sums that stay in registers."""
    down, across = len(rows) - 1, len(x) - 1
    for start in range(first, stop, _BLOCK):
        places = range(np.uint64(start), np.uint64(min(start + _BLOCK, stop)))  # no sign to check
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
                        if symmetric:
                            out[column, row] = out[row, column]


@kernel
def predict_into(out: Row, x: Matrix, coefficients: Vector) -> None:
    """Xβ, with β the first entries of `coefficients`."""
    for start in range(0, x.shape[1], _BLOCK):
        places = range(np.uint64(start), np.uint64(min(start + _BLOCK, x.shape[1])))
        for i in places:
            out[i] = 0.0
        for j in range(len(x)):
            column, coefficient = x[j], coefficients[j]
            for i in places:
                out[i] += coefficient * column[i]


@kernel
def newton_step(system: Output, x: Matrix, curvature: Vector, score: Vector, ridge: float) -> None:
    """Solve (XᵀCX)·step = Xᵀscore by Cholesky, into the last row of `system`.

    The step is all NaN unless that matrix is positive definite. Its diagonal is first multiplied
    by 1 + ridge. A negative ridge rejects near singularity.
    """
    lower, step, p = system, system[-1], len(x)
    for j in range(p + 1):
        for k in range(p):
            system[j, k] = 0.0
    for start in range(0, score.size, _BLOCK):
        add_cross(lower, x, curvature, x, start, min(start + _BLOCK, score.size), 1)
        for j in range(p):
            step[j] += dot(score[start : start + _BLOCK], x[j, start:])
    for j in range(p + 1):  # the last row takes the forward substitution
        for k in range(min(j + 1, p)):
            rest = lower[j, k] - dot(lower[j, :k], lower[k])
            if k < j:
                lower[j, k] = rest / lower[k, k]
            else:
                pivot = rest + max(ridge, 0.0) * lower[j, j]
                definite = pivot > -min(ridge, 0.0) * abs(lower[j, j])
                lower[j, j] = math.sqrt(pivot) if definite else math.nan
    for j in range(p - 1, -1, -1):
        step[j] /= lower[j, j]
        for k in range(j):
            step[k] -= lower[j, k] * step[j]


@kernel
def score_into(out: Output, adjoint: Matrix, x: Matrix, score: Vector) -> None:
    """score·Xa, for each row `a` of `adjoint`."""
    for k in range(len(adjoint)):
        predict_into(out[k], x, adjoint[k])
        for i in range(score.size):
            out[k, i] *= score[i]
