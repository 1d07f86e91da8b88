"""Count the copies of a record once, so that one real extreme is not taken for many errors."""

import math
from typing import NamedTuple

import numpy as np

from robmiss.numerics.arrays import Mask, Vector
from robmiss.numerics.runs import run_lengths, run_starts
from robmiss.screening.settings import CopySettings


class Records(NamedTuple):
    """Each row's weight as evidence: 1 over its number of copies.

    Where most records have many copies, a rare one weighs less than 1, so that errors keep their
    share of the data. `once` then has the weights without that cut, so that a value with nothing
    near it can still count as one.
    """

    weights: Vector
    once: Vector | None = None

    def without(self, rows: Mask) -> "Records":
        return Records(self.weights * ~rows, None if self.once is None else self.once * ~rows)


def weigh_copies(expected: Vector, y: Vector, settings: CopySettings) -> Records:
    """Rows are copies if they have the same value and the same expected value."""
    key = expected + math.pi * y
    distinct = _distinct(key)
    resampled = settings.many_records < distinct < y.size / settings.many_copies
    if distinct == y.size or (not resampled and _distinct(expected) <= settings.few_predictions):
        return Records(np.ones(y.size))
    order, once = key.argsort(), np.empty(y.size)
    copies = run_lengths(run_starts(key[order]), y.size)
    once[order], usual = (1 / copies).repeat(copies), y.size / distinct / settings.rare
    return Records(np.minimum(once, 1 / usual), once if usual > 1 else None)


def _distinct(values: Vector) -> int:
    return run_starts(np.sort(values)).size
