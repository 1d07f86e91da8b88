"""The linear algebra of the fitting loops. At these sizes calling BLAS costs more than the sum.

Arrays as long as the data are made by numpy and filled in by the compiled code: numpy asks for
large memory pages, which spares page faults at millions of rows.
"""

from __future__ import annotations

import math

import numpy as np

from robmiss.numerics.arrays import Matrix, Output, Vector
from robmiss.numerics.compiled import helper, kernel

_BLOCK = 1024  # rows at a time, so that a large matrix is read from memory once


@helper
def dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


def predict(x: Matrix, coefficients: Vector) -> Vector:
    """Xβ."""
    out = np.empty((1, x.shape[1]))
    predict_into(out, 0, x, coefficients)
    return out[0]


def inverse(matrix: Matrix) -> Matrix:
    """As numpy's, whose overhead is most of the work for two parameters."""
    if len(matrix) == 2:
        (a, b), (c, d) = matrix.tolist()
        if determinant := a * d - b * c:
            return np.array([[d, -b], [-c, a]]) / determinant
    return np.asarray(np.linalg.inv(matrix), float)


@kernel
def predict_into(out: Output, row: int, x: Matrix, coefficients: Vector) -> None:
    """Xβ as one row of `out`, with β the first entries of `coefficients`."""
    for start in range(0, x.shape[1], _BLOCK):
        block = out[row, start : start + _BLOCK]
        for i in range(block.size):
            block[i] = 0.0
        for j in range(len(x)):
            column, coefficient = x[j, start : start + _BLOCK], coefficients[j]
            for i in range(block.size):
                block[i] += coefficient * column[i]


@kernel
def cross(rows: Matrix, weights: Vector, x: Matrix) -> Matrix:
    """Σ weight·r·xᵀ over the data. If `rows` is `x`, that is XᵀWX."""
    out, weighted, symmetric = np.zeros((len(rows), len(x))), np.empty(_BLOCK), rows is x
    for start in range(0, weights.size, _BLOCK):
        block = weights[start : start + _BLOCK]
        for j in range(len(rows)):
            row = rows[j, start : start + _BLOCK]
            for i in range(block.size):
                weighted[i] = block[i] * row[i]
            for k in range(j + 1 if symmetric else len(x)):
                out[j, k] += dot(x[k, start : start + _BLOCK], weighted)
                if symmetric:
                    out[k, j] = out[j, k]
    return out


@kernel
def score_into(out: Output, adjoint: Matrix, x: Matrix, score: Vector) -> None:
    """score·Xa, for each row `a` of `adjoint`."""
    for k in range(len(adjoint)):
        predict_into(out, k, x, adjoint[k])
        for i in range(score.size):
            out[k, i] *= score[i]


@kernel
def newton_step(x: Matrix, curvature: Vector, score: Vector, ridge: float) -> Vector:
    """Solve (XᵀCX)·step = Xᵀscore by Cholesky; all NaN unless that matrix is positive definite.

    The diagonal is first multiplied by 1 + ridge. A negative ridge rejects near singularity.
    """
    lower, step = cross(x, curvature, x), np.empty(len(x))
    for j in range(len(x)):
        for k in range(j):
            lower[j, k] = (lower[j, k] - dot(lower[j, :k], lower[k])) / lower[k, k]
        pivot = lower[j, j] * (1 + max(ridge, 0.0)) - dot(lower[j, :j], lower[j])
        definite = pivot > -min(ridge, 0.0) * abs(lower[j, j])
        lower[j, j] = math.sqrt(pivot) if definite else math.nan
        step[j] = (dot(x[j], score) - dot(lower[j, :j], step)) / lower[j, j]
    for j in range(len(x) - 1, -1, -1):
        step[j] /= lower[j, j]
        for k in range(j):
            step[k] -= lower[j, k] * step[j]
    return step
