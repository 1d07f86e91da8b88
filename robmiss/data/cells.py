"""The cells that an analyst may rule on: from the table's rows to the sample's arrays."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from robmiss.data.decisions import DROP
from robmiss.data.edits import INVALID, Source
from robmiss.data.formula import Vocabulary, aliases
from robmiss.data.matrices import Evaluator
from robmiss.data.outcomes import Units, changing_columns, name_of, renamed
from robmiss.data.witnesses import of_subjects
from robmiss.errors import DataError, count
from robmiss.io.table import Table
from robmiss.models.rebuild import with_covariates
from robmiss.models.sample import Sample
from robmiss.options import option
from robmiss.screening.flags import COVARIATE
from robmiss.screening.predictors import expected_in_gaps

_MANY = 0.05  # of a covariate's values: more should be imputed, to allow for their uncertainty


def sources_of(
    frame: pd.DataFrame,
    table: Table,
    vocabulary: Vocabulary,
    outcomes: tuple[str, list[str]],
    fixed: Collection[str],
    design: Collection[str],
    subject: str | None,
) -> tuple[dict[str, Source], dict[str, pd.Series]]:
    """The columns that can be edited, and the others. `outcomes` has the earlier visits too."""
    sources, others, subjects = {}, {}, None if subject is None else frame[subject]
    for alias, column in frame.items():
        name = vocabulary.names[alias]
        if column.dtype == "category" or alias in design:
            others[name] = column
        else:
            column = of_subjects(column, subjects) if alias in fixed else column
            sources[name] = Source(alias, column.to_numpy(float))
    outcome, earlier = outcomes
    if len(aliases(outcome)) > 1:
        last = changing_columns(outcome, earlier, fixed, vocabulary)[0]
        columns = {k: sources[vocabulary.names[k]].values for k in fixed if k in aliases(outcome)}
        evaluator = Evaluator(frame.assign(**columns), vocabulary, table.places)
        for alias in (*earlier, last):
            code = renamed(outcome, {last: alias})
            values = evaluator.outcome(code, strict=False)
            sources[name_of(code, vocabulary)] = Source(alias, values, computed=True)
    return sources, others


def located(edits: pd.DataFrame, units: Units, size: int, kinds: Mapping[str, int]) -> pd.DataFrame:
    """Those of the rows analysed, each with its `unit`, and its `visit` or else COVARIATE.

    `kinds` has the visit for each alias; if rows are visits, any but COVARIATE will do. `size` is
    the table's.
    """
    rows, unit_of = edits["row"].to_numpy(), np.full(size, -1)
    unit_of[units.rows] = np.arange(units.rows.size)
    visit = edits["alias"].map(kinds).to_numpy(float)
    if units.sources is not None and units.subjects is not None:
        unit_of, visit_of = unit_of[units.subjects], np.full(size + 1, np.nan)
        visit_of[units.sources] = np.arange(len(units.sources))[:, None]
        visit = np.where(visit > COVARIATE, visit_of[rows], visit)
    placed = edits.assign(unit=unit_of[rows], visit=visit).query("unit >= 0").dropna(subset="visit")
    return placed.astype({"visit": np.intp}).drop_duplicates(["unit", "visit", "column"])


def without_erasures(
    covariates: dict[str, pd.Series], edits: pd.DataFrame | None
) -> dict[str, pd.Series]:
    """With any number where an error left a gap, since that is no reason to refuse its row."""
    if edits is None:
        return covariates
    erased = edits[(edits["visit"] == COVARIATE) & edits["new"].isna()].groupby("column")["unit"]
    return covariates | {
        name: covariates[name].mask(np.isin(np.arange(len(covariates[name])), units), 0)
        for name, units in erased
    }


def with_edits(sample: Sample, edits: pd.DataFrame, gaps_allowed: bool) -> Sample:
    """The screen leaves alone what the analyst kept or corrected.

    A covariate that is an error takes its expected value, unless it may be a gap like any other.
    """
    settled = edits[edits["new"].notna() & (edits["visit"] != COVARIATE)]
    if len(settled):
        rulings = np.zeros(sample.outcomes.shape) if sample.overruled is None else sample.overruled
        if (rulings[settled["visit"], settled["unit"]] > 0).any():
            raise DataError(
                f"{option('suspect')} names a row whose outcome {option('decisions')} keeps or "
                "corrects. Choose one."
            )
        rulings[settled["visit"], settled["unit"]] = -1
        sample = replace(sample, overruled=rulings * ~np.isnan(sample.outcomes))
    errors = edits[edits["new"].isna()]
    if len(outcomes := errors[errors["visit"] != COVARIATE]):
        erased = np.zeros(sample.outcomes.shape, bool)
        erased[outcomes["visit"], outcomes["unit"]] = True
        sample = replace(sample, erased=erased)
    if len(guessed := errors.loc[errors["visit"] == COVARIATE, "unit"]):
        sample = replace(sample, filled_in=np.isin(np.arange(sample.y.size), guessed))
    trusted, filled = {}, {}
    for name, cells in edits[edits["visit"] == COVARIATE].groupby("column"):
        trusted[name] = np.isin(np.arange(sample.y.size), cells["unit"])
        if not gaps_allowed and cells["new"].isna().any():
            filled[name] = expected_in_gaps(sample, name)
    sample = replace(sample, covariates=replace(sample.covariates, trusted=trusted))
    return with_covariates(sample, filled)


def edit_warnings(
    edits: pd.DataFrame, table: Table, size: int, gaps_allowed: bool
) -> Iterator[str]:
    for name, cells in edits[edits["kind"].isin((INVALID, DROP))].groupby("column", sort=False):
        replaced = not gaps_allowed and (cells["visit"] == COVARIATE).all()
        if len(invalid := cells[cells["kind"] == INVALID]):
            fate = "gives each its expected value" if replaced else "takes each as missing"
            yield (
                f"{name!r} has {count(len(invalid), 'value')} outside its valid range "
                f"({table.places(invalid['row'])}). Every method {fate}."
            )
        if replaced and len(cells) > _MANY * size:
            yield (
                f"{len(cells) / size:.0%} of the values of {name!r} are errors, and the intervals "
                f"do not allow for replacing so many. Add {option('incomplete', 'impute')}."
            )
