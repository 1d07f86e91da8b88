"""Warnings about what TAIPW's screen kept and set aside."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.screen_words import evidence, rows_on, suspects_counted
from robmiss.analysis.unscreened import MATERIAL, decided
from robmiss.analysis.wording import both_answers
from robmiss.errors import FitError, count
from robmiss.estimators.estimate import Estimate
from robmiss.estimators.methods import RECOMMENDED
from robmiss.inference.inference import Inference
from robmiss.io.output import number
from robmiss.options import option, review_name
from robmiss.screening.causes import MISSING_CODES
from robmiss.screening.flags import Ground
from robmiss.screening.settings import SETTINGS

_MANY = 0.1  # of the outcomes in a subgroup and arm, to be flagged
_ALONE = 0.7  # of a mean's variance, from one row
_ALIKE = 0.25  # of the suspects that equal one value, for it to look like a cap
HEAP = 5  # equal outcomes at an end, which make it a floor or a ceiling


def screen_warnings(analysis: Analysis, tidy: pd.DataFrame) -> Iterator[str]:
    if RECOMMENDED not in analysis.methods:
        return
    if moved := decided(analysis, tidy):
        yield both_answers(analysis, tidy, moved)
    if not analysis.screens and (suspects := suspects_counted(analysis)):
        yield f"The screen set nothing aside, but it suspects {suspects}. See {review_name()}."
    yield from evidence(analysis)
    yield from _mass_warnings(analysis)
    yield from _overlap_warnings(analysis)
    if (result := analysis.solved.get(RECOMMENDED)) and not analysis.sample.binary:
        yield from _warnings_by_arm(analysis, result)


def _warnings_by_arm(analysis: Analysis, result: Inference) -> Iterator[str]:
    sample, prepared, unsure, odd = analysis.sample, analysis.prepared, [], []
    odd_rows = rows_on(analysis.flags.outcomes[-1:], Ground.ODD, flagged=False)
    at_visit = analysis.flags.outcomes[sample.visit]
    confirmed = rows_on([at_visit], Ground.ANALYST, flagged=False)
    settled = np.concatenate([at_visit.suspects, confirmed])
    if too_few := np.isnan(analysis.flags.pilots[-1].expected).all():
        yield (
            f"TAIPW's screen needs {SETTINGS.fewest} outcomes, apart from any mass of equal ones. "
            "There are fewer, so it found nothing: check them by eye."
        )
    for subgroup_arm, estimate in zip(analysis.engine.subgroup_arms, result.estimates, strict=True):
        assert estimate.possible_errors is not None
        rows, chances, flagged, effects = estimate.possible_errors
        places = np.arange(sample.y.size)[subgroup_arm.rows]
        seen = np.count_nonzero(sample.observed[subgroup_arm.members(sample)])
        where = f" where {subgroup_arm.label}" if subgroup_arm.label else ""
        main = [k for k, each in enumerate(estimate.quantities) if each.kind == "slope"] or [0]
        share, unit, place = max(_largest_share(estimate, k) for k in main)
        if share > _ALONE and not (too_few or places[unit] in settled):
            yield (
                f"One row that TAIPW kept ({prepared.table.place(prepared.rows[places[unit]])}) "
                f"makes {share:.0%} of the variance of its {estimate.quantities[place].word}"
                f"{where}. Check it: the screen cannot judge a row that is alone of its kind."
            )
        if flagged.sum() > _MANY * seen:
            yield (
                f"TAIPW set aside {flagged.sum() / seen:.0%} of the outcomes{where}. So many may "
                f"be a real group: if so, add the term that marks it, or use {option('keep')}."
            )
        close = np.where(flagged, 1 - chances, chances) > SETTINGS.remarks.unsure
        se = np.sqrt(np.vecdot(estimate.influence, estimate.influence))
        if (np.abs(effects[:, close]).sum(axis=1) > se).any():
            unsure += places[rows[close][np.argsort(-np.abs(effects[-1, close]))]].tolist()
        weighty = (np.abs(effects[main]) > MATERIAL * se[main, None]).any(axis=0)
        odd += np.intersect1d(places[rows[weighty]], odd_rows).tolist()
    if unsure:
        yield (
            f"TAIPW's screen is unsure of {count(len(unsure), 'value')} "
            f"({prepared.table.places(prepared.sources[-1, unsure])}), enough to matter. All are "
            f"in {review_name()}. Check the source, and settle it with {option('decisions')}."
        )
    if odd:
        what = "a slope" if analysis.request.regression else "a mean"
        yield (
            f"TAIPW kept {count(len(odd), 'odd outcome')} "
            f"({prepared.table.places(prepared.sources[-1, odd])}) large enough to move {what} by "
            f"over half a standard error. See {review_name()}."
        )


def _largest_share(estimate: Estimate, place: int) -> tuple[float, int, int]:
    """Of one parameter's variance, from any one row; that row; and the parameter's place."""
    squares = estimate.influence[place] ** 2
    return squares.max() / (squares.sum() or 1.0), int(squares.argmax()), place


def _mass_warnings(analysis: Analysis) -> Iterator[str]:
    """The screen takes a mass of equal values as real, even if it lies far from the others."""
    prepared, sample, flags = analysis.prepared, analysis.sample, analysis.flags
    columns = [*zip(prepared.columns, prepared.recorded, flags.outcomes, strict=True)]
    columns += [(k, sample.covariates.values[k], each) for k, each in flags.covariates.items()]
    for name, values, each in columns:
        masses = np.unique(values[each.rows[each.grounds == Ground.MASS]], return_counts=True)
        for value, size in zip(*masses, strict=True):
            code = option("na", [f"{name}={value:.10g}"])
            yield (
                f"{name!r} is {value:.10g} in {count(size, 'row')}, far from its other values. "
                f"TAIPW takes so many {'zeros' if value == 0 else 'equal values'} as real. If they "
                f"stand for missing ones, declare that with {code}, or give {option('valid')}."
            )
    aside = sample.outcomes.flat[flags.suspects(sample.y.size)] if analysis.screens else np.zeros(0)
    values, counts = np.unique(aside[~np.isin(aside, list(MISSING_CODES))], return_counts=True)
    if counts.max(initial=0) >= max(HEAP, _ALIKE * aside.size):
        yield (
            f"TAIPW set aside {counts.max():,} values that all equal {values[counts.argmax()]:g}. "
            f"If that is a cap on real values, put them back with {option('keep')}, or use AIPW."
        )


def _overlap_warnings(analysis: Analysis) -> Iterator[str]:
    """Errors that cannot be told row by row: their share, and what they would do."""
    if (overlap := analysis.flags.overlap) is None:
        return
    factor, estimation = overlap.factor, analysis.estimation
    how = f"multiplied by {factor:.4g}" if factor > 1 else f"divided by {1 / factor:.4g}"
    text = (
        f"About {overlap.share:.1%} of the values of "
        f"{analysis.prepared.columns[analysis.sample.visit]!r} look as if they were {how}, as by "
        "another unit or a slipped decimal. The screen cannot tell them row by row from real "
        "values, so it kept them."
    )
    with suppress(FitError):
        other = estimation.without_overlap(analysis.untuned(RECOMMENDED), analysis.flags)
        main = [p.name for p in estimation.parameters.each if p.contrast.group == 0]
        values = ", ".join(f"{name} would be {number(float(other[name].value))}" for name in main)
        reaches = analysis.screens and not analysis.request.bootstrap
        text += f" Without them, {values}{', and the intervals allow for that' * reaches}."
    yield f"{text} Check the units at the source."
