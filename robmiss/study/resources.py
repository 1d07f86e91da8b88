"""The memory and time that a job needs, from the rows and model columns that it works on.

A job's `load` has `rows`, `columns`, `replicates` and `passes`: the work on each replicate, in
units of about one least-squares fit. For an analyst's file it has `file` and `request` in place of
the first two, which are then read from the `ingested` batch, or forecast while there is none.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from robmiss.errors import RobmissError
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.methods import METHODS
from robmiss.options import Request
from robmiss.plugins import in_r
from robmiss.study.snapshot import Job

# Each stage's passes, measured on the shipped studies. For a screening or fitting stage, they are
# those of one screen or one working model.
PASSES = {"generate": 2, "ingest": 3, "contaminate": 0.3, "tune": 500, "examine": 300}
PASSES |= {"screen_covariates": 20, "screen": 22, "fit_missingness": 1.2, "fit_outcome": 1.2}
LEARNER_PASSES = 2500  # in addition, for a screen or a working model that has a learner
_STACKED_PASSES, _UNSTACKED_PASSES = 2, 8  # of one estimator
_PYTHON_PASSES, _R_PASSES = 10, 100  # guesses for a user's: a few fits in NumPy, and `lmrob`

# Room for Python, its libraries and the compiler, for R if an estimator uses it, and for the two
# Snakemake processes that run a job on a cluster node.
_BASE_MB = 1000
_BYTES_PER_ROW = 1200  # weights, predictions and influence functions
_BYTES_PER_ENTRY = 50  # of a model matrix, with its working copies
_BYTES_PER_BYTE_READ = 10  # of a data file, while it is parsed
# Passes leave results in memory, but a replicate's resamples and imputed copies leave none.
_PASSES_PER_MB, _MOST_KEPT = 400, 100
_BYTES_PER_MB = 10**6

_START_SECONDS = 0.1
_ROWS_PER_SECOND = 4e7  # of one pass
_BYTES_READ_PER_SECOND = 3e7
_OVERHEAD_ROWS = 3000  # the fixed cost of a pass, as a number of rows
_COLUMN_SCALE = 25  # time grows as (1 + columns / this)², as a least-squares fit's does
_MARGIN = 10  # a job asks for this multiple of its expected time, since SLURM kills an overrun
_USERS_SECONDS = 0.5  # allowed in addition for each replicate, if the job runs a user's code
_START_MINUTES = 2  # to start Snakemake and Python on a busy node
_FORECASTS: dict[str, tuple[int, int, int]] = {}


def estimator_passes(estimator: Estimator, refits: bool, stacks: bool) -> float:
    """If it `refits`, its job also screens and fits for it."""
    passes: float = _STACKED_PASSES if stacks else _UNSTACKED_PASSES
    if estimator.method not in METHODS:
        passes = _R_PASSES if in_r(estimator.method) else _PYTHON_PASSES
    if refits:
        passes += PASSES["fit_outcome"] * len(estimator.terms)
        passes += PASSES["screen"] + PASSES["screen_covariates"] if estimator.screen else 0
        passes += LEARNER_PASSES * len(estimator.learners) * (2 if estimator.screen else 1)
    return passes


def memory_mb(job: Job) -> int:
    """A job holds one large replicate or several small ones at a time, and the results of all."""
    rows, columns, read = _size(job.load)
    held = rows * (_BYTES_PER_ROW + _BYTES_PER_ENTRY * columns)
    if "file" in job.inputs:  # it holds the parsed file, with about half of the arrays
        held = max(held, held // 2 + _BYTES_PER_BYTE_READ * read)
    results = min(job.load["passes"], _MOST_KEPT) * job.load["replicates"] / _PASSES_PER_MB
    return _BASE_MB + held // _BYTES_PER_MB + math.ceil(results)


def seconds(job: Job) -> float:
    """What it is expected to take, once Python has started."""
    rows, columns, read = _size(job.load)
    work = (rows + _OVERHEAD_ROWS) * (1 + columns / _COLUMN_SCALE) ** 2
    work *= job.load["replicates"] * job.load["passes"]
    reading = ("file" in job.inputs) * read / _BYTES_READ_PER_SECOND
    return _START_SECONDS + work / _ROWS_PER_SECOND + reading


def minutes(job: Job) -> int:
    """A group asks for the sum of its jobs' minutes, so not all of those round up or start."""
    allowed = _MARGIN * seconds(job)
    allowed += _USERS_SECONDS * job.load["replicates"] * bool(job.load.get("user_code"))
    if job.group is None or job.stage in ("generate", "ingest", "examine"):
        return _START_MINUTES + math.ceil(allowed / 60)
    return 1 + round(allowed / 60) if job.stage == "estimate" else round(allowed / 60)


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
