"""The analyst's own changes to cells: valid ranges, and the decisions of a review.

They hold for every method, and are made in memory, before any transform.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from robmiss.data.decisions import DROP, KEEP, Decision, read_decisions
from robmiss.errors import DataError, count, suggest
from robmiss.io.cells import label
from robmiss.io.table import Table, column_named
from robmiss.numerics.arrays import Vector
from robmiss.options import Request, option

INVALID = "invalid"
_NEARLY_ALL = 0.95  # of a column out of range: it is the range that is wrong
_DIGITS_KEPT = 1e-5  # a spreadsheet may save as few as six digits of a value
_EDIT_TYPES = {"row": np.intp, "column": str, "alias": str, "value": float, "new": float}


class Source(NamedTuple):
    """A numeric column that a review may name, with a value for each of the table's rows.

    An outcome that is `computed` from several columns goes by its expression, and `alias` is the
    column that is blanked to drop it.
    """

    alias: str
    values: Vector
    computed: bool = False


class Edit(NamedTuple):
    """`new` is NaN for an error. `kind` is INVALID, KEEP, DROP, or the corrected value as text."""

    row: int
    column: str
    alias: str
    value: float
    new: float
    kind: str


def edits_of(
    table: Table, request: Request, sources: Mapping[str, Source], others: Mapping[str, pd.Series]
) -> pd.DataFrame:
    """A row for each cell, as an `Edit`. `others` are the used columns that cannot be edited."""
    ranges = {_column(name, table, "valid"): ends for name, ends in request.ranges.items()}
    decisions = [] if request.decisions is None else read_decisions(request.decisions)
    decided = _decided(decisions, table, sources, others, ranges)
    tables = [
        pd.DataFrame(decided, columns=Edit._fields),
        *_invalid(ranges, table, sources, others),
    ]
    edits = pd.concat([each.astype(_EDIT_TYPES) for each in tables], ignore_index=True)
    return edits.drop_duplicates(["row", "column"], ignore_index=True)  # a decision comes first


def edited(
    frame: pd.DataFrame, edits: pd.DataFrame, subject: str | None, fixed: Collection[str]
) -> pd.DataFrame:
    """With the new values. If rows are visits, one in a `fixed` column holds for its subject."""
    if subject is not None:
        _check_one_for_each_subject(edits[edits["alias"].isin(fixed)], frame[subject])
    columns = {}
    for alias, cells in edits[edits["kind"] != KEEP].groupby("alias"):
        columns[alias] = frame[alias].to_numpy(float, copy=True)
        columns[alias][cells["row"]] = cells["new"]
        if subject is not None and alias in fixed:
            subjects = frame[subject].cat.codes.to_numpy()
            for row, new in cells.loc[cells["kind"] != INVALID, ["row", "new"]].itertuples(False):
                columns[alias][subjects == subjects[row]] = new
    return frame.assign(**columns) if columns else frame


def _check_one_for_each_subject(edits: pd.DataFrame, subjects: pd.Series) -> None:
    decided = edits[edits["kind"] != INVALID]
    whose = subjects.to_numpy()[decided["row"]]
    for (name, subject), kinds in decided.groupby([decided["column"], whose])["kind"]:
        if kinds.nunique() > 1:
            raise DataError(
                f"The decisions on {name!r} differ between the rows of subject {label(subject)}, "
                "who has only one value of it. Leave one."
            )


def _column(name: str, table: Table, keyword: str) -> str:
    if (found := column_named(name, table.frame.columns)) is None:
        raise DataError(
            f"{option(keyword)} names the column {name!r}, which the data do not have. "
            f"{suggest(name, table.names)}"
        )
    return found


def _invalid(
    ranges: Mapping[str, tuple[float, float]],
    table: Table,
    sources: Mapping[str, Source],
    others: Mapping[str, pd.Series],
) -> Iterator[pd.DataFrame]:
    """The range of an unused column is passed over, so that a codebook's can all be given."""
    for name, (low, high) in ranges.items():
        if name in sources:
            alias, values, _ = sources[name]
        elif name in others:
            values = pd.to_numeric(others[name].astype(object), errors="coerce").to_numpy(float)
        else:
            continue
        rows = np.flatnonzero((values < low) | (values > high))
        if rows.size and name in others:
            raise DataError(
                f"{name!r} is outside its valid range in {count(rows.size, 'row')} "
                f"({table.places(rows)}). It is a factor or part of the design, so no value can be "
                f"expected for it. Correct those, or declare them missing with {option('na')}."
            )
        if rows.size and rows.size > _NEARLY_ALL * np.count_nonzero(~np.isnan(values)):
            raise DataError(
                f"Nearly all of {name!r} is outside the range that {option('valid')} gives: it "
                f"runs from {np.nanmin(values):g} to {np.nanmax(values):g}. Check its units."
            )
        if rows.size:
            cells = rows, name, alias, values[rows], np.nan, INVALID
            yield pd.DataFrame(dict(zip(Edit._fields, cells, strict=True)))


def _decided(
    decisions: list[Decision],
    table: Table,
    sources: Mapping[str, Source],
    others: Mapping[str, pd.Series],
    ranges: Mapping[str, tuple[float, float]],
) -> list[Edit]:
    edits, unused = dict[tuple[int, str], Edit](), 0
    rows = pd.Index(table.numbers()).get_indexer([d.line for d in decisions]) if decisions else []
    for (line, name, value, choice), row in zip(decisions, rows, strict=True):
        if name not in sources and name not in table.names:
            name = name.removeprefix("'")  # which keeps a spreadsheet from taking it for a formula
        name = name if name in sources else _column(name, table, "decisions")
        subject = f"The decision on {name!r} in line {line}"
        if name in others:
            raise DataError(f"{subject} is about a factor or the design. Correct that in the data.")
        if name not in sources:
            unused += 1
            continue
        alias, values, computed = sources[name]
        if row < 0 or not math.isclose(values[row], value, rel_tol=_DIGITS_KEPT):
            now = (
                "no such line"
                if row < 0
                else "no value"
                if np.isnan(values[row])
                else label(float(values[row]))
            )
            raise DataError(
                f"{subject} no longer matches the data: it is about the value {label(value)}, but "
                f"the data have {now} there. Use the data that were reviewed, read in the same "
                "way, or make a new review."
            )
        new = {KEEP: values[row], DROP: np.nan}[choice] if isinstance(choice, str) else choice
        low, high = ranges.get(name, (-np.inf, np.inf))
        if not isinstance(choice, str) and computed:
            raise DataError(
                f"{subject} corrects an outcome that is computed from several columns. In that "
                "row of the review, put the wrong column's name and its recorded value."
            )
        if not isinstance(choice, str) and not low <= choice <= high:
            raise DataError(f"{subject} gives {label(choice)}, which is outside its valid range.")
        edit = Edit(row, name, alias, values[row], new, label(choice))
        if edits.setdefault((row, name), edit).kind != edit.kind:
            raise DataError(f"{subject} is given twice, and differently. Leave one.")
    if unused:
        table.warnings.append(
            f"{count(unused, 'decision')} had no effect, being on columns that are not used here."
        )
    return list(edits.values())
