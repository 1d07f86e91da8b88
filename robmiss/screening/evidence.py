"""Evidence that a suspect is real. It can only ever acquit. docs/taipw.md gives the rules."""

from dataclasses import replace

import numpy as np

from robmiss.models.covariates import level_indicators
from robmiss.models.sample import Sample
from robmiss.models.transform import Transform
from robmiss.numerics.arrays import Codes, Mask, Matrix
from robmiss.screening.causes import causes_of
from robmiss.screening.examined import Examined, refitted
from robmiss.screening.flags import Ground
from robmiss.screening.settings import EvidenceSettings, Settings

_SLIPS = ("slipped decimal", "missing code")


def with_evidence(
    column: Examined, sample: Sample, visit: int, transform: Transform, settings: Settings
) -> Examined:
    """Of the analyst's witnesses, of the subgroups, and of the arms."""
    if sample.witnesses is not None:
        witnesses = np.split(sample.witnesses, len(sample.outcomes))[visit]
        column = column.acquitted(cleared_by(column, witnesses, settings), Ground.WITNESS)
    if sample.group is not None:
        witnesses = level_indicators(sample.group)
        column = column.acquitted(cleared_by(column, witnesses, settings), Ground.SUBGROUP)
    return (
        column
        if sample.arm is None
        else gathered_in_an_arm(column, sample.arm, transform, settings)
    )


def plain_errors(column: Examined, transform: Transform, settings: Settings) -> Mask:
    """The suspects that only a witness could make real: the very far, and known slips.

    A change of unit is not among them, since a real group may well be two or three times the rest.
    """
    slips = np.zeros(column.y.size, bool)
    pilot = column.y, column.expected, column.spread
    slips[column.flagged] = np.isin(
        causes_of(*pilot, column.flagged, transform, settings.causes), _SLIPS
    )
    return far_past(column, settings.evidence) | (slips & (column.y != 0))


def far_past(column: Examined, settings: EvidenceSettings) -> Mask:
    """The values beyond all that are kept by several times the whole range of those."""
    low, high = column.kept_range
    margin = settings.far_past * (high - low)
    return (column.y < low - margin) | (column.y > high + margin)


def gathered_in_an_arm(
    column: Examined, arm: Codes, transform: Transform, settings: Settings
) -> Examined:
    """Errors do not know the arm, so suspects that gather in one are the treatment's doing.

    Of the k suspects in a tail, the number in an arm is binomial, at that arm's share of the
    values. Its p-value is multiplied by the number of arms. Copies of a record count once.
    """
    from scipy.special import bdtrc

    evidence = settings.evidence
    doubtful = column.flagged | (column.chances > evidence.doubtful)
    sizes, rows = np.bincount(arm[~np.isnan(column.y)]), np.flatnonzero(doubtful)
    records = np.c_[column.y[rows], column.expected[rows], arm[rows]]
    distinct = rows[np.unique(records, axis=0, return_index=True)[1]]
    for tail in (column.residual > 0, column.residual < 0):
        counts = np.bincount(arm[distinct[tail[distinct]]], minlength=sizes.size)
        p_values = sizes.size * bdtrc(counts - 1, counts.sum(), sizes / sizes.sum())
        gathered = (counts >= evidence.fewest_in_arm) & (p_values <= evidence.arm_doubt_level)
        for code in np.flatnonzero(gathered):
            in_arm, plain = tail & (arm == code), plain_errors(column, transform, settings)
            if plain[in_arm & doubtful].mean() > evidence.plain_errors:
                continue
            shared = (
                np.count_nonzero(tail & (arm != code) & column.flagged & ~plain) >= evidence.shared
            )
            if p_values[code] <= (evidence.shared_level if shared else evidence.arm_level):
                column = column.acquitted(in_arm & ~plain, Ground.ARM)
            else:
                unsure = in_arm & ~plain & column.flagged
                capped = column.chances.clip(max=settings.remarks.even)
                column = replace(column, chances=np.where(unsure, capped, column.chances))
    return column


def accounted_for(column: Examined, rows: Mask, x: Matrix, settings: Settings) -> Mask:
    """Those rows that other terms x make ordinary, and predict much better than its own do."""
    expected, spread = refitted(column, x, ~np.isnan(column.expected), rows, settings)
    distance, before = np.abs(column.y - expected), np.abs(column.y - column.expected)
    evidence = settings.evidence
    return (distance < evidence.ordinary * spread) & (distance < evidence.nearer * before)


def cleared_by(column: Examined, witnesses: Matrix, settings: Settings) -> Mask:
    """An error strikes one cell, but a real extreme shows in other columns of its row.

    The witnesses join the terms, with a typical value and an indicator where they are unknown.
    """
    unknown = np.isnan(witnesses)
    others = ~((witnesses == column.y) | unknown).all(axis=1)  # no column may vouch for itself
    witnesses, unknown = witnesses[others], unknown[others]
    if not (rows := (column.grounds == Ground.TAIL) & ~unknown.all(axis=0)).any():
        return rows
    filled = np.nan_to_num(witnesses - np.nanmedian(witnesses, axis=1, keepdims=True))
    terms = np.vstack([filled, unknown - np.median(unknown, axis=1, keepdims=True)])
    marked = np.count_nonzero(terms[:, ~np.isnan(column.expected)], axis=1)
    supported = marked >= settings.evidence.term_rows
    return accounted_for(column, rows, np.vstack([column.x, terms[supported]]), settings)
