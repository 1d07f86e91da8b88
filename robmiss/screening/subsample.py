"""Of very many rows, some that will fit a regression about as well as all."""

import numpy as np

from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.linalg import predict
from robmiss.screening.settings import PilotSettings

Rows = Codes | slice


def subsample(x: Matrix, y: Vector, step: float, settings: PilotSettings) -> Rows:
    """Rows at even ranks of a mixture of y and x, and all those of a rare level.

    Only equal records tie in that mixture, so the order of the rows does not matter.
    """
    every = y.size // settings.subsample
    if every < 2:
        return slice(None)
    mixture = y / step + predict(x, np.sin(np.arange(len(x))))
    rows = mixture.argsort()[every // 2 :: every]
    mostly_constant = [_mostly_constant(column[rows]) for column in x]
    if sum(mostly_constant) > 1:
        # A level with m rows gives each a leverage of 1/m, even if it is the reference level.
        rare = _leverage(x[mostly_constant]) > 1 / (settings.level_rows * every)
        rows = np.union1d(rows, np.flatnonzero(rare))
    return np.sort(rows)


def _mostly_constant(values: Vector) -> bool:
    """As the intercept and every indicator are."""
    middle = np.partition(values, values.size // 2)[values.size // 2]
    return bool(2 * np.count_nonzero(values == middle) >= values.size)


def _leverage(x: Matrix) -> Vector:
    """xᵀ(XᵀX)⁻¹x for each row."""
    gram = x @ x.T
    norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    units = np.outer(norms, norms)  # so that no column is lost for being small
    inverse = np.linalg.pinv(gram / units, hermitian=True) / units
    return np.einsum("pn,pn->n", inverse @ x, x)
