"""Compute only those pieces of a job that no earlier file in its folder holds already."""

import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from robmiss.errors import CacheError
from robmiss.io import store
from robmiss.study.stages.task import Task

log = logging.getLogger("robmiss")
Compute = Callable[[Mapping[str, Any]], Iterable[dict[str, Any]]]


def write_pieces(task: Task, schema: pa.Schema, compute: Compute) -> None:
    """`compute` takes the settings of some pieces, and gives rows with a "piece" column."""
    wanted, tables = task.settings["pieces"], dict[str, pa.Table]()
    for earlier in _earlier(task):
        try:
            held = store.read_about(earlier)["pieces"]
            if (wanted.keys() - tables.keys()) & set(held):
                tables = dict(zip(held, store.read_parts(earlier), strict=True)) | tables
        except CacheError as error:
            log.warning("not reused: %s", error)

    rows: dict[str, list[dict[str, Any]]] = {key: [] for key in wanted if key not in tables}
    log.info("computing %d pieces, reusing %d", len(rows), len(wanted) - len(rows))
    for row in compute({key: wanted[key] for key in rows}) if rows else ():
        rows[row["piece"]].append(row)
    for key, computed in rows.items():  # several times as fast as Table.from_pylist
        tables[key] = pa.Table.from_struct_array(pa.array(computed, pa.struct(schema)))
    store.write(task.output, (tables[key] for key in wanted), {"pieces": list(wanted)})


def _earlier(task: Task) -> list[Path]:
    """The folder's other files, newest first, less any made before the data were last drawn."""
    if task.afresh:
        return []
    drawn = max(file.stat().st_mtime for file in (*task.inputs["data"], *task.inputs["errors"]))
    dated = []
    for file in task.output.parent.glob("*.parquet"):
        with suppress(FileNotFoundError):  # a job beside this one is making it anew
            dated.append((file.stat().st_mtime, file))
    return [file for date, file in sorted(dated)[::-1] if date >= drawn and file != task.output]
