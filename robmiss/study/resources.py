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

_BASE_MB = 600  # Python, the libraries and the compiler
_BYTES_PER_ROW = 1200  # weights, predictions and influence functions
_BYTES_PER_ENTRY = 50  # of a model matrix, with its working copies
_BYTES_PER_BYTE_READ = 10  # of a data file, while it is parsed
_PASSES_PER_MB = 50  # each leaves its results in memory
_BYTES_PER_MB = 10**6
# These allow about ten times the measured time, since SLURM kills a job that overruns.
_BASE_MINUTES = 5
_ROWS_PER_MINUTE = 1_000_000
_BYTES_READ_PER_MINUTE = 2e8
_OVERHEAD_ROWS = 1000  # the fixed cost of a pass, as a number of rows
_COLUMN_SCALE = 25  # time grows as (1 + columns / this)², as a least-squares fit's does
_FORECASTS: dict[str, tuple[int, int, int]] = {}


def memory_mb(job: Job) -> int:
    """A job holds one large replicate or several small ones at a time, and the results of all."""
    rows, columns, read = _size(job.load)
    held = rows * (_BYTES_PER_ROW + _BYTES_PER_ENTRY * columns)
    if "file" in job.inputs:  # it holds the parsed file, with about half of the arrays
        held = max(held, held // 2 + _BYTES_PER_BYTE_READ * read)
    return _BASE_MB + held // _BYTES_PER_MB + job.load["passes"] // _PASSES_PER_MB


def minutes(job: Job) -> int:
    rows, columns, read = _size(job.load)
    work = (rows + _OVERHEAD_ROWS) * job.load["passes"] * (1 + columns / _COLUMN_SCALE) ** 2
    return _BASE_MINUTES + math.ceil(
        work / _ROWS_PER_MINUTE + ("file" in job.inputs) * read / _BYTES_READ_PER_MINUTE
    )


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
        # Each term is stored about twice: for the outcome model and for the missingness model.
        return about["n"], len(about["columns"]) // 2, _FORECASTS[key][2]
    return _FORECASTS[key]
