"""Values that the screen keeps, but that an analyst should see."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from robmiss.numerics.arrays import Codes, Mask, Vector
from robmiss.numerics.spread import MAD_TO_SD, median
from robmiss.screening.examined import Examined, refitted
from robmiss.screening.flags import Ground
from robmiss.screening.settings import RemarkSettings, Settings


def bonferroni_distance(size: int, level: float) -> float:
    """The SDs from its mean that a normal sample of this size passes with this probability."""
    return -NormalDist().inv_cdf(level / (2 * max(size, 1)))


def odd(residual: Vector, settings: RemarkSettings) -> Mask:
    """The most extreme of the standardised residuals that a normal sample would not have."""
    size = np.abs(residual)
    far = size > bonferroni_distance(int(np.count_nonzero(size >= 0)), settings.odd_level)
    if np.count_nonzero(far) > settings.most_odd:
        far &= size >= np.sort(size[far])[-settings.most_odd]
    return far


def far_masses(column: Examined, settings: RemarkSettings) -> Mask:
    """The rows in a point mass that the other values do not run on to."""
    unpredicted = np.isnan(column.expected)
    in_mass = unpredicted & ~np.isnan(column.y)
    if not (in_mass.any() and (rest := column.y[~(unpredicted | column.flagged)]).size):
        return np.zeros(column.y.size, bool)
    centre = median(rest)
    sd = MAD_TO_SD * median(np.abs(rest - centre))
    far = in_mass & (np.abs(column.y - centre) > settings.mass_distance * sd) & (sd > 0)
    if not far.any():
        return far
    low, high = np.quantile(rest, [settings.ends, 1 - settings.ends])
    return far & (np.maximum(low - column.y, column.y - high) > settings.mass_gap * sd)


def with_groups_in_doubt(column: Examined, settings: Settings) -> Examined:
    """A large sample needs much evidence to flag a group, but one past a clear gap is in doubt."""
    remarks, least = settings.remarks, settings.residuals.least
    if np.count_nonzero(~np.isnan(column.expected)) <= settings.decision.large_sample:
        return column
    apart = np.zeros(column.y.size, bool)
    for distances in (column.residual, -column.residual):
        far = np.sort(distances[(distances > least) & ~column.flagged])
        ratios, beyond = far / np.append(least, far[:-1]), np.arange(far.size, 0, -1)
        clear = (ratios > remarks.group_gap) & (beyond * np.log(ratios) > remarks.group_evidence)
        if clear.any():
            apart |= distances >= far[clear][0]
    if not apart.any():
        return column
    chances = np.where(apart, column.chances.clip(min=remarks.even), column.chances)
    return replace(column, chances=chances).listing(apart, Ground.TAIL)


def with_remarks(column: Examined, settings: RemarkSettings) -> Examined:
    is_odd = odd(np.where(column.flagged, np.nan, column.residual), settings)
    return column.listing(is_odd, Ground.ODD).listing(far_masses(column, settings), Ground.MASS)


def with_overlap(column: Examined, probabilities: Vector, settings: RemarkSettings) -> Examined:
    """List the kept values that were probably multiplied. The intervals allow for them already."""
    rows = (probabilities > settings.even) & ~column.flagged
    chances = np.where(rows, 0, column.chances)
    return replace(column, chances=chances).on_ground(rows, Ground.OVERLAP)


def odd_in_subgroups(column: Examined, groups: Codes | None, settings: Settings) -> Examined:
    """A value may be ordinary in the whole sample, and yet wild in its own subgroup."""
    if groups is None:
        return column
    residual, kept = np.full(column.y.size, np.nan), ~(np.isnan(column.expected) | column.flagged)
    expected = column.expected.copy()
    for group in np.unique(groups[kept]):
        rows = kept & (groups == group)
        if np.count_nonzero(rows) >= settings.fewest and np.ptp(column.y[rows]):
            own = refitted(column, column.x, rows, rows, settings)
            expected[rows] = own.expected[rows]
            residual[rows] = (column.y[rows] - expected[rows]) / own.spread[rows]
    new = odd(residual, settings.remarks) & (column.grounds == Ground.NONE)
    column = replace(column, expected=np.where(new, expected, column.expected))
    return column.listing(new, Ground.ODD)
