"""Medians, and distances measured from them."""

import numpy as np

from robmiss.arrays import Vector

MAD_TO_SD = 1.482602218505602


def median(values: Vector) -> float:
    """As numpy's, without its overhead."""
    return median_in_place(values.copy())


def median_in_place(values: Vector) -> float:
    """The median, leaving `values` in another order."""
    half = values.size // 2
    values.partition(half)
    below = half if values.size % 2 else values[:half].argmax()
    return (values.item(half) + values.item(below)) / 2


def weighted_median(values: Vector, weights: Vector) -> float:
    order = values.argsort()
    below = weights[order].cumsum()
    return float(values[order[below.searchsorted(below[-1] / 2)]])


def outlyingness(values: Vector, every: int = 1) -> Vector:
    """Distances from the median in robust SDs; zeros for a dummy or mostly constant column.

    Taking the medians of only `every`-th value is quicker, but depends on the order of rows.
    """
    scratch = values[::every].copy()
    centre = median_in_place(scratch)
    scratch -= centre
    spread = MAD_TO_SD * median_in_place(np.abs(scratch, out=scratch))
    distance = np.subtract(values, centre, out=scratch if every == 1 else None)
    distance *= 1 / spread if spread > 0 else 0.0
    return np.abs(distance, out=distance)
