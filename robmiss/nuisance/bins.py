"""Values put in narrow bins, so that a sum over all pairs of rows need not visit each pair."""

import math

import numpy as np

from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.compiled import ufunc

_FEWEST_BINS = 1000  # which grow with √n, so that the error stays far below the standard error
_BLOCK = 64  # binary searches that advance together, so that none waits for memory alone


class Bins:
    """`points` has each bin's middle value, which stands for it, and `codes` each value's bin.

    With under 2,000 values, each distinct one is a bin.
    """

    def __init__(self, values: Vector) -> None:
        ordered = np.sort(values)
        marks = ordered[:: max(values.size // max(_FEWEST_BINS, 8 * math.isqrt(values.size)), 1)]
        edges = np.zeros(values.size + 1, bool)
        edges[ordered.searchsorted(marks)] = edges[ordered.searchsorted(marks, "right")] = True
        bounds = np.append(np.flatnonzero(edges[:-1]), values.size)
        self.points = ordered[(bounds[:-1] + bounds[1:] - 1) // 2]
        self.codes: Codes = _locate(values, ordered[bounds[:-1]])

    def totals(self, weight: Vector) -> Vector:
        return np.asarray(np.bincount(self.codes, weight, self.points.size), float)

    def weight_above(self, totals: Vector, cuts: Vector, offsets: Vector) -> Matrix:
        """Σ totals·1(point + offset > cut), for each cut and each of the rising `offsets`."""
        from_here_on = np.append(totals[::-1].cumsum()[::-1], 0)
        return _weight_above(cuts, offsets, self.points, from_here_on)


@ufunc("(n),(b)->(n)", "f8[::1], f8[::1], intp[::1]")
def _locate(values: Vector, starts: Vector, out: Codes) -> None:
    """`starts.searchsorted(values, "right") − 1`, several times as fast."""
    for first in range(0, values.size, _BLOCK):
        block, size = range(first, min(first + _BLOCK, values.size)), starts.size
        for i in block:
            out[i] = 0
        while size > 1:
            half = size // 2
            for i in block:
                out[i] += half * (starts[out[i] + half] <= values[i])
            size -= half


@ufunc("(),(m),(b),(e)->(m)", "f8, f8[::1], f8[::1], f8[::1], f8[::1]")
def _weight_above(
    cut: float, offsets: Vector, points: Vector, from_here_on: Vector, out: Vector
) -> None:
    first = points.size
    for i in range(offsets.size):
        while first > 0 and points[first - 1] > cut - offsets[i]:
            first -= 1
        out[i] = from_here_on[first]
