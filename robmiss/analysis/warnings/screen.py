"""Warnings about what TAIPW's screen kept and set aside."""

from collections.abc import Iterator

import numpy as np

from robmiss.analysis.analysis import Analysis
from robmiss.errors import count
from robmiss.estimators.methods import RECOMMENDED
from robmiss.options import option
from robmiss.screening.causes import MISSING_CODES
from robmiss.screening.settings import SETTINGS

_MANY = 0.1  # of the outcomes in a subgroup and arm, to be flagged
_ALONE = 0.7  # of a mean's variance, from one row
HEAP = 5  # equal outcomes at an end, which make it a floor or a ceiling
UNSURE = 0.2  # a chance that the screen was wrong about a row


def screen_warnings(analysis: Analysis) -> Iterator[str]:
    if (result := analysis.solved.get(RECOMMENDED)) is None or analysis.sample.binary:
        return
    unsure, sample, prepared = [], analysis.sample, analysis.prepared
    for subgroup_arm, estimate in zip(analysis.engine.subgroup_arms, result.estimates, strict=True):
        assert estimate.possible_errors is not None
        rows, chances, flagged, effects = estimate.possible_errors
        seen = np.count_nonzero(sample.observed[subgroup_arm.members(sample)])
        where = f" where {subgroup_arm.label}" if subgroup_arm.label else ""
        expected = analysis.engine.subgroups[subgroup_arm.group].screening("outcome").expected
        squares = estimate.influence[estimate.place("mu")] ** 2
        if expected is not None and np.isnan(expected).all():
            yield (
                f"TAIPW's screen needs {SETTINGS.fewest} outcomes, apart from any mass of equal "
                f"ones. There are fewer{where}, so it found nothing: check them by eye."
            )
        elif squares.max() > _ALONE * squares.sum():
            row = prepared.rows[subgroup_arm.rows][squares.argmax()]
            yield (
                f"One row that TAIPW kept ({prepared.table.place(row)}) makes "
                f"{squares.max() / squares.sum():.0%} of the variance of its mean{where}. Check "
                "it: the screen cannot judge covariates, or a row that is alone of its kind."
            )
        if flagged.sum() > _MANY * seen:
            yield (
                f"TAIPW set aside {flagged.sum() / seen:.0%} of the outcomes{where}. So many may "
                f"be a real group: if so, add the term that marks it, or use {option('keep')}."
            )
        close = np.where(flagged, 1 - chances, chances) > UNSURE
        se = np.linalg.norm(estimate.influence, axis=1)
        if (np.abs(effects[:, close]).sum(axis=1) > se).any():
            order = np.argsort(-np.abs(effects[estimate.place("sigma"), close]))
            unsure += np.arange(sample.y.size)[subgroup_arm.rows][rows[close][order]].tolist()
    if unsure:
        yield (
            f"TAIPW's screen is unsure of {count(len(unsure), 'value')} "
            f"({prepared.table.places(prepared.rows[unsure])}), enough to matter. Check the "
            f"source, and settle it with {option('keep')} or {option('suspect')}."
        )


def mass_warnings(analysis: Analysis) -> Iterator[str]:
    """The screen takes a mass of equal values as real, even if it lies far from the others."""
    if RECOMMENDED not in analysis.methods or analysis.sample.binary:
        return
    far = set()
    for subgroup in analysis.engine.subgroups:
        y, expected = subgroup.sample.y, subgroup.screening("outcome").expected
        assert expected is not None
        mass, rest = y[subgroup.sample.observed & np.isnan(expected)], y[~np.isnan(expected)]
        if mass.size and rest.size:
            low, high = np.quantile(rest, [0.1, 0.9])
            far |= {v for v in np.unique(mass) if np.abs(rest - v).min() > high - low > 0}
    for value in sorted(far):
        yield (
            f"The outcome is {value:g} in {count(int((analysis.sample.y == value).sum()), 'row')}, "
            "far from its other values. TAIPW takes so many equal values as real. If they stand "
            f"for missing ones, declare that with {option('na')}."
        )
    aside = analysis.sample.outcomes.flat[analysis.engine.suspects("outcome")]
    values, counts = np.unique(aside[~np.isin(aside, list(MISSING_CODES))], return_counts=True)
    if counts.max(initial=0) >= max(HEAP, aside.size / 4):
        yield (
            f"TAIPW set aside {counts.max():,} values that all equal {values[counts.argmax()]:g}. "
            f"If that is a cap on real values, put them back with {option('keep')}, or use AIPW."
        )
