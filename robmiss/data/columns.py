"""Take each column that a formula uses as numbers or as a factor, or say why it is neither."""

import decimal
import unicodedata
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from robmiss.errors import DataError, count
from robmiss.io import cells
from robmiss.io.interpret import interpret
from robmiss.io.limits import MAX_ARMS
from robmiss.io.missing_codes import note_missing, unmatched_warnings
from robmiss.io.numbers import read_numbers
from robmiss.io.table import Table
from robmiss.numerics.arrays import Codes, Vector
from robmiss.options import option

Column: TypeAlias = Vector | pd.Categorical
_MOST_EXAMPLES, _EXCERPT = 4, 60  # cells to quote in a message, and the characters of each
_ADVICE = {
    "low": "It stands for a value below a detection limit, which is low and not missing. Replace "
    "it with a number, such as half the limit. A quantile above the limit does not depend on "
    "which.",
    "limit": "Replace it with a number: a value beyond a limit is not missing at random (MAR).",
    "number": "Correct it, or declare it missing with {na}.",
    "either": "Correct it, declare it missing with {na}, or write C({name}) for a factor.",
}


def take_columns(table: Table, kinds: dict[str, str]) -> dict[str, Column]:
    """Each named column, by its kind: "number", "factor", or "either" to go by the contents.

    An "id" is a factor whose labels are never made equal by being read as numbers. "arms" is as
    "either", but may mix words with numbers, as in Placebo, 5 and 10.
    """
    table.used, names = list(kinds), table.names
    for name in kinds:
        if (times := names.count(name)) > 1:
            raise DataError(f"{times} columns are named {name!r}. Rename all but one.")
    columns = {name: _column(table, name, kind) for name, kind in kinds.items()}
    table.warnings += unmatched_warnings(table, kinds)
    table.warnings += [
        f"In {name!r}, {code!r} was taken as missing. If it stands for a value below a detection "
        "limit, that biases the estimates upwards: replace it with a number, such as half the "
        "limit."
        for name, code in sorted(table.matched_codes)
        if name in kinds and cells.BELOW_LIMIT.search(code)
    ]
    return columns


def _column(table: Table, name: str, kind: str) -> Column:
    if kind != "arms":
        series = interpret(table, table.names.index(name), kind)
        return _take(series, table, name, "factor" if kind == "id" else kind)
    try:
        return _column(table, name, "either")
    except DataError:
        arms = _column(table, name, "factor")
        assert isinstance(arms, pd.Categorical)
        if len(arms.categories) > MAX_ARMS:
            raise
    doses = pd.to_numeric(arms.categories.to_series(), errors="coerce")
    return arms.reorder_categories(doses.sort_values(kind="stable", na_position="first").index)


def _take(series: pd.Series, table: Table, name: str, kind: str) -> Column:
    if types.is_object_dtype(series):
        series = series.map(lambda v: float(v) if isinstance(v, decimal.Decimal) else v)
        if kind == "number" and types.infer_dtype(series) == "boolean":
            series = series.astype("boolean")
        series = series.infer_objects()

    if types.is_numeric_dtype(series) and not types.is_complex_dtype(series):
        if kind == "factor":
            return pd.Categorical(series)
        return _finite(series.to_numpy(float, na_value=np.nan), table, name)
    temporal = types.is_datetime64_any_dtype(series) or types.is_timedelta64_dtype(series)
    if kind != "factor" and (temporal or types.is_complex_dtype(series)):
        raise DataError(f"Column {name!r} holds {series.dtype} values. Convert it to real numbers.")

    declared = isinstance(series.dtype, pd.CategoricalDtype)
    try:
        codes, values = (
            (series.cat.codes.to_numpy(), series.cat.categories)
            if declared
            else pd.factorize(series)
        )
    except (TypeError, pa.ArrowException):
        raise DataError(
            f"Column {name!r} holds lists or the like. Give each cell one value."
        ) from None
    text = pa.array([unicodedata.normalize("NFC", cells.label(v)) for v in values], pa.string())
    if kind == "number" or (kind == "either" and not declared):
        numbers = _as_numbers(cells.trim(text), codes, table, name, kind)
        if numbers is not None:
            note_missing(_by_row(text, codes[np.isnan(numbers)]), table, name)
            return _finite(numbers, table, name)
    labels = cells.trim(text, words=not (declared or table.declares_missing))
    levels = pd.unique(labels.drop_null().to_numpy(zero_copy_only=False)).tolist()
    levels = levels if declared else sorted(levels)
    recoded = np.append(pd.Index(levels).get_indexer(labels.to_pylist()), -1)[codes]
    note_missing(_by_row(text, codes[recoded < 0]), table, name)
    return pd.Categorical.from_codes(recoded, levels)


def _by_row(labels: pa.Array, codes: Codes) -> pa.Array:
    return labels.take(pa.array(codes, mask=codes < 0))


def _as_numbers(
    labels: pa.Array, codes: Codes, table: Table, name: str, kind: str
) -> Vector | None:
    """Text that is all numbers, as numbers. Text that is mostly numbers is an error."""
    if kind == "either" and cells.are_numbered_labels(labels):
        return None
    written, labels = labels, cells.among_numbers(labels)
    marks = table.reading.decimal or ".,"
    if set(marks) & set(cells.marks_that_fit(labels)):
        numbers = read_numbers(_by_row(written, codes), table, name)
        assert numbers is not None
        return numbers.to_numpy(float, na_value=np.nan)
    fits = max((cells.is_number(labels, mark) for mark in marks), key=lambda fit: fit.true_count)
    numeric = np.append(fits.fill_null(False).to_numpy(zero_copy_only=False), False)
    stray = np.append(pc.invert(fits).fill_null(False).to_numpy(zero_copy_only=False), False)
    rows = np.flatnonzero(stray[codes])
    if kind == "either" and numeric[codes].sum() < rows.size and numeric.sum() <= stray.sum():
        return None
    low = [k for k in np.flatnonzero(stray) if cells.BELOW_LIMIT.search(labels[int(k)].as_py())]
    rows = rows[np.argsort(~np.isin(codes[rows], low), kind="stable")]
    first, *others = (
        labels[int(code)].as_py()[:_EXCERPT] for code in pd.unique(codes[rows])[:_MOST_EXAMPLES]
    )
    more = f" ({rows.size:,} cells are not numbers{''.join(f'; {v!r}' for v in others)})"
    cause = "low" if low else "limit" if first[0] in ">≥" else kind
    advice = _ADVICE[cause].format(name=name, na=option("na"))
    if cause == "number" and len(labels) - labels.null_count == 2:
        advice += f" For a yes/no outcome, add {option('family', 'binomial')}."
    raise DataError(
        f"Column {name!r} should hold numbers, but {table.place(rows[0])} has {first!r}"
        f"{more if rows.size > 1 else ''}. {advice}"
    )


def _finite(values: Vector, table: Table, name: str) -> Vector:
    if (rows := np.flatnonzero(np.isinf(values))).size:
        raise DataError(
            f"Column {name!r} has {count(rows.size, 'infinite value')} ({table.places(rows)}). "
            f"Correct them, or declare them missing with {option('na', ['inf'])}."
        )
    return values
