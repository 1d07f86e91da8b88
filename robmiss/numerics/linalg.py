"""Matrix products and solutions by BLAS and LAPACK, for arrays laid out as in `arrays.py`.

A model matrix `x` has a row for each coefficient, so it is the transpose of the usual X.
"""

import math
from contextlib import suppress

import numpy as np

from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.compiled import ufunc

# A column is taken to be a combination of the others if they leave less than this share of its sum
# of squares unexplained. Rounding alone leaves about 1e-16.
_SINGULAR = 1e-13
_BLOCK = 1024  # rows at a time, so that a large matrix is read from memory once


def predict(x: Matrix, coefficients: Vector) -> Vector:
    """Xβ. Unlike BLAS, einsum gives equal rows of data results that are equal to the last digit."""
    return np.einsum("p...,p...n->...n", coefficients, x)


def combine(matrix: Matrix, x: Matrix) -> Matrix:
    """matrix @ x, where the columns of x are rows of data."""
    return (_replicates_first(matrix) @ x.swapaxes(0, -2)).swapaxes(0, -2)


def combine_few(matrix: Matrix, x: Matrix) -> Matrix:
    """`combine` for rows that a stack pads. Unlike BLAS's, its digits ignore their number."""
    products = (matrix[:, j, ..., None] * x[j] for j in range(len(x)))
    return sum(products, np.zeros(()))


def cross(left: Matrix, weights: Vector, right: Matrix) -> Matrix:
    """(left·weights) @ right.T: weighted sums of products over the rows of data."""
    return _replicates_last(_sums(left, weights, right))


def gram(x: Matrix, weights: Vector) -> Matrix:
    """XᵀWX."""
    return cross(x, weights, x)


def product(left: Matrix, right: Matrix) -> Matrix:
    """left @ right, for matrices of parameters."""
    return _replicates_last(_replicates_first(left) @ _replicates_first(right))


def inverse(matrix: Matrix) -> Matrix:
    return _replicates_last(np.linalg.inv(_replicates_first(matrix)))


def divide(left: Matrix, symmetric: Matrix) -> Matrix:
    """left @ symmetric⁻¹. If that is nearly singular, this keeps digits that an inverse loses."""
    solution = np.linalg.solve(_replicates_first(symmetric), _replicates_first(left).mT)
    return _replicates_last(solution.mT)


def newton_step(x: Matrix, curvature: Vector, score: Vector, ridge: float = 0.0) -> Vector:
    """Solve XᵀCX·step = Xᵀscore. The step is NaN unless that matrix is positive definite.

    Its diagonal is first multiplied by 1 + ridge. Without a ridge, the step is also NaN if the
    matrix is nearly singular.
    """
    matrix, vector = _sums(x, curvature, x), np.vecdot(x, score).T
    return _cholesky_solve(matrix, vector, ridge)[0].T


def _sums(left: Matrix, weights: Vector, right: Matrix) -> Matrix:
    """`cross`, with the replicates first."""
    weights = weights[None].swapaxes(0, -2)[..., 0, :]
    return _weighted_sums(left.swapaxes(0, -2), weights, right.swapaxes(0, -2), left is right)


def _replicates_first(matrix: Matrix) -> Matrix:
    """As NumPy's linear algebra takes a stack of matrices. One matrix stays as it is."""
    return np.ascontiguousarray(matrix.T.mT)


def _replicates_last(matrix: np.ndarray) -> Matrix:
    return matrix.mT.T


@ufunc("(p,p),(p),()->(p),(p,p)", "f8[:,::1], f8[::1], f8, f8[::1], f8[:,::1]")
def _cholesky_solve(
    matrix: Matrix, vector: Vector, ridge: float, solution: Vector, lower: Matrix
) -> None:
    """By the factors L·Lᵀ, whose digits do not depend on the columns' units. L is `lower`.

    For a few columns, NumPy takes ten times as long to call LAPACK as this takes in all.
    """
    for j in range(vector.size):
        unexplained, rest = (1 + ridge) * matrix[j, j], vector[j]
        for k in range(j):
            entry = matrix[j, k]
            for i in range(k):
                entry -= lower[j, i] * lower[k, i]
            lower[j, k] = entry / lower[k, k]
            unexplained -= lower[j, k] * lower[j, k]
            rest -= lower[j, k] * solution[k]
        least = 0.0 if ridge else _SINGULAR * matrix[j, j]
        definite = 0.0 <= least < unexplained < math.inf
        lower[j, j] = math.sqrt(unexplained) if definite else math.nan
        solution[j] = rest / lower[j, j]  # of L·z = vector
    for j in range(vector.size - 1, -1, -1):  # and then of Lᵀ·solution = z
        solution[j] /= lower[j, j]
        for k in range(j):
            solution[k] -= lower[j, k] * solution[j]


@_cholesky_solve.in_numpy
def _(matrix: Matrix, vector: Vector, ridge: float) -> tuple[Vector, Matrix]:
    with suppress(np.linalg.LinAlgError):
        lower = np.linalg.cholesky(matrix + ridge * np.diag(matrix.diagonal()))
        if (lower.diagonal() ** 2 > (0 if ridge else _SINGULAR) * matrix.diagonal()).all():
            # Back to front, L is upper triangular too, so neither solution exchanges rows.
            z = np.linalg.solve(lower[::-1, ::-1], vector[::-1])[::-1]
            return np.linalg.solve(lower.T, z), lower.astype(float, copy=False)
    return np.full(vector.shape, np.nan), np.full(matrix.shape, np.nan)


@ufunc("(k,n),(n),(p,n),()->(k,p)", "f8[:,::1], f8[::1], f8[:,::1], b1, f8[:,::1]")
def _weighted_sums(left: Matrix, weights: Vector, right: Matrix, same: bool, out: Matrix) -> None:
    """out[j, k] = Σ weights·left[j]·right[k]. If they are the `same`, half of it is copied.

    BLAS has no weighted product: it needs a weighted copy, and for a few columns takes five times
    as long. Here 3 × 3 sums are taken at once, so each number read from memory is used three times.
    """
    last_j, last_k = len(left) - 1, len(right) - 1
    for j in range(len(left)):
        for k in range(len(right)):
            out[j, k] = 0.0
    for start in range(0, weights.size, _BLOCK):
        # Unsigned, so that the compiler need not allow for negative indices.
        rows = range(np.uint64(start), np.uint64(min(start + _BLOCK, weights.size)))
        for j in range(0, len(left), 3):
            a, b, c = left[j], left[min(j + 1, last_j)], left[min(j + 2, last_j)]
            for k in range(0, j + 1 if same else len(right), 3):
                u, v, w = right[k], right[min(k + 1, last_k)], right[min(k + 2, last_k)]
                au = av = aw = bu = bv = bw = cu = cv = cw = 0.0
                for i in rows:
                    ai, bi, ci = weights[i] * a[i], weights[i] * b[i], weights[i] * c[i]
                    au, av, aw = au + ai * u[i], av + ai * v[i], aw + ai * w[i]
                    bu, bv, bw = bu + bi * u[i], bv + bi * v[i], bw + bi * w[i]
                    cu, cv, cw = cu + ci * u[i], cv + ci * v[i], cw + ci * w[i]
                for place, total in enumerate((au, av, aw, bu, bv, bw, cu, cv, cw)):
                    row, column = j + place // 3, k + place % 3
                    if row <= last_j and column <= last_k:
                        out[row, column] += total
    for j in range(len(left) if same else 0):
        for k in range(j):
            out[k, j] = out[j, k]


@_weighted_sums.in_numpy
def _(left: Matrix, weights: Vector, right: Matrix, same: bool) -> Matrix:
    return left * weights @ right.T
