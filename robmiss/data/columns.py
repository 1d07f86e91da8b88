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
from robmiss.io.table import Table, tidy_name
from robmiss.numerics.arrays import Vector
from robmiss.options import option

Column: TypeAlias = Vector | pd.Categorical
_COMMON = 20  # rows in a level
_ADVICE = {
    "limit": "Replace it with a number: a value beyond a limit is not missing at random.",
    "number": "Correct it, or declare it missing with {na}.",
    "either": "Correct it, declare it missing with {na}, or write C({name}) for a factor.",
}


def take_column(table: Table, name: str, kind: str) -> Column:
    """`kind` is "number", "factor", or "either" to go by the contents."""
    positions = [k for k, column in enumerate(table.frame.columns) if tidy_name(column) == name]
    if len(positions) > 1:
        raise DataError(f"{len(positions)} columns are named {name!r}. Rename all but one.")
    series = table.frame.iloc[:, positions[0]]
    if kind != "factor" and name in table.unreadable:
        raise DataError(table.unreadable[name])
    if name in table.column_doubts:
        table.doubts.append(table.column_doubts[name])
    if types.is_object_dtype(series):
        series = series.map(lambda v: float(v) if isinstance(v, decimal.Decimal) else v)
        if kind == "number" and types.infer_dtype(series) == "boolean":
            series = series.astype("boolean")
        series = series.infer_objects()

    if types.is_numeric_dtype(series) and not types.is_complex_dtype(series):
        if kind == "factor":
            if name in table.factor_doubts:
                table.doubts.append(table.factor_doubts[name])
            return pd.Categorical(series.astype(float) if series.dtype == np.float16 else series)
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
    except TypeError:
        raise DataError(
            f"Column {name!r} holds lists or the like. Give each cell one value."
        ) from None
    text = [unicodedata.normalize("NFC", cells.label(value)) for value in values]
    labels = cells.trim(pa.array(text, pa.string()))
    if kind == "number" or (kind == "either" and not declared):
        numbers = _as_numbers(labels, codes, table, name, kind)
        if numbers is not None:
            return _finite(numbers, table, name)
    levels = pd.unique(labels.drop_null().to_numpy(zero_copy_only=False)).tolist()
    levels = levels if declared else sorted(levels)
    recoded = pd.Index(levels).get_indexer(labels.to_pylist())
    factor = pd.Categorical.from_codes(np.append(recoded, -1)[codes], levels)
    _check_spelling(factor, table, name)
    return factor


def _as_numbers(
    labels: pa.Array, codes: np.ndarray, table: Table, name: str, kind: str
) -> Vector | None:
    """Text that is all numbers, as numbers. Text that is mostly numbers is an error."""
    labels = cells.without_missing_numbers(labels)
    marks = [mark for mark in cells.marks_that_fit(labels) if table.decimal in (None, mark)]
    if marks and not (len(marks) == 2 and pc.any(pc.match_substring(labels, ",")).as_py()):
        numbers = cells.to_numbers(labels, marks[0]).to_numpy(float, na_value=np.nan)
        return np.append(numbers, np.nan)[codes]
    mark = max(table.decimal or ".,", key=lambda mark: cells.is_number(labels, mark).true_count)
    fits = cells.is_number(labels, mark)
    numeric = np.append(fits.fill_null(False).to_numpy(zero_copy_only=False), False)
    stray = np.append(pc.invert(fits).fill_null(False).to_numpy(zero_copy_only=False), False)
    rows = np.flatnonzero(stray[codes])
    if not rows.size:
        raise DataError(
            f"Column {name!r} is text such as '1,234', which could be read two ways. "
            f"Set {option('decimal')} to '.' or ','."
        )
    if kind == "either" and numeric[codes].sum() < rows.size and numeric.sum() <= stray.sum():
        return None
    first, *others = (labels[int(code)].as_py()[:60] for code in pd.unique(codes[rows])[:4])
    more = f" ({rows.size:,} cells are not numbers{''.join(f'; {v!r}' for v in others)})"
    advice = _ADVICE["limit" if first[0] in "<>≤≥" else kind].format(name=name, na=option("na"))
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


def _check_spelling(factor: pd.Categorical, table: Table, name: str) -> None:
    """Warn of levels that differ only in case, or else of one stray label among common ones."""
    seen: dict[str, str] = {}
    for level in factor.categories:
        twin = seen.setdefault(" ".join(level.casefold().split()), level)
        if twin != level:
            table.doubts.append(
                f"Column {name!r} has both {twin!r} and {level!r}, which were taken as different "
                "levels. If they are one, spell them alike."
            )
            return
    sizes = factor.value_counts()
    if (sizes == 1).any() and sizes[sizes > 0].median() >= _COMMON:
        stray = (sizes == 1).idxmax()
        where = table.place((factor == stray).argmax())
        table.doubts.append(
            f"Column {name!r} has {stray[:60]!r} only once ({where}), and "
            "it was taken as a level of its own. If it is a slip, correct it."
        )
