"""Read a column of text as numbers, unless it could be read in two ways."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from robmiss.errors import DataError
from robmiss.io import cells
from robmiss.io.table import Table
from robmiss.options import option

_HEAD_ROWS = 1000  # rows of the other columns to search for decimal commas
# A column "starts near 0" if its minimum is at most this count, or this share of its maximum.
_SMALL_COUNT, _SMALL_SHARE = 5, 0.25


def read_numbers(text: pa.Array, table: Table, name: str) -> pd.Series | None:
    """None unless every cell is a number or missing. `text` has each row's cell, trimmed."""
    plain = cells.among_numbers(text)
    marks = [mark for mark in cells.marks_that_fit(plain) if table.reading.decimal in (None, mark)]
    if not marks:
        return None
    if len(marks) == 2 and (position := cells.first(plain, "[.,]")) is not None:
        _check_mark(plain, position, table, name)
    if marks == [","]:
        table.notes.append("decimal commas")
    numbers = cells.to_numbers(plain, marks[0])
    if plain.null_count > text.null_count:
        _check_none(text.filter(plain.is_null()), text, numbers, table, name)
    return numbers


def _check_mark(plain: pa.Array, position: int, table: Table, name: str) -> None:
    """Refuse, or warn of, a column in which "1.234" could be a decimal or a thousand and more.

    A comma is always refused. A point is taken as decimal, unless the file suggests otherwise.
    """
    cell = plain[position].as_py()
    as_decimal, as_group = (
        f"{cells.to_numbers(plain[position : position + 1], mark)[0]:.10g}"
        for mark in (",." if "," in cell else ".,")
    )
    choice = [option("decimal", mark) for mark in (",." if "," in cell else ".,")]
    ambiguity = (
        f"In column {name!r}, {cell!r} ({table.place(position)}) could be {as_decimal} or "
        f"{as_group}. Set {choice[0]} for the first, or {choice[1]} for the second."
    )
    if cells.first(plain, ",") is not None or _beside_decimal_commas(table):
        raise DataError(ambiguity)
    if table.separator == "," or table.lines is None:
        return  # the point is the standard in CSV, and in what programs write
    marked = plain.filter(pc.match_substring(plain, "."))
    rounded = pc.ends_with(marked, "0").true_count > len(marked) / 2
    if table.separator == ";" or rounded or len(marked) < len(plain) - plain.null_count:
        raise DataError(ambiguity)
    table.warnings.append(f"{ambiguity} The first was taken.")


def _beside_decimal_commas(table: Table) -> bool:
    """Whether another used column has decimal commas, which makes a point ambiguous."""
    heads = (
        cells.trim(
            pa.array(table.frame.iloc[:_HEAD_ROWS, position].astype(str).tolist(), pa.string())
        )
        for position, name in enumerate(table.names)
        if name in table.used and table.lines is not None
    )
    return any(cells.marks_that_fit(cells.among_numbers(head)) == [","] for head in heads)


def _check_none(
    words: pa.Array, text: pa.Array, numbers: pd.Series, table: Table, name: str
) -> None:
    """Among amounts that start near 0, "None" may be 0 as well as missing."""
    nothing, observed = "(?i)^(none|nil)$", numbers.dropna()
    if cells.first(words, nothing) is None or observed.empty or observed.min() < 0:
        return
    if observed.min() > max(_SMALL_COUNT, _SMALL_SHARE * observed.max()):
        return
    position = cells.first(text, nothing) or 0
    word = text[position].as_py()
    question = (
        f"Column {name!r} has {word!r} among its numbers (first in {table.place(position)}), which "
        "could mean 0 or missing. If it means 0, replace it with 0 in the data; if missing, say so "
        f"with {option('na', [f'{name}={word}'])}."
    )
    if (observed % 1 == 0).all():
        raise DataError(question)
    table.warnings.append(f"{question} It was taken as missing.")
