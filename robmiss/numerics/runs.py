"""Runs of equal values among sorted ones, as from `np.unique` but without its overhead."""

import numpy as np

from robmiss.numerics.arrays import Codes, Vector


def run_starts(ordered: Vector, round_off: float = 0.0) -> Codes:
    """The place of the first value, and of each that exceeds the last by more than `round_off`."""
    new = np.empty(ordered.size, bool)
    new[:1], new[1:] = True, ordered[1:] - ordered[:-1] > round_off
    return new.nonzero()[0]


def run_lengths(starts: Codes, size: int) -> Codes:
    return np.concatenate((starts[1:], [size])) - starts
