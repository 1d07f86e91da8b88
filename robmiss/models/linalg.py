"""The linear algebra of the fitting loops. At these sizes calling BLAS costs more than the sum."""

from __future__ import annotations

import math

import numpy as np

from robmiss.arrays import Matrix, Vector
from robmiss.compiled import helper, kernel

_BLOCK = 1024  # rows at a time, so that a large matrix is read from memory once


@helper
def dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def predict(x: Matrix, coefficients: Vector) -> Vector:
    """Xβ."""
    out = np.zeros(x.shape[1])
    for start in range(0, out.size, _BLOCK):
        block = out[start : start + _BLOCK]
        for j in range(len(x)):
            column, coefficient = x[j, start : start + _BLOCK], coefficients[j]
            for i in range(block.size):
                block[i] += coefficient * column[i]
    return out


@kernel
def gram(x: Matrix, weights: Vector) -> Matrix:
    """XᵀWX."""
    out, weighted = np.zeros((len(x), len(x))), np.empty(_BLOCK)
    for start in range(0, weights.size, _BLOCK):
        block = weights[start : start + _BLOCK]
        for j in range(len(x)):
            column = x[j, start : start + _BLOCK]
            for i in range(block.size):
                weighted[i] = block[i] * column[i]
            for k in range(j + 1):
                out[j, k] += dot(x[k, start : start + _BLOCK], weighted)
                out[k, j] = out[j, k]
    return out


@kernel
def newton_step(x: Matrix, curvature: Vector, score: Vector, ridge: float) -> Vector:
    """Solve (XᵀCX)·step = Xᵀscore by Cholesky; all NaN unless that matrix is positive definite.

    The diagonal is first multiplied by 1 + ridge. A negative ridge rejects near singularity.
    """
    lower, step = gram(x, curvature), np.empty(len(x))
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
