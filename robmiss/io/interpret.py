"""Make a column of a table into what its file meant, with the missing-value codes applied."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from robmiss.errors import DataError
from robmiss.io import cells
from robmiss.io.labels import labelled
from robmiss.io.missing_codes import codes_for, note_missing, without_codes
from robmiss.io.numbers import read_numbers
from robmiss.io.precision import restore_decimals
from robmiss.io.table import Table, tidy_name

_ROWS_COMPARED = 20_000  # enough to notice one number that is written in two ways


def interpret(table: Table, position: int, kind: str) -> pd.Series:
    """`kind` is "number", "factor", "id", or "either" to go by the contents."""
    series, name = table.frame.iloc[:, position], tidy_name(table.frame.columns[position])
    if name in table.unreadable:
        raise DataError(table.unreadable[name])
    if name in table.column_warnings:
        table.warnings.append(table.column_warnings[name])
    codes = codes_for(table, name)
    if table.lines is not None and isinstance(series.dtype, pd.ArrowDtype):
        series = _from_text(series, codes, table, name, kind)
    series, precision = restore_decimals(series)
    if precision and (labels := table.labels.get(name)):
        values = precision.decimals(np.array(list(labels), float)).tolist()
        table.labels[name] = dict(zip(values, labels.values(), strict=True))
    if codes:
        series = without_codes(series, codes, table, name, precision)
    kind = "factor" if kind == "id" else kind
    return labelled(series, table, name, kind) if name in table.labels else series


def _from_text(
    series: pd.Series, codes: list[str], table: Table, name: str, kind: str
) -> pd.Series:
    """A column of a text file or a sheet: numbers if every cell is one, and labels otherwise."""
    raw = _array(series)
    text = cells.without(cells.trim(raw), codes)
    try:
        labels = kind != "number" and cells.are_numbered_labels(text)
        numbers = None if labels else read_numbers(text, table, name)
    except DataError:
        if kind not in ("factor", "id"):
            raise
        numbers = None
    if numbers is not None and kind == "id" and _spelt_twice(text, numbers, len(text)):
        numbers = None
    column = text.to_pandas() if numbers is None else numbers
    note_missing(raw.filter(pa.array(column.isna())), table, name)
    if numbers is not None and kind == "factor" and _spelt_twice(text, numbers, _ROWS_COMPARED):
        table.warnings.append(
            f"Column {name!r} writes one number in two ways, like 1.1 and 1.10, which were "
            "taken as one level. If they are two, put a letter before each label."
        )
    return column.set_axis(series.index)


def _spelt_twice(text: pa.Array, numbers: pd.Series, rows: int) -> bool:
    """Whether one number is written in two ways, in so many rows."""
    return pc.count_distinct(cells.among_numbers(text[:rows])).as_py() > numbers[:rows].nunique()


def _array(series: pd.Series) -> pa.Array:
    array = pa.array(series)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
