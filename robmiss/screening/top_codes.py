"""Tell a top code, which stands for real values that were cut off, from a heap of equal errors.

A top code's rows are those that the covariates place high, while errors strike anywhere.
"""

import math

import numpy as np

from robmiss.numerics.arrays import Mask, Vector
from robmiss.numerics.spread import UNIFORM_VARIANCE, median
from robmiss.screening.causes import MISSING_CODES
from robmiss.screening.settings import TopCodeSettings


def top_codes(
    y: Vector, mass: Mask, expected: Vector, flagged: Mask, settings: TopCodeSettings
) -> Mask:
    """The rows at a top or bottom code. `expected` and `flagged` are of those outside `mass`."""
    coded = np.zeros(y.size, bool)
    if np.count_nonzero(flagged) < settings.rows:
        return coded
    outside, centre = y[~mass], median(y)
    for side in (1, -1):
        heights = side * (outside - centre)
        heap = heights == heights.max()
        value, size = outside[heap][0], np.count_nonzero(heap & flagged)
        if size < settings.rows:
            continue
        other_heaps = np.unique(outside[flagged & ~heap & (heights > 0)], return_counts=True)[1]
        fewest = max(settings.share * outside.size, other_heaps.max(initial=0))
        if (
            fewest <= size <= outside.size / 2
            and np.unique(expected[heap]).size >= settings.rows
            and value not in MISSING_CODES | {0}
            and heights.max() <= settings.farthest * heights[~heap].max()
            and not np.any(side * (y[mass] - centre) > 0)  # of which it could be a multiple
            and _wilcoxon_z(side * expected, heap, int(size)) > settings.z
        ):
            coded |= y == value
    return coded


def _wilcoxon_z(values: Vector, group: Mask, size: int) -> float:
    """The group's mean rank, on a scale from 0 to 1, less 1/2 and over its standard error."""
    ordered = np.sort(values)
    ranks = ordered.searchsorted(values[group]) + ordered.searchsorted(values[group], "right")
    return (ranks.mean() / values.size - 1) / 2 / math.sqrt(UNIFORM_VARIANCE / size)
