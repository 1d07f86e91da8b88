"""The codes that the user declares missing with `na`: apply them, and report any left unused."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from robmiss.errors import DataError, listed, suggest
from robmiss.io import cells
from robmiss.io.precision import Precision
from robmiss.io.table import Table, column_named
from robmiss.options import option


def split_code(code: str, columns: Sequence[object]) -> tuple[str | None, str]:
    """A missing-value code as (its column, or None for all; the code), from CODE or COLUMN=CODE."""
    name, _, rest = code.rpartition("=")
    if name and (column := column_named(name, columns)):
        return column, rest.strip()
    if name[:1].isalnum():
        raise DataError(
            f"{option('na')} names {name!r}, which is not a column. {suggest(name, columns)}"
        )
    return None, code.strip()


def codes_for(table: Table, name: str) -> list[str]:
    """The codes that apply to one column."""
    pairs = (split_code(str(code), table.frame.columns) for code in table.reading.na)
    return [code for column, code in pairs if column in (None, name)]


def note_missing(taken: pa.Array, table: Table, name: str) -> None:
    """Record the cells of text that were taken as missing."""
    for entry in pc.value_counts(cells.trim(taken, words=False).drop_null()).to_pylist():
        table.missing.setdefault(name, []).append(f"{entry['values']!r} ({entry['counts']:,})")
        table.matched_codes.add((name, entry["values"]))


def without_codes(
    series: pd.Series, codes: list[str], table: Table, name: str, precision: Precision | None
) -> pd.Series:
    """A code matches a cell's text, its number as `precision` stores it, or its value label."""
    numeric = pd.api.types.is_numeric_dtype(series)
    values = series if numeric else series.astype(object)
    texts = None if numeric else series.astype(str).str.strip()
    coded = np.zeros(len(series), bool)
    for code in codes:
        numbers = [n for n, text in table.labels.get(name, {}).items() if text.strip() == code]
        if (number := _as_number(code)) is not None:
            numbers += precision.decimals(np.array([number])).tolist() if precision else [number]
        matches = values.isin(numbers) if texts is None else values.isin(numbers) | texts.eq(code)
        if (matches := matches.to_numpy(bool, na_value=False)).any():
            table.matched_codes.add((name, code))
            coded |= matches
    if not coded.any():
        return series
    note_missing(pa.array([cells.label(value) for value in series[coded]]), table, name)
    return series.mask(coded)


def unmatched_warnings(table: Table, names: Iterable[str]) -> Iterator[str]:
    """For codes that match nothing in the columns `names`, once those have been interpreted."""
    names, unmatched = list(names), []
    for declared in dict.fromkeys(map(str, table.reading.na)):
        column, code = split_code(declared, table.frame.columns)
        searched = {name for name in names if column in (None, name)}
        matched = {text for name, text in table.matched_codes if name in searched}
        numbers = set(map(_as_number, matched)) - {None}  # 99.9 and 99.90 are one code
        if code and searched and code not in matched and _as_number(code) not in numbers:
            unmatched.append(repr(declared))
    if unmatched:
        subject = "code {} matches" if len(unmatched) == 1 else "codes {} match"
        yield (
            f"The missing-value {subject.format(listed(unmatched))} no value in the columns used. "
            f"Check {option('na')} against the data: a code that is stored with other digits or "
            "another spelling is analysed as a real value."
        )


def _as_number(code: str) -> float | None:
    try:
        return float(code.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None
