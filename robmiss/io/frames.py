"""Take a table that is in memory, of pandas, polars or Arrow, as a plain pandas DataFrame."""

from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa

from robmiss.io.table import Table


class ArrowFrame(Protocol):
    """A table of polars or Arrow, or of any other library that speaks Arrow's interface."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


def is_frame(data: object) -> bool:
    lazy = hasattr(data, "collect") and hasattr(data, "collect_schema")
    return lazy or isinstance(data, pd.DataFrame) or hasattr(data, "__arrow_c_stream__")


def table_of(data: Any) -> Table:
    """The named levels of a DataFrame's index become columns too. The data are not changed."""
    if not isinstance(data, pd.DataFrame):
        whole = pa.table(data if hasattr(data, "__arrow_c_stream__") else data.collect())
        data = whole.to_pandas(types_mapper=lambda t: pd.ArrowDtype(t) if _needs_care(t) else None)
    frame = data.copy(deep=False)
    for name in (k for k in frame.index.names if k is not None and k not in frame.columns):
        if frame.index.names.count(name) == 1:
            frame.insert(frame.shape[1], name, frame.index.get_level_values(name))
    for position, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, np.dtype) and not dtype.isnative:
            frame.isetitem(
                position, frame.iloc[:, position].to_numpy().astype(dtype.newbyteorder())
            )
        elif isinstance(dtype, pd.ArrowDtype) and _needs_care(dtype.pyarrow_dtype):
            column = frame.iloc[:, position].array.__arrow_array__()
            frame.isetitem(position, _from_arrow(column))
    return Table(frame)


def _needs_care(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return not pa.types.is_floating(kind.value_type)  # whose precision is restored later
    return bool(pa.types.is_string_view(kind))


def _from_arrow(column: pa.ChunkedArray) -> Any:
    """A dictionary's order is a declared one, unless it may be only that of first appearance."""
    if not pa.types.is_dictionary(column.type):
        return pd.array(column.to_pylist(), object)
    parts = [
        pd.Series(
            chunk.indices.to_pandas().map(dict(enumerate(chunk.dictionary.to_pylist()))),
            dtype=object,
        )
        for chunk in column.chunks
    ]
    values = pd.concat(parts, ignore_index=True) if parts else pd.Series([], dtype=object)
    known = (level for chunk in column.chunks for level in chunk.dictionary.to_pylist())
    levels = [level for level in dict.fromkeys(known) if level is not None]
    if not column.type.ordered and levels == values.dropna().unique().tolist():
        return values.infer_objects().array
    return pd.Categorical(values, levels, ordered=column.type.ordered)
