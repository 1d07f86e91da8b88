"""An error strikes one cell. These steps keep it from being blamed on the others of its row."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from robmiss.models.rebuild import with_covariates
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Mask, Matrix
from robmiss.screening.evidence import accounted_for, far_past
from robmiss.screening.examined import Examined
from robmiss.screening.flags import Ground
from robmiss.screening.settings import Settings


def borne_out(
    covariates: Mapping[str, Examined], visits: Sequence[Examined], x: Matrix, settings: Settings
) -> dict[str, Examined]:
    """The covariates in which the outcomes show some suspects to be real, with those acquitted.

    An outcome vouches for its row if the covariates as recorded, `x`, account for it and those that
    replace them do not. A tail is real as far out as most outcomes do so. That acquits the rows
    without an outcome too, so the covariates do not come to depend on who is observed.
    """
    suspected = {name: column for name, column in covariates.items() if column.flagged.any()}
    if not suspected:
        return {}
    seen = np.any([~np.isnan(visit.expected) for visit in visits], axis=0)

    def real_given(vouching: Sequence[Mask]) -> dict[str, Mask]:
        votes = np.any(vouching, axis=0)
        tails = {k: _real_tails(column, seen, votes, settings) for k, column in suspected.items()}
        return {name: rows for name, rows in tails.items() if rows.any()}

    replaced = np.any([column.flagged for column in suspected.values()], axis=0)
    off = [replaced & _far_from_expected(visit, settings) for visit in visits]
    if not real_given(off):  # even if all of these vouched
        return {}
    vouching = [
        accounted_for(visit, rows, _with_terms(visit, x), settings) if rows.any() else rows
        for visit, rows in zip(visits, off, strict=True)
    ]
    real = real_given(vouching)
    return {name: suspected[name].acquitted(rows, Ground.OUTCOME) for name, rows in real.items()}


def _far_from_expected(outcome: Examined, settings: Settings) -> Mask:
    """In the usual residual SD, since a row with a replaced covariate has a wider one."""
    if np.isnan(outcome.spread).all():
        return np.zeros(outcome.y.size, bool)
    usual = np.nanmedian(outcome.spread)
    return np.abs(outcome.y - outcome.expected) > settings.covariates.odd * usual


def _real_tails(covariate: Examined, seen: Mask, vouching: Mask, settings: Settings) -> Mask:
    """The suspects, as far out as most of those with an outcome are vouched for.

    Say that 110, 120, 130 and 900 are suspects, and that 120 has no outcome. If the outcomes vouch
    for 110 and 130, the first three are real. If they vouch for 900 alone, none is.
    """
    real, rows = np.zeros(seen.size, bool), np.flatnonzero(covariate.flagged)
    vouching = vouching[rows] & ~far_past(covariate, settings.evidence)[rows]
    for side in (1, -1):
        heights = side * covariate.y[rows]
        in_tail = heights > side * covariate.expected[rows]
        of_seen, of_vouched = (np.sort(heights[in_tail & each]) for each in (seen[rows], vouching))
        votes, voters = (np.searchsorted(v, of_vouched, "right") for v in (of_vouched, of_seen))
        real[rows] |= in_tail & (heights <= of_vouched[2 * votes > voters].max(initial=-np.inf))
    return real


def in_wrong_rows(outcome: Examined, replaced: Mask | None, settings: Settings) -> Examined:
    """One wrong cell makes a second likelier, as when two are swapped, so less evidence will do."""
    if replaced is None:
        return outcome
    likely = replaced & (outcome.chances > settings.covariates.flag)
    return replace(outcome, flagged=outcome.flagged | likely)


def unblamed(
    outcome: Examined,
    covariates: Mapping[str, Examined],
    repaired: Sample,
    terms: str,
    settings: Settings,
) -> Examined:
    """Acquit a suspect that would be ordinary if an odd covariate of its row were as expected."""
    (low, high), margin = outcome.kept_range, settings.evidence.ordinary * outcome.spread
    possible = (low - margin < outcome.y) & (outcome.y < high + margin)  # for some real covariates
    suspect, odd = possible & (outcome.grounds == Ground.TAIL), {}
    if not suspect.any():
        return outcome
    for name, column in covariates.items():
        rows = suspect & ~column.flagged & (column.grounds != Ground.ANALYST)
        rows[rows] = np.abs(column.residual[rows]) > settings.covariates.odd
        if rows.any():
            odd[name] = rows
    if not odd:
        return outcome
    expected = {k: covariates[k].replaced(rows | covariates[k].flagged) for k, rows in odd.items()}
    x = _with_terms(outcome, with_covariates(repaired, expected).terms[terms].x)
    rows = np.any(list(odd.values()), axis=0)
    guessed = rows if outcome.filled_in is None else rows | outcome.filled_in
    cleared = accounted_for(replace(outcome, filled_in=guessed), rows, x, settings)
    return outcome.acquitted(cleared, Ground.COVARIATE)


def with_culprits(
    covariates: Mapping[str, Examined], visits: Sequence[Examined], settings: Settings
) -> dict[str, Examined]:
    """With the odd covariates listed that `unblamed` held against an outcome's row."""
    if not (rows := np.any([each.grounds == Ground.COVARIATE for each in visits], axis=0)).any():
        return dict(covariates)
    return {
        name: column.listing(rows & (np.abs(column.residual) > settings.covariates.odd), Ground.ODD)
        for name, column in covariates.items()
    }


def _with_terms(outcome: Examined, x: Matrix) -> Matrix:
    """These terms in place of its own, followed by its earlier visits."""
    return np.vstack([x, outcome.x[-outcome.visit :]]) if outcome.visit else x


def one_cell_a_row(covariates: Mapping[str, Examined]) -> dict[str, Examined]:
    """In a row with a covariate set aside, the others were predicted from a wrong value."""
    wrong, cleared = np.any([column.flagged for column in covariates.values()], axis=0), {}
    if not wrong.any():
        return dict(covariates)
    for name, column in covariates.items():
        stands = (
            column.flagged | (column.grounds == Ground.ANALYST) | (column.grounds == Ground.MASS)
        )
        cleared[name] = column.on_ground(wrong & ~stands, Ground.NONE)
    return cleared
