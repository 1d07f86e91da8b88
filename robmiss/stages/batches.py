"""A batch of replicates on disk: equal blocks of rows, one after another."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, repeat
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from robmiss.errors import ConfigError, suggest
from robmiss.stages import store

Columns = dict[str, np.ndarray]
_GROUP_ROWS = 50_000  # so that memory does not grow with the size of a batch


def write_batch(
    path: Path, replicates: Iterable[Columns], first: int, n: int, about: Mapping[str, Any]
) -> None:
    numbered = (
        {"replicate": np.full(n, k), **columns} for k, columns in enumerate(replicates, first)
    )

    def parts() -> Iterator[pa.Table]:
        while group := list(islice(numbered, 1 + _GROUP_ROWS // n)):
            yield pa.table({name: np.concatenate([c[name] for c in group]) for name in group[0]})

    store.write(path, parts(), {"n": n, **about})


def read_batch(
    path: Path, names: Sequence[str], numbers: range | None = None
) -> Iterator[tuple[int, Columns]]:
    """Each replicate's number and columns. An ingested file stands for each of `numbers`."""
    about = store.read_about(path)
    for name in set(names) - set(about["columns"]):
        raise ConfigError(
            f"A covariate set or scheme names {name!r}, but the design makes no such column. "
            f"{suggest(name, about['columns'])}"
        )
    for part in store.read_parts(path, ["replicate", *dict.fromkeys(names)]):
        whole = {name: part[name].to_numpy() for name in part.column_names}
        for start in range(0, len(part), about["n"]):
            columns = {name: values[start : start + about["n"]] for name, values in whole.items()}
            number = int(columns.pop("replicate")[0])
            if numbers is not None and "terms" in about:
                yield from zip(numbers, repeat(columns))
            else:
                yield number, columns
