"""Medians, and distances measured from them."""

import numpy as np

from robmiss.numerics.arrays import Vector

MAD_TO_SD = 1.482602218505602


def median(values: Vector, weights: Vector | None = None, overwrite: bool = False) -> float:
    """Without weights it is numpy's, less the overhead. `overwrite` lets it reorder `values`."""
    if weights is not None:
        order = values.argsort()
        below = weights[order].cumsum()
        return float(values[order[below.searchsorted(below[-1] / 2)]])
    values, half = values if overwrite else values.copy(), values.size // 2
    values.partition(half)
    lower = half if values.size % 2 else values[:half].argmax()
    return (values.item(half) + values.item(lower)) / 2


def outlyingness(values: Vector, weights: Vector | None = None, every: int = 1) -> Vector:
    """Distances from the median in robust SDs; zeros for a dummy or mostly constant column.

    Taking the medians of only `every`-th value is quicker, but depends on the order of rows.
    """
    scratch, weights = values[::every].copy(), None if weights is None else weights[::every]
    centre = median(scratch, weights, overwrite=True)
    scratch -= centre
    spread = MAD_TO_SD * median(np.abs(scratch, out=scratch), weights, overwrite=True)
    distance = np.subtract(values, centre, out=scratch if every == 1 else None)
    distance *= 1 / spread if spread > 0 else 0.0
    return np.abs(distance, out=distance)


def effective_size(weights: Vector) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / np.einsum("i,i", weights, weights))
