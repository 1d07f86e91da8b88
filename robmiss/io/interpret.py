"""Make a column of a table into what its file meant, with the codes for missing applied."""

from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from robmiss.errors import DataError, suggest
from robmiss.io import cells
from robmiss.io.labels import labelled
from robmiss.io.numbers import read_numbers
from robmiss.io.table import Table, column_named, tidy_name
from robmiss.options import option

_SAMPLE = 20_000  # rows


def interpret(table: Table, position: int, kind: str) -> pd.Series:
    """`kind` is "number", "factor", or "either" to go by the contents."""
    series, name = table.frame.iloc[:, position], tidy_name(table.frame.columns[position])
    if name in table.unreadable:
        raise DataError(table.unreadable[name])
    if name in table.column_warnings:
        table.warnings.append(table.column_warnings[name])
    pairs = (split_code(str(code), table.frame.columns) for code in table.reading.na)
    codes = [code for column, code in pairs if column in (None, name)]
    if table.lines is not None and isinstance(series.dtype, pd.ArrowDtype):
        series = _from_text(series, codes, table, name, kind)
    if codes:
        series = _without_codes(series, codes, table, name)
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
        if kind != "factor":
            raise
        numbers = None
    found = text.to_pandas() if numbers is None else numbers
    note_missing(raw.filter(pa.array(found.isna())), table, name)
    if (
        numbers is not None
        and kind == "factor"
        and pc.count_distinct(cells.among_numbers(text[:_SAMPLE])).as_py()
        > numbers[:_SAMPLE].nunique()
    ):
        table.warnings.append(
            f"Column {name!r} writes one number in two ways, like 1.1 and 1.10, which were "
            "taken as one level. If they are two, put a letter before each label."
        )
    return found.set_axis(series.index)


def _array(series: pd.Series) -> pa.Array:
    found = pa.array(series)
    return found.combine_chunks() if isinstance(found, pa.ChunkedArray) else found


def note_missing(taken: pa.Array, table: Table, name: str) -> None:
    """Record the cells of text that were taken as missing."""
    for entry in pc.value_counts(cells.trim(taken, words=False).drop_null()).to_pylist():
        table.missing.setdefault(name, []).append(f"{entry['values']!r} ({entry['counts']:,})")


def _without_codes(series: pd.Series, codes: list[str], table: Table, name: str) -> pd.Series:
    numbers = [number for code in codes if (number := _as_number(code)) is not None]
    numbers += [
        value for value, text in table.labels.get(name, {}).items() if text.strip() in codes
    ]
    if pd.api.types.is_numeric_dtype(series):
        coded = series.isin(numbers)
    else:
        coded = series.astype(object).isin(numbers) | series.astype(str).str.strip().isin(codes)
    if not coded.any():
        return series
    note_missing(pa.array([cells.label(value) for value in series[coded]]), table, name)
    return series.mask(coded)


def _as_number(code: str) -> float | None:
    try:
        return float(code.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None


def split_code(code: str, columns: Sequence[object]) -> tuple[str | None, str]:
    """A missing-value code as (its column, or None for all; the code), from CODE or COLUMN=CODE."""
    name, _, rest = code.rpartition("=")
    if name and (column := column_named(name, columns)):
        return column, rest.strip()
    if name[:1].isalnum():
        raise DataError(
            f"{option('na')} names {name!r}, which is no column. {suggest(name, columns)}"
        )
    return None, code.strip()
