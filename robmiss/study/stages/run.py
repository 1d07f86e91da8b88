"""Run one stage as a Snakemake job, with a log and one plain message if it cannot finish."""

import gc
import json
import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NoReturn

from robmiss.errors import RobmissError, printable
from robmiss.options import speaking
from robmiss.study.stages import module_of
from robmiss.study.stages.task import Task

_COMPILED = ("screen", "fit_missingness", "fit_outcome", "estimate")
_LIGHT = ("generate", "contaminate", *_COMPILED)
log = logging.getLogger("robmiss")


def run(job: Any) -> NoReturn:
    """`job` is the `snakemake` object of a rule's script."""
    started, stage, status = time.perf_counter(), job.rule, 0
    logging.raiseExceptions = False  # a full disk should give one message, not one for each line
    log.setLevel(logging.INFO)
    with suppress(OSError):
        log.addHandler(logging.FileHandler(job.log[0], "w", encoding="utf-8"))
    inputs = {
        role: [Path(file) for file in ([files] if isinstance(files, str) else files)]
        for role, files in job.input.items()
    }
    task = Task(inputs, [Path(file) for file in job.output], json.loads(job.params.settings))
    log.info("%s with %s", stage, job.params.settings)
    try:
        with speaking("config"):
            _load(stage)(task)
        log.info("done in %.1f s%s", time.perf_counter() - started, _peak_memory())
    except RobmissError as error:
        status = 2
        print(printable(f"robmiss: {error}"), file=sys.stderr)
        log.error("%s", error)
    except Exception:
        log.exception("unexpected error")
        raise
    sys.stdout.flush()
    os._exit(status)  # tearing numba down would take a fifth of a short job's time


def _load(stage: str) -> Any:
    """The stage's function. Importing is most of a short job, so it is kept to what is used."""
    gc.disable()
    with _hidden("pandas", "scipy.linalg") if stage in _LIGHT else nullcontext():
        module = import_module(module_of(stage))
        import_module("pyarrow").array([0])  # its one look for pandas
        if stage in _COMPILED:
            import_module("numba.np.arraymath")  # and numba's for scipy.linalg
    gc.freeze()
    gc.enable()
    return getattr(module, stage)


@contextmanager
def _hidden(*modules: str) -> Iterator[None]:
    """pyarrow and numba import these if they can, and do without them if they cannot."""

    def find_spec(name: str, *_: object) -> None:
        if name in modules:
            raise ModuleNotFoundError(name)

    finder: Any = SimpleNamespace(find_spec=find_spec)
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


def _peak_memory() -> str:
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM"):
                return f", peak memory {int(line.split()[1]) // 1024} MB"
    return ""
