"""Read one scenario's estimates back from its batches."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from robmiss.io import store
from robmiss.numerics.arrays import Vector
from robmiss.simulation.source import Truth


def gather(
    files: Mapping[str, Mapping[str, str]], names: Iterable[str], column: str, replicates: int
) -> pd.DataFrame:
    """The rows, sorted by estimator and then by replicate. Estimators' names go in `column`."""
    parts: dict[str, list[pa.Table]] = {name: [] for name in names}
    for file, pieces in files.items():
        about = store.read_about(Path(file))
        read = store.read_parts(Path(file), [key for key in about["columns"] if key != "piece"])
        held = dict(zip(about["pieces"], read, strict=True))
        for name, piece in pieces.items():
            parts[name].append(held[piece].add_column(0, column, pa.repeat(name, len(held[piece]))))
    rows = pa.concat_tables(part for tables in parts.values() for part in tables)
    place = np.arange(len(parts)).repeat([sum(map(len, tables)) for tables in parts.values()])
    order = np.lexsort((number := rows["replicate"].to_numpy(), place))
    return rows.take(order[number[order] < replicates]).to_pandas()


def truths_in(rows: pd.DataFrame, truth: Truth) -> Vector:
    """The true value of each row's parameter, or NaN."""
    codes, names = pd.factorize(rows["parameter"])
    return names.map(truth).to_numpy(float)[codes]
