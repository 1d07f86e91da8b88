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
from robmiss.screening.predictors import quartiles
from robmiss.screening.settings import Settings


def outside_range(covariate: Examined, settings: Settings) -> Examined:
    """A suspect among or beside the values that are kept has little leverage, and stays.

    What replaces the others must lie in that range too.
    """
    low, high = covariate.kept_range
    _, first, _, third, _ = quartiles(covariate.y[~np.isnan(covariate.y)], 0)
    margin = settings.covariates.beside * (third - first)
    inside = covariate.flagged & (low - margin <= covariate.y) & (covariate.y <= high + margin)
    covariate = covariate.acquitted(inside, Ground.IN_RANGE)
    return replace(covariate, expected=covariate.expected.clip(low, high))


def borne_out(
    covariates: Mapping[str, Examined], visits: Sequence[Examined], x: Matrix, settings: Settings
) -> dict[str, Examined]:
    """The covariates in which the outcomes show some suspects to be real, with those acquitted.

    An outcome vouches for its row if the covariates as recorded, `x`, account for it and those that
    replace them do not. A tail is real as far out as most outcomes do so. That acquits the rows
    without an outcome too, so the covariates do not come to depend on who is observed.
    """
    replaced = np.any([column.flagged for column in covariates.values()], axis=0)
    seen, vouching = np.zeros((2, x.shape[1]), bool)
    for visit in visits if replaced.any() else ():
        seen |= ~np.isnan(visit.expected)
        if (off := replaced & _far_from_expected(visit, settings)).any():
            vouching |= off & accounted_for(visit, _with_terms(visit, x), settings)
    real = {}
    for name, column in covariates.items():
        rows = _real_tails(column, seen, vouching & ~far_past(column, settings.evidence))
        if rows.any():
            real[name] = column.acquitted(rows, Ground.OUTCOME)
    return real


def _far_from_expected(outcome: Examined, settings: Settings) -> Mask:
    """In the usual residual SD, since a row with a replaced covariate has a wider one."""
    if np.isnan(outcome.spread).all():
        return np.zeros(outcome.y.size, bool)
    usual = np.nanmedian(outcome.spread)
    return np.abs(outcome.y - outcome.expected) > settings.covariates.odd * usual


def _real_tails(covariate: Examined, seen: Mask, vouching: Mask) -> Mask:
    real = np.zeros(seen.size, bool)
    for side in (1, -1):
        suspects = covariate.flagged & (side * covariate.residual > 0)
        heights = side * covariate.y
        of_seen, of_vouching = (np.sort(heights[suspects & rows]) for rows in (seen, vouching))
        votes, voters = (np.searchsorted(v, of_vouching, "right") for v in (of_vouching, of_seen))
        real |= suspects & (heights <= of_vouching[2 * votes > voters].max(initial=-np.inf))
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
    suspect, odd = outcome.grounds == Ground.TAIL, {}
    for name, column in covariates.items():
        rows = suspect & ~column.flagged & (np.abs(column.residual) > settings.covariates.odd)
        if (rows := rows & (column.grounds != Ground.ANALYST)).any():
            odd[name] = rows
    if not odd:
        return outcome
    expected = {k: covariates[k].replaced(rows | covariates[k].flagged) for k, rows in odd.items()}
    x = _with_terms(outcome, with_covariates(repaired, expected).terms[terms].x)
    cleared = np.any(list(odd.values()), axis=0) & accounted_for(outcome, x, settings)
    return outcome.acquitted(cleared, Ground.COVARIATE)


def _with_terms(outcome: Examined, x: Matrix) -> Matrix:
    """These terms in place of its own, followed by its earlier visits."""
    return np.vstack([x, outcome.x[len(outcome.x) - outcome.earlier :]])


def one_cell_a_row(covariates: Mapping[str, Examined]) -> dict[str, Examined]:
    """In a row with a covariate set aside, the others were predicted from a wrong value."""
    wrong, cleared = np.any([column.flagged for column in covariates.values()], axis=0), {}
    for name, column in covariates.items():
        misjudged = (
            wrong & ~column.flagged & ~np.isin(column.grounds, (Ground.ANALYST, Ground.MASS))
        )
        cleared[name] = replace(column, grounds=np.where(misjudged, Ground.NONE, column.grounds))
    return cleared
