"""What the ties in a column say: how finely it is recorded, and which values are real."""

from dataclasses import dataclass

import numpy as np

from robmiss.numerics.arrays import Codes, Mask, Vector
from robmiss.numerics.runs import run_lengths, run_starts
from robmiss.numerics.spread import median
from robmiss.screening.settings import SETTINGS, TieSettings


@dataclass(frozen=True)
class Ties:
    """
    Attributes:
        step: the usual distance between neighbouring values: 1 for counts, near 0 if continuous.
        mass: the rows in a point mass, such as a floor. They say nothing of the tails.
        real: the rows that are never errors: point masses, heaps, and the points of a short scale.
    """

    step: float
    mass: Mask
    real: Mask


@dataclass(frozen=True)
class _Table:
    """The distinct values in order, and for each of them:

    Attributes:
        distance: from the median.
        gap_below, gap_above: to its neighbours.
        widest_gap: on the way to it from the median.
    """

    values: Vector
    counts: Codes
    share: Vector
    centre: float
    distance: Vector
    gap_below: Vector
    gap_above: Vector
    widest_gap: Vector


def find_ties(y: Vector, settings: TieSettings = SETTINGS.ties, apart: Mask | None = None) -> Ties:
    """`y` has no NaN. If it is constant, the step is 0. The data do not run on to rows `apart`."""
    ordered, trimmed = np.sort(y), int(settings.bulk_trim * y.size)
    low, high = ordered.item(trimmed), ordered.item(-1 - trimmed)
    round_off = settings.tolerance * max(abs(low), abs(high))
    first = run_starts(ordered, round_off)
    nowhere = np.zeros(y.size, bool)
    if not 1 < first.size < y.size:
        return Ties(median(np.diff(ordered)), nowhere, nowhere)

    table = _tabulate(ordered[first], run_lengths(first, y.size), median(ordered))
    zero, heap = np.abs(table.values) <= round_off, _heaps(table, settings)
    attached = table.widest_gap < settings.narrow_gap * table.distance
    if apart is not None:
        attached &= ~np.isin(table.values, y[apart])
    mass = heap & _could_be_mass(table, attached, zero, settings)
    step = median(np.minimum(table.gap_below, table.gap_above), np.where(mass, 0.0, table.counts))
    real = mass | (heap & attached) | _short_scale(table, step, settings)
    real |= _ratings(table, low + high >= 0, settings)
    if not real.any():
        return Ties(step, nowhere, nowhere)
    # A row is placed among the few values at which either verdict changes.
    (changes,) = ((mass[1:] != mass[:-1]) | (real[1:] != real[:-1])).nonzero()
    place = np.concatenate(([0], changes + 1))[table.values[changes + 1].searchsorted(y, "right")]
    return Ties(step, mass[place], real[place])


def behind_errors(y: Vector, real: Mask, flagged: Mask, settings: TieSettings) -> Mask:
    """The `real` rows that only errors join to the rest. Errors are tied too, if they are rounded.

    On the way to such a row from the median, a wide last stretch has flagged values and none that
    the screen kept of its own accord.
    """
    behind = np.zeros(y.size, bool)
    if not (real.any() and flagged.any()):
        return behind
    deviation, kept = y - median(y), ~(real | flagged)
    for distance in (deviation, -deviation):
        errors = distance[flagged]
        (rows,) = (real & (distance > errors.min(where=errors > 0, initial=np.inf))).nonzero()
        if not rows.size:
            continue
        last_kept = _last_before(distance[rows], distance[kept])
        last_flagged = _last_before(distance[rows], errors)
        wide = distance[rows] - last_kept > settings.error_gap * distance[rows]
        behind[rows] = wide & (last_flagged > last_kept)
    return behind


def _last_before(distances: Vector, others: Vector) -> Vector:
    """For each distance, the greatest of the others that is less; or 0."""
    ordered = np.sort(np.append(others[others > 0], 0))
    return ordered[ordered.searchsorted(distances) - 1]


def _tabulate(values: Vector, counts: Codes, centre: float) -> _Table:
    gaps = np.concatenate(([np.inf], values[1:] - values[:-1], [np.inf]))
    below, above = gaps[:-1], gaps[1:]
    widest = np.maximum.accumulate(np.where(values > centre, below, 0))
    widest += np.maximum.accumulate(np.where(values < centre, above, 0)[::-1])[::-1]
    share, distance = counts / counts.sum(), np.abs(values - centre)
    return _Table(values, counts, share, centre, distance, below, above, widest)


def _heaps(table: _Table, settings: TieSettings) -> Mask:
    """Values that are much more frequent than both of their neighbours."""
    padded = np.concatenate(([0], table.counts, [0]))
    neighbours = np.maximum(padded[2:], padded[:-2])
    return (
        (table.counts > settings.heap_ratio * neighbours)
        & (table.counts >= settings.heap_rows)
        & (table.share >= settings.heap_share)
    )


def _could_be_mass(table: _Table, attached: Mask, zero: Mask, settings: TieSettings) -> Mask:
    """A floor or a ceiling that the data run on to, a usual zero, or a very common value."""
    gap_beyond = np.where(table.values > table.centre, table.gap_above, table.gap_below)
    at_an_end = gap_beyond > settings.end_gap * table.distance
    least = np.where(attached, settings.attached_mass_share, settings.mass_share)
    usual_zero = zero & (table.share > settings.zero_share)
    return (attached & at_an_end) | usual_zero | (table.share > least)


def _short_scale(table: _Table, step: float, settings: TieSettings) -> Mask:
    """The unbroken run of values about the median, if it is short and holds most rows."""
    runs = (table.gap_below > settings.scale_gap * step).cumsum()
    run = runs == runs[table.values.searchsorted(table.centre, "right") - 1]
    return run & (
        run.sum() - 1 <= settings.scale_steps and table.share @ run > settings.scale_share
    )


def _ratings(table: _Table, positive: bool, settings: TieSettings) -> Mask:
    """The whole numbers from 0 to the top rating, or their negatives, if they hold most rows."""
    size = table.values if positive else -table.values
    rating = (size == size.round()) & (size >= 0) & (size <= settings.top_rating)
    return rating & (table.share @ rating > settings.scale_share)
