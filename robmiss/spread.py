"""Medians, and distances measured from them."""

import numpy as np

from robmiss.arrays import Vector

MAD_TO_SD = 1.482602218505602


def median(values: Vector) -> float:
    """As numpy's, without its overhead."""
    half = values.size // 2
    parted = np.partition(values, half)
    return float(parted[half] if values.size % 2 else (parted[half] + parted[:half].max()) / 2)


def weighted_median(values: Vector, weights: Vector) -> float:
    order = values.argsort()
    below = weights[order].cumsum()
    return float(values[order[below.searchsorted(below[-1] / 2)]])


def outlyingness(values: Vector) -> Vector:
    """Distances from the median in robust SDs; zeros for a dummy or mostly constant column."""
    distance = np.abs(values - median(values))
    spread = MAD_TO_SD * median(distance)
    return distance / spread if spread > 0 else np.zeros(values.size)
