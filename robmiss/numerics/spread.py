"""Medians, and distances measured from them."""

import numpy as np

from robmiss.numerics.arrays import Codes, Number, Vector

MAD_TO_SD = 1.482602218505602  # 1/Φ⁻¹(3/4): a normal's SD over its median absolute deviation
UNIFORM_VARIANCE = 1 / 12  # on an interval of length 1, as of a rounding error or a scaled rank


def median(values: Vector, weights: Vector | None = None, overwrite: bool = False) -> float:
    """Of one vector. Without weights it is NumPy's, less the overhead; it may then `overwrite`."""
    if weights is not None:
        return float(weighted_median(values, weights))
    values, half = values if overwrite else values.copy(), values.size // 2
    values.partition(half)
    lower = half if values.size % 2 else values[:half].argmax()
    return (values.item(half) + values.item(lower)) / 2


def weighted_median(values: Vector, weights: Vector) -> Number:
    """The least value at or below which lies half of the weight, along the last axis."""
    order = values.argsort()
    below = _in_order(weights, order).cumsum(axis=-1)
    middle = (below < below[..., -1:] / 2).sum(axis=-1)
    return _at(values, _at(order, middle))


def _in_order(weights: Vector, order: Codes) -> Vector:
    if weights.ndim == 1:
        return weights[order]
    return np.take_along_axis(np.broadcast_to(weights, order.shape), order, -1)


class Medians:
    """Takes medians along the last axis, again and again with the same case weights.

    Where the positive weights are equal, it gives the ordinary median of the rows that have one.
    """

    def __init__(self, weights: Vector) -> None:
        self._weights, counted = weights, weights > 0
        self._equal = bool((weights == weights.max(axis=-1, keepdims=True) * counted).all())
        count = counted.sum(axis=-1)
        self._middles = (count - 1) // 2, count // 2
        self._last_if_uncounted = np.where(counted, 0, np.inf)

    def __call__(self, values: Vector) -> Number:
        if not self._equal:
            return weighted_median(values, self._weights)
        ordered = values + self._last_if_uncounted
        ordered.sort()
        lower, upper = self._middles
        return (_at(ordered, lower) + _at(ordered, upper)) / 2


def _at(values: np.ndarray, place: Number) -> Number:
    """Each data set's value at a place of its own, along the last axis."""
    if not place.ndim:
        return values[..., place][()]
    return values[(*np.indices(values.shape[:-1], sparse=True), place)]


def outlyingness(values: Vector, every: int = 1) -> Vector:
    """Distances from the median in robust SDs; zeros for a dummy or mostly constant column.

    Taking the medians of only `every`-th value is quicker, but depends on the order of rows.
    """
    distance = np.abs(values - median(values[::every]))
    spread = MAD_TO_SD * median(distance[::every])
    return distance * (1 / spread if spread > 0 else 0.0)


def effective_size(weights: Vector) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / np.einsum("i,i", weights, weights))
