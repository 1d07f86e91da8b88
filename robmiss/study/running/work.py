"""Do one job of the plan, with a log, and one plain message if it cannot finish."""

import logging
import sys
import time
import traceback
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from robmiss.errors import RobmissError
from robmiss.io.files import write_text
from robmiss.numerics.compiled import load_kernels
from robmiss.options import speaking
from robmiss.study.running.sources import unchanged
from robmiss.study.snapshot import Job, planned
from robmiss.study.stages import FITTING, code_of, module_of
from robmiss.study.stages.task import Task, say

log = logging.getLogger("robmiss")


def prepare(name: str) -> tuple[Job, Callable[[Task], None]]:
    """A job and its stage's function, with all that jobs of that stage can share loaded."""
    job = planned(name)
    function = imported(job.stage)
    if job.stage in FITTING:
        load_kernels()
    return job, function


def imported(stage: str) -> Callable[[Task], None]:
    """Its function, and the libraries that it would import only as it ran."""
    function = getattr(import_module(module_of(stage)), stage)
    code_of(stage)  # remembered now, as it was imported
    import_module("pandas")  # which pyarrow would, at its first table
    if stage in FITTING:
        import_module("numba")
    if stage in ("draw", "figures"):
        for kind in ("agg", "pdf", "svg"):
            import_module(f"matplotlib.backends.backend_{kind}")
    return function


def work(arguments: list[str]) -> int:
    """The arguments are those of `launch.py`. Returns the exit status."""
    (name, *files, log_file), started = arguments, time.perf_counter()
    logging.raiseExceptions = False  # a full disk should give one message, not one for each line
    log.setLevel(logging.INFO)
    log.addHandler(logging.NullHandler())
    with suppress(OSError):
        log.addHandler(logging.FileHandler(log_file, "w", encoding="utf-8"))
    try:
        with speaking("config"):
            _run(*prepare(name), files)
        log.info("done in %.1f s%s", time.perf_counter() - started, _peak_memory())
        return 0
    except RobmissError as error:
        message, status = f"robmiss: {error}", 2
    except (Exception, SystemExit):
        message, status = traceback.format_exc().rstrip(), 1
    finally:
        sys.stdout.flush()
    log.error("%s", message)
    say(message)
    return status


def _run(job: Job, function: Callable[[Task], None], named: list[str]) -> None:
    files: dict[str, list[Path]] = defaultdict(list)
    for role, own in job.inputs.items():
        files[role] = [Path(file) for file in ([own] if isinstance(own, str) else own)]
    for role, _, file in (each.partition("=") for each in named):
        files[role].append(Path(file))
    outputs = files.pop("output", [])
    log.info("%s with %s", job.stage, job.settings)
    if job.summary:
        job.record.unlink(missing_ok=True)
    with unchanged(job, outputs):
        function(Task(dict(files), outputs, job.settings, job.afresh))
    if job.summary:
        write_text(job.record, job.summary)


def _peak_memory() -> str:
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM"):
                return f", peak memory {int(line.split()[1]) // 1024} MB"
    return ""
