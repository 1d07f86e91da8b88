"""Rows at the head and the foot of a table that are not data."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robmiss.errors import count
from robmiss.io import cells
from robmiss.io.table import EXCERPT, Table
from robmiss.io.text import Row
from robmiss.numerics.arrays import Vector

Statistic = Callable[[Vector], float]  # of a column, in which NaN is missing

_MOST_HEADERS, _MOST_SUMMARIES = 4, 15  # rows to examine under the header, and at the foot
_LABEL_COLUMNS = 3  # a summary row has its name in one of the first few columns
_FEWEST_FOR_UNLABELLED = 10  # rows; among fewer, the last could be the others' sum by chance
# How far, relatively, a summary may be from the statistic of its column. One that has no name must
# be much closer, since that is the only evidence.
_TOLERANCE, _UNLABELLED_TOLERANCE = 0.02, 1e-3
_AGREEING_SHARE = 0.5  # of a named summary's numbers, which must match their columns
_HEADING = re.compile(
    r"(?i)^[(\[{].*[)\]}]$|\?$|\w \w+ \w|^(open-ended )?response$"
    r"|^(%|°.|[kmµμnc]?[glm]|mmhg|lbs?|y(ea)?rs?|months|weeks|days|hours|min|usd|eur|points|score)$"
    r"|^[a-zµμ]+/[a-z]+[2²]?$"
)


def _total(column: Vector) -> float:
    return float(np.nansum(column))


def _of_observed(statistic: Callable[[Vector], Any], fewest: int = 1) -> Statistic:
    """The statistic of a column's observed values, or NaN if there are too few to compute it."""

    def compute(column: Vector) -> float:
        observed = column[~np.isnan(column)]
        return float(statistic(observed)) if observed.size >= fewest else np.nan

    return compute


_mean, _median = _of_observed(np.mean), _of_observed(np.median)
_STATISTICS: dict[str, Statistic] = {
    "(grand |sub)?(totals?|sum)|summe|gesamt|summa": _total,
    "mean|average|mittelwert": _mean,
    "median": _median,
    "(valid |total )?n( valid)?|count|obs(ervations)?": _of_observed(len, fewest=0),
    "(n )?missing": lambda x: float(np.isnan(x).sum()),
    r"s\.?d|std?\.? ?dev(iation)?|std|standard deviation": _of_observed(
        lambda x: x.std(ddof=1), fewest=2
    ),
    r"s\.?e\.?m?|std?\.? ?err(or)?|standard error": _of_observed(
        lambda x: x.std(ddof=1) / np.sqrt(x.size), fewest=2
    ),
    "var(iance)?": _of_observed(lambda x: x.var(ddof=1), fewest=2),
    "min(imum)?": _of_observed(np.min),
    "max(imum)?": _of_observed(np.max),
    "range": _of_observed(np.ptp),
    "q1|25%": _of_observed(lambda x: np.quantile(x, 0.25)),
    "50%": _of_observed(np.median),
    "q3|75%": _of_observed(lambda x: np.quantile(x, 0.75)),
    "iqr": _of_observed(lambda x: np.ptp(np.quantile(x, [0.25, 0.75]))),
}
_LABELS = {re.compile(rf"(?i)({words})\W*(\(.*\)|= ?\d+)?"): f for words, f in _STATISTICS.items()}
_TOTALS = pa.array(
    spell(word)
    for word in ("total", "subtotal", "sub-total", "mean", "average")
    for spell in (str.lower, str.upper, str.capitalize)
)
_PLAIN = (_total, _mean, _median)  # unlike "Max" or "SD", never a person or a place


def is_rule(row: list[str]) -> bool:
    """Whether it only underlines the header, as in the output of a database or of Markdown."""
    filled = [cell.strip() for cell in row if cell.strip()]
    return len(filled) > 1 and all(re.fullmatch(r":?[-–—=_+]+:?", cell) for cell in filled)


def further_headers(rows: list[Row], na: list[str]) -> int:
    """How many of the first rows under the header hold questions, identifiers or units.

    Such a row has words wherever the rows below have numbers, and shares no cell with them.
    """
    below = [row for _, row in rows[min(_MOST_HEADERS, len(rows) // 2) :]]
    for number, (_, row) in enumerate(rows[: min(_MOST_HEADERS, len(rows) // 2)]):
        row_kinds = cells.kinds(row)
        if True in row_kinds:
            return number
        words = []
        for place, cell in enumerate(map(str.strip, row)):
            if row_kinds[place] is False:
                column = [other[place].strip() for other in below if place < len(other)]
                if cell in column:
                    return number
                kinds = cells.kinds(column)
                answer = cell in na or cell[0] in "<>≤≥" or cells.NO_ANSWER.fullmatch(cell)
                if kinds.count(True) > kinds.count(False) and not answer:
                    words.append(cell)
        if not (len(set(words)) > 1 or any(map(_HEADING.search, words))):
            return number
    return min(_MOST_HEADERS, len(rows) // 2)


def drop_footnotes(rows: list[Row], width: int, table: Table) -> None:
    while width > 2 and len(rows) > 1:
        line, (first, *rest) = rows[-1]
        if "".join(rest).strip() or " " not in first.strip():
            break
        table.left_out.append(f"line {line} ({first.strip()[:EXCERPT]!r}), a footnote")
        rows.pop()


def summary_rows(columns: list[pa.Array], table: Table) -> int:
    """How many rows at the foot summarise the others. They are added to `table.left_out`."""
    size = len(columns[0])
    most = min(_MOST_SUMMARIES, size - 2)
    tail = list(zip(*(c[size - most :].to_pylist() for c in columns), strict=True))[::-1]
    named = []
    for row in tail:
        matches = (
            (place, cell.strip(), statistic)
            for place, cell in enumerate(row[:_LABEL_COLUMNS])
            for pattern, statistic in _LABELS.items()
            if pattern.fullmatch(cell.strip())
        )
        if (first := next(matches, None)) is None:
            break
        named.append(first)
    # The run of summaries starts at its highest row that cannot be data.
    for number in range(len(named), 0, -1):
        (place, word, statistic), above = named[number - 1], [c[: size - number] for c in columns]
        label_column = cells.trim(above[place])
        if cells.without(label_column, [word]).null_count > label_column.null_count:
            continue
        if (
            statistic in _PLAIN
            or cells.marks_that_fit(cells.among_numbers(label_column))
            or _agreement(tail[number - 1], above, statistic) >= _AGREEING_SHARE
        ):
            for back in range(number, 0, -1):
                _leave_out(table, size - back, f" ({named[back - 1][1]!r})")
            return number
        table.warnings.append(
            f"{table.place(size - number).capitalize()} is called {word!r}, but its numbers do not "
            "sum up the others, so it was taken as data. If it is not, delete it."
        )
    if size > _FEWEST_FOR_UNLABELLED and _is_bare_summary(
        tail[0], [column[:-1] for column in columns]
    ):
        _leave_out(table, size - 1, "")
        return 1
    return 0


def inner_totals(columns: list[pa.Array], table: Table) -> None:
    """Warn of rows named "Total" or the like among the data. They could be data, so they stay."""
    for column in columns[:2]:
        marked = pc.is_in(column, _TOTALS).to_numpy(zero_copy_only=False)
        if (rows := np.flatnonzero(marked)).size:
            table.warnings.append(
                f"The data have {count(rows.size, 'row')} called {column[rows[0]].as_py()!r} "
                f"({table.places(rows)}). Delete any that sum up other rows."
            )


def _leave_out(table: Table, position: int, name: str) -> None:
    table.left_out.append(f"{table.place(position)}{name}, which sums up the others")


def _is_bare_summary(row: tuple[str, ...], above: list[pa.Array]) -> bool:
    """Whether a row without a name holds the column totals, or the means to many decimals."""
    kinds = cells.kinds(list(row))
    if False in kinds or True not in kinds:
        return False

    # A sum that is no larger than one of the values could well be a value itself.
    total = _of_observed(lambda x: x.sum() if abs(x.sum()) > np.abs(x).max() else np.nan)
    precise = None in kinds and any(re.search(r"[.,]\d{4}", cell) for cell in row)
    first = kinds.index(True)
    statistics = [total, _mean] if precise else [total]
    return any(
        _agreement(
            row[first : first + 1], above[first : first + 1], statistic, _UNLABELLED_TOLERANCE
        )
        == 1
        and _agreement(row, above, statistic, _UNLABELLED_TOLERANCE) == 1
        for statistic in statistics
    )


def _agreement(
    row: tuple[str, ...], above: list[pa.Array], statistic: Statistic, tolerance: float = _TOLERANCE
) -> float:
    """The share of a row's numbers that are this statistic of their columns, as rounded."""
    agree = []
    for cell, kind, column in zip(row, cells.kinds(list(row)), above, strict=True):
        if kind:
            text = cells.among_numbers(cells.trim(pa.concat_arrays([column, _one(cell, column)])))
            if marks := cells.marks_that_fit(text):
                values = cells.to_numbers(text, marks[0]).to_numpy(float, na_value=np.nan)
                digits = len(cell.strip().partition(marks[0])[2])
                with np.errstate(all="ignore"):
                    gap = abs(values[-1] - statistic(values[:-1]))
                agree.append(gap <= max(tolerance * abs(values[-1]), 0.5 * 10.0**-digits))
    return float(np.mean(agree)) if agree else 0.0


def _one(cell: str, like: pa.Array) -> pa.Array:
    return pa.array([cell], like.type)
