"""What the ties in a column say: how finely it is recorded, and which values are real."""

from dataclasses import dataclass

import numpy as np

from robmiss.numerics.arrays import Mask, Vector
from robmiss.numerics.spread import median
from robmiss.screening.settings import SETTINGS, TieSettings


@dataclass(frozen=True)
class Ties:
    """
    Attributes:
        step: the usual distance between neighbouring values: 1 for counts, near 0 if continuous.
        mass: the rows in a point mass, such as a floor. They say nothing of the tails.
        real: the rows that are never errors: point masses, heaps, and the points of a short scale.
        bounded: whether there is a point mass, or zero is a usual value, as with counts.
    """

    step: float
    mass: Mask
    real: Mask
    bounded: bool


@dataclass(frozen=True)
class _Table:
    """The distinct values in order, and for each of them:

    Attributes:
        distance: from the median.
        gap_below, gap_above: to its neighbours.
        widest_gap: on the way to it from the median.
    """

    values: Vector
    counts: Vector
    share: Vector
    centre: float
    distance: Vector
    gap_below: Vector
    gap_above: Vector
    widest_gap: Vector


def find_ties(y: Vector, settings: TieSettings = SETTINGS.ties) -> Ties:
    """`y` has no NaN. If it is constant, the step is 0."""
    ordered, trimmed = np.sort(y), int(settings.bulk_trim * y.size)
    bulk = ordered[[trimmed, -1 - trimmed]]
    round_off = settings.tolerance * np.abs(bulk).max()
    first = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > round_off)
    if not 1 < first.size < y.size:
        nowhere = np.zeros(y.size, bool)
        return Ties(median(np.diff(ordered)), nowhere, nowhere, bounded=False)

    table = _tabulate(ordered[first], np.diff(first, append=y.size), median(ordered))
    zero, heap = np.abs(table.values) <= round_off, _heaps(table, settings)
    attached = table.widest_gap < settings.narrow_gap * table.distance
    mass = heap & _could_be_mass(table, attached, zero, settings)
    step = median(np.minimum(table.gap_below, table.gap_above), table.counts * ~mass)
    real = mass | (heap & attached) | _common(table, settings)
    real |= _short_scale(table, step, settings) | _ratings(table, bulk.sum() >= 0, settings)
    bounded = bool(mass.any() or table.counts @ zero > settings.usual_zeros)
    place = table.values.searchsorted(y, "right") - 1 if real.any() else np.zeros(y.size, int)
    return Ties(step, mass[place], real[place], bounded)


def _tabulate(values: Vector, counts: Vector, centre: float) -> _Table:
    gaps = np.diff(values, prepend=-np.inf, append=np.inf)
    below, above = gaps[:-1], gaps[1:]
    widest = np.maximum.accumulate(np.where(values > centre, below, 0))
    widest += np.maximum.accumulate(np.where(values < centre, above, 0)[::-1])[::-1]
    share, distance = counts / counts.sum(), np.abs(values - centre)
    return _Table(values, counts, share, centre, distance, below, above, widest)


def _heaps(table: _Table, settings: TieSettings) -> Mask:
    """Values that are much more frequent than both of their neighbours."""
    neighbours = np.maximum(np.append(table.counts[1:], 0), np.append(0, table.counts[:-1]))
    return (
        (table.counts > settings.heap_ratio * neighbours)
        & (table.counts >= settings.heap_rows)
        & (table.share >= settings.heap_share)
    )


def _could_be_mass(table: _Table, attached: Mask, zero: Mask, settings: TieSettings) -> Mask:
    """A floor or a ceiling that the data run on to, a usual zero, or a very common value."""
    gap_beyond = np.where(table.values > table.centre, table.gap_above, table.gap_below)
    at_an_end = gap_beyond > settings.narrow_gap * table.distance
    least_zeros = np.where(attached, settings.attached_zero_share, settings.zero_share)
    least = np.where(attached, settings.attached_mass_share, settings.mass_share)
    return (attached & at_an_end) | (zero & (table.share > least_zeros)) | (table.share > least)


def _common(table: _Table, settings: TieSettings) -> Mask:
    return (
        (table.share > settings.common_share)
        & (table.counts >= settings.heap_rows)
        & (table.widest_gap < settings.common_gap * table.distance)
    )


def _short_scale(table: _Table, step: float, settings: TieSettings) -> Mask:
    """The unbroken run of values about the median, if it is short and holds most rows."""
    runs = np.cumsum(table.gap_below > settings.scale_gap * step)
    run = runs == runs[table.values.searchsorted(table.centre, "right") - 1]
    return run & (
        run.sum() - 1 <= settings.scale_steps and table.share @ run > settings.scale_share
    )


def _ratings(table: _Table, positive: bool, settings: TieSettings) -> Mask:
    """The whole numbers from 0 to the top rating, or their negatives, if they hold most rows."""
    size = table.values if positive else -table.values
    rating = (size == size.round()) & (size >= 0) & (size <= settings.top_rating)
    return rating & (table.share @ rating > settings.scale_share)
