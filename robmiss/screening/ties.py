"""What the ties among outcomes say: how finely they are recorded, and which values are real."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robmiss.numerics.arrays import Mask, Vector
from robmiss.numerics.spread import median
from robmiss.screening.causes import MISSING_CODES

_NEAR = 0.3  # a gap is narrow if under this share of a value's distance from the median
_SHORT_SCALE = 15  # steps
_CAP = 10  # rows with unlike covariates, at the least


@dataclass(frozen=True)
class Ties:
    """
    Attributes:
        step: the usual distance between neighbouring values: 1 for counts, near 0 if continuous.
        mass: the rows in a mass at zero, a floor or a ceiling. They say nothing of the tails.
        real: the rows that are never errors: masses, heaps, and the points of a short scale.
        bounded: whether there is a mass, or zero is a usual value, as with counts.
    """

    step: float
    mass: Mask
    real: Mask
    bounded: bool

    def with_caps(self, y: Vector, expected: Vector, flagged: Mask) -> "Ties":
        """With a flagged heap at an end as a mass, if it is a top code for real values.

        Its rows are then those that the covariates place high, while errors strike anywhere.
        `expected` and `flagged` are of the rows outside the present masses.
        """
        if np.count_nonzero(flagged) < _CAP:
            return self
        ties, outside, centre = self, y[~self.mass], median(y)
        for side in (1, -1):
            heights = side * (outside - centre)
            heap = heights == (top := heights.max())
            value, size = outside[heap][0], int(np.count_nonzero(heap & flagged))
            others = np.unique(outside[flagged & ~heap & (heights > 0)], return_counts=True)[1]
            if (
                size < max(0.01 * outside.size, others.max(initial=0), _CAP)
                or outside.size - size < size
                or np.unique(expected[heap]).size < _CAP
                or value in MISSING_CODES | {0}
                or top > 4 * heights[~heap].max()
                or np.any(side * (y[self.mass] - centre) > 0)  # of which it could be a multiple
            ):
                continue
            ordered = np.sort(side * expected)
            ranks = sum(ordered.searchsorted(side * expected[heap], s) for s in ("left", "right"))
            if (np.mean(ranks) / outside.size - 1) * math.sqrt(3 * size) > 3.5:  # Wilcoxon's z
                ties = Ties(self.step, ties.mass | (y == value), ties.real | (y == value), True)
        return ties


def find_ties(y: Vector) -> Ties:
    """`y` must not be constant."""
    ordered = np.sort(y)
    rounding = 1e-12 * np.abs(ordered[[y.size // 10, -1 - y.size // 10]]).max()
    first = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > rounding)
    if not 1 < first.size < y.size:
        nowhere = np.zeros(y.size, bool)
        return Ties(median(np.diff(ordered)), nowhere, nowhere, bounded=False)
    values, counts, centre = ordered[first], np.diff(first, append=y.size), median(y)
    gaps = np.diff(values, prepend=-np.inf, append=np.inf)
    distance, above = np.abs(values - centre), values > centre
    widest = np.maximum.accumulate(np.where(above, gaps[:-1], 0))  # on the way from the median
    widest += np.maximum.accumulate(np.where(values < centre, gaps[1:], 0)[::-1])[::-1]
    attached = widest < _NEAR * distance
    last = np.where(above, gaps[1:], gaps[:-1]) > _NEAR * distance
    neighbours = np.maximum(np.append(counts[1:], 0), np.append(0, counts[:-1]))
    share, zero = counts / y.size, np.abs(values) <= rounding
    heap = (counts > 3 * neighbours) & (counts >= 5) & (share >= 0.003)
    mass = (share > 0.3) | (attached & (last | (share > 0.15)))
    mass = heap & (mass | (zero & (share > np.where(attached, 0.05, 0.025))))
    step = median(np.minimum(gaps[:-1], gaps[1:]), counts * ~mass)

    # A short scale is the unbroken run of values about the median, or the ratings 0 to 10.
    runs = np.cumsum(gaps[:-1] > 2.5 * step)
    run = runs == runs[values.searchsorted(centre, "right") - 1]
    size = values * np.sign(ordered[y.size // 10] + ordered[-1 - y.size // 10] or 1)
    rating = (size == size.round()) & (size >= 0) & (size <= 10)
    real = mass | (heap & attached) | (rating & (share @ rating > 0.6))
    real |= (share > 0.03) & (counts >= 5) & (widest < distance / 2)
    real |= run & (run.sum() <= _SHORT_SCALE + 1 and share @ run > 0.6)
    index = values.searchsorted(y, "right") - 1 if real.any() else np.zeros(y.size, int)
    return Ties(step, mass[index], real[index], bool(mass.any() or counts @ zero > 2))


class Records(NamedTuple):
    """Each row's weight as evidence. Copies of one record are one value, and not a lump.

    Where most records have many copies, a rare one weighs less than 1, so that errors keep their
    share of the data. `once` then has the weights without that cut, so that a value with nothing
    near it can still count as one.
    """

    weights: Vector
    once: Vector | None = None

    @classmethod
    def of(cls, expected: Vector, y: Vector) -> "Records":
        key = expected + math.pi * y
        if (distinct := np.unique(key).size) == y.size:
            return cls(np.ones(y.size))
        # With few kinds of row and few values, equal ones are to be expected, and each counts.
        if np.unique(expected).size <= 50 and not 100 < distinct < y.size / 10:
            return cls(np.ones(y.size))
        _, record, copies = np.unique(key, return_inverse=True, return_counts=True)
        usual, once = y.size / distinct / 3, 1 / copies[record]
        return cls(np.minimum(once, 1 / usual), once if usual > 1 else None)

    def without(self, rows: Mask) -> "Records":
        return Records(self.weights * ~rows, None if self.once is None else self.once * ~rows)
