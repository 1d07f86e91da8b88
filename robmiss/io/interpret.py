"""Decide which of a file's columns of text are numbers, and with which decimal mark."""

from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from robmiss.errors import DataError, suggest
from robmiss.io import cells
from robmiss.io.table import Table, column_named, tidy_name
from robmiss.options import Reading, option

_SAMPLE = 20_000  # rows


def interpret(
    named: list[tuple[str, pa.Array]], table: Table, reading: Reading, usual_mark: str
) -> list[pd.Series]:
    """Numbers where every cell is one, and text otherwise.

    `usual_mark` is the decimal mark that goes with the file's separator.
    """
    codes = [split_code(str(code), [name for name, _ in named]) for code in reading.na]
    texts, numeric, fitting = [], [], []
    for name, column in named:
        words = [
            code
            for where, code in codes
            if where in (None, tidy_name(name)) and not cells.count_numbers([code])
        ]
        texts.append(pc.if_else(pc.is_in(column, pa.array(words, column.type)), None, column))
        numeric.append(cells.without_missing_numbers(texts[-1]))
        fitting.append(cells.marks_that_fit(numeric[-1]))
    evidence = {marks[0] for marks in fitting if len(marks) == 1}
    if evidence == {","} and not reading.decimal:
        table.notes.append("decimal commas")

    series = []
    for (name, _), text, column, marks in zip(named, texts, numeric, fitting, strict=True):
        if reading.decimal:
            marks = [mark for mark in marks if mark == reading.decimal]
        elif len(marks) == 2 and (position := cells.first_marked(column)) is not None:
            value = column[position].as_py()
            # A mark separates thousands only if other columns and the separator both say so.
            if len(evidence) == 1 and (evidence == {usual_mark} or evidence <= set(value)):
                marks = list(evidence)
            elif not evidence and usual_mark == "." and "." in value:
                marks = ["."]
            else:
                marks = []
                table.unreadable[name] = (
                    f"In column {name!r}, {value!r} ({table.place(position)}) could have a decimal "
                    f"mark or a thousands mark. Set {option('decimal')} to '.' or ','."
                )
        series.append(cells.to_numbers(column, marks[0]) if marks else text.to_pandas())
        if marks and pc.count_distinct(column[:_SAMPLE]).as_py() > series[-1][:_SAMPLE].nunique():
            table.factor_doubts[name] = (
                f"Column {name!r} writes one number in two ways, like 1.1 and 1.10, which were "
                "taken as one level. If they are two, put a letter before each label."
            )
    return series


def split_code(code: str, columns: Sequence[object]) -> tuple[str | None, str]:
    """A missing-value code as (its column, or None for all; the code), from CODE or COLUMN=CODE."""
    name, _, rest = code.rpartition("=")
    if column := column_named(name, columns):
        return column, rest.strip()
    if name[:1].isalnum():
        raise DataError(
            f"{option('na')} names {name!r}, which is no column. {suggest(name, columns)}"
        )
    return None, code.strip()
