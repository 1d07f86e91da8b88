"""Screen a whole sample: its covariates, and then its outcomes given those.

docs/taipw.md gives the steps in the same order.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from robmiss.learning.learner import Learner
from robmiss.models.rebuild import with_covariates
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.numerics.linalg import newton_step, predict
from robmiss.numerics.spread import median
from robmiss.options import Scope
from robmiss.screening.covariates import examine_covariates
from robmiss.screening.evidence import with_evidence
from robmiss.screening.examined import Examined, examine, unexamined
from robmiss.screening.flags import Ground, Pilot, SampleFlags
from robmiss.screening.learned import against_learner
from robmiss.screening.overlap import Overlap, overlapping_errors
from robmiss.screening.remarks import (
    odd_in_subgroups,
    with_groups_in_doubt,
    with_overlap,
    with_remarks,
)
from robmiss.screening.rows import borne_out, in_wrong_rows, one_cell_a_row, unblamed, with_culprits
from robmiss.screening.settings import SETTINGS, Settings


class Screen(NamedTuple):
    """The model matrix that predicts the outcome, and those whose covariates are screened.

    With neither, it sets aside only what the analyst does. A `learner` predicts the outcome in
    place of a linear model.
    """

    terms: str | None = None
    covariates_of: tuple[str, ...] = ()
    learner: Learner | None = None


def screen_of(
    scope: Scope, outcome_terms: str, all_terms: Iterable[str], learner: Learner | None = None
) -> Screen:
    if scope == "list":
        return Screen()
    return Screen(outcome_terms, tuple(sorted(set(all_terms))) if scope == "all" else (), learner)


class Weighed(NamedTuple):
    """Every column, once the evidence on each of its rows has been weighed."""

    covariates: Mapping[str, Examined]
    visits: Sequence[Examined]


def screen_sample(sample: Sample, screen: Screen, settings: Settings = SETTINGS) -> SampleFlags:
    covariates = examine_covariates(sample, screen.covariates_of, settings)
    return screen_outcomes([sample], screen, [covariates], settings)[0]


def screen_outcomes(
    samples: Sequence[Sample],
    screen: Screen,
    covariates: Sequence[Mapping[str, Examined]],
    settings: Settings = SETTINGS,
) -> list[SampleFlags]:
    """Of each sample, given its examined covariates.

    Each step is taken for all before the next, so that its tables stay in the processor's cache.
    """
    if screen.terms is None:
        return [_as_ruled(sample) for sample in samples]
    weighed = [_weighed(*pair, screen, settings) for pair in zip(samples, covariates, strict=True)]
    pairs = zip(weighed, samples, strict=True)
    overlaps = [_overlap(each.visits[sample.visit], sample, settings) for each, sample in pairs]
    return [
        _listed(*each, overlap, sample.visit, settings)
        for each, overlap, sample in zip(weighed, overlaps, samples, strict=True)
    ]


def _as_ruled(sample: Sample) -> SampleFlags:
    columns = zip(sample.outcomes, _rulings(sample), strict=True)
    return SampleFlags([unexamined(y).overruled(ruled).flags() for y, ruled in columns])


def _weighed(
    sample: Sample, covariates: Mapping[str, Examined], screen: Screen, settings: Settings
) -> Weighed:
    terms = screen.terms
    assert terms is not None
    visits = list(_visits(sample, covariates, terms, settings))
    if real := borne_out(covariates, visits, sample.terms[terms].x, settings):
        covariates = {**covariates, **real}
    if real or screen.learner:
        visits = list(_visits(sample, covariates, terms, settings, screen.learner))
    return Weighed(covariates, visits)


def _listed(
    covariates: Mapping[str, Examined],
    visits: Sequence[Examined],
    overlap: Overlap | None,
    at: int,
    settings: Settings,
) -> SampleFlags:
    if overlap:
        marked = with_overlap(visits[at], overlap.probabilities, settings.remarks)
        visits = [*visits[:at], marked, *visits[at + 1 :]]
    listed = {k: with_remarks(c, settings.remarks) for k, c in covariates.items()}
    listed = with_culprits(one_cell_a_row(listed), visits, settings)
    return SampleFlags(
        [column.flags() for column in visits],
        {name: column.flags() for name, column in listed.items() if column.grounds.any()},
        [Pilot(column.expected, column.spread) for column in visits],
        overlap,
    )


def _visits(
    sample: Sample,
    covariates: Mapping[str, Examined],
    terms: str,
    settings: Settings,
    learner: Learner | None = None,
) -> Iterator[Examined]:
    """Each visit in turn, given the covariates and what was kept of the visits before."""
    repairs = {k: c.replaced(c.flagged) for k, c in covariates.items() if c.flagged.any()}
    repaired = with_covariates(sample, repairs)
    replaced = _any([covariates[name].flagged for name in repairs])
    guessed = _any([sample.filled_in, replaced])
    x, filled_in = repaired.terms[terms].x, guessed
    for visit, (y, rulings) in enumerate(zip(sample.outcomes, _rulings(sample), strict=True)):
        if sample.binary and np.all(np.isnan(y) | (y == 0) | (y == 1)):
            column = unexamined(y)
        else:
            column = examine(x, y, filled_in, settings.remarks.doubt, settings)
            if learner:
                column = against_learner(column, repaired, terms, learner, settings)
            column = with_groups_in_doubt(column, settings)
            column = in_wrong_rows(replace(column, visit=visit), replaced, settings)
            column = unblamed(column, covariates, repaired, terms, settings)
            column = with_evidence(column, sample, visit, sample.transform, settings)
            column = with_remarks(column, settings.remarks)
            column = odd_in_subgroups(column, sample.group, settings)
        yield (column := column.overruled(rulings))
        if visit + 1 < len(sample.outcomes):
            kept = ~(np.isnan(y) | column.flagged)
            x, filled_in = np.vstack([x, _completed(x, y, kept, settings)]), _any([guessed, ~kept])


def _completed(x: Matrix, y: Vector, kept: Mask, settings: Settings) -> Vector:
    """About its median, and with least squares' prediction where it is not kept."""
    known = np.where(kept, y - (median(y[kept]) if kept.any() else 0), 0)
    coefficients = newton_step(x, kept.astype(float), known, settings.pilot.ridge)
    return np.where(kept, known, predict(x, np.nan_to_num(coefficients)))


def _overlap(column: Examined, sample: Sample, settings: Settings) -> Overlap | None:
    """Among the outcomes that are in no point mass, and that no evidence has cleared."""
    grounds = column.grounds
    open_to_doubt = (grounds == Ground.NONE) | (grounds == Ground.TAIL) | (grounds == Ground.ODD)
    y = np.where(open_to_doubt & ~np.isnan(column.expected), column.y, np.nan)
    if np.isnan(recorded := sample.transform.undo(y)).all():
        return None
    return overlapping_errors(column.x, recorded, column.flagged, settings.overlap)


def _rulings(sample: Sample) -> Sequence[Vector | None]:
    return [None] * len(sample.outcomes) if sample.overruled is None else list(sample.overruled)


def _any(masks: Sequence[Mask | None]) -> Mask | None:
    given = [mask for mask in masks if mask is not None]
    return reduce(np.logical_or, given) if given else None
