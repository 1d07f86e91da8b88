"""The memory and time that a job asks for, from the rows and model columns that it works on.

A job's `load` has `rows`, `columns` and `passes`, the number of times that it works through them.
For an analyst's file it has `file` and `request` in place of the first two, which are then read
from the `ingested` batch, or forecast while there is none.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from robmiss.errors import RobmissError
from robmiss.options import Request
from robmiss.study.snapshot import Job

_BASE_MB, _BYTES_A_ROW, _BYTES_A_CELL, _BYTES_A_BYTE_READ = 600, 1200, 50, 10
# Some ten times the time that we measure.
_BASE_MINUTES, _ROWS_A_MINUTE, _OVERHEAD_ROWS, _COLUMNS_THAT_DOUBLE = 5, 1_000_000, 1000, 25
_FORECASTS: dict[str, tuple[int, int, int]] = {}


def memory_mb(job: Job) -> int:
    """A job holds a large replicate or a stack of small ones, and the results of all."""
    rows, columns, read = _size(job.load)
    held = rows * (_BYTES_A_ROW + _BYTES_A_CELL * columns)
    if "file" in job.inputs:
        held = max(held, held // 2 + _BYTES_A_BYTE_READ * read)
    return _BASE_MB + held // 10**6 + job.load["passes"] // 50


def minutes(job: Job) -> int:
    rows, columns, read = _size(job.load)
    work = (rows + _OVERHEAD_ROWS) * job.load["passes"] * (1 + columns / _COLUMNS_THAT_DOUBLE) ** 2
    return _BASE_MINUTES + math.ceil(work / _ROWS_A_MINUTE + ("file" in job.inputs) * read / 2e8)


def _size(load: Mapping[str, Any]) -> tuple[int, int, int]:
    """Rows, model columns, and the bytes of the file that they come from."""
    if "file" not in load:
        return load["rows"], load["columns"], 0
    from robmiss.data.size import forecast
    from robmiss.io import store

    if (key := load["ingested"]) not in _FORECASTS:
        _FORECASTS[key] = forecast(load["file"], Request(**load["request"]))
    with suppress(RobmissError):
        about = store.read_about(Path(key))
        return about["n"], len(about["columns"]) // 2, _FORECASTS[key][2]
    return _FORECASTS[key]
