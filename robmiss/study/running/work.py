"""Do one job of the plan, with a log, and one plain message if it cannot finish."""

import logging
import sys
import time
import traceback
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from robmiss.errors import RobmissError
from robmiss.io.files import write_text
from robmiss.numerics.compiled import load_kernels
from robmiss.options import speaking
from robmiss.study.rules import code_of
from robmiss.study.running.sources import unchanged
from robmiss.study.snapshot import Job, planned
from robmiss.study.software import installed_libraries
from robmiss.study.stages import FITTING
from robmiss.study.stages.task import Task, say

log = logging.getLogger("robmiss")


_EXIT_BUG, _EXIT_REFUSED = 1, 2  # an unexpected exception, and one of robmiss's own errors
_KB_PER_MB = 1024


class Command(NamedTuple):
    """The arguments of `launch.py`."""

    job: str
    function: str
    log: str
    files: Mapping[str, list[Path]]


def parse_command(arguments: list[str]) -> Command:
    job, *pairs = arguments
    values = defaultdict(list)
    for key, _, value in (pair.partition("=") for pair in pairs):
        values[key].append(value)
    (function,), (log_file,) = values.pop("function"), values.pop("log")
    files = {role: list(map(Path, names)) for role, names in values.items()}
    return Command(job, function, log_file, files)


def prepare(command: Command) -> tuple[Job, Callable[[Task], None]]:
    """A job and its stage's function, with all that jobs of that stage can share loaded."""
    job = planned(command.job)
    function = import_stage(command.function)
    if job.stage in FITTING:
        load_kernels()
    return job, function


def import_stage(reference: str) -> Callable[[Task], None]:
    """Import MODULE:FUNCTION, and the libraries that it would otherwise import as it ran."""
    module, _, stage = reference.partition(":")
    function = getattr(import_module(module), stage)
    # Both are cached, so they go on describing what was imported even if the files then change.
    code_of(reference)
    installed_libraries()
    import_module("pandas")  # pyarrow imports it on making its first table
    if stage in FITTING:
        import_module("numba")
    if stage in ("screen_covariates", "screen", "estimate"):
        import_module("scipy.special")
    if stage == "screen":
        import_module("robmiss.screening.overlap").tabulate_shapes()
    if stage in ("draw", "figures"):
        for kind in ("agg", "pdf", "svg"):
            import_module(f"matplotlib.backends.backend_{kind}")
    return function


def work(arguments: list[str]) -> int:
    """The arguments are those of `launch.py`. Returns the exit status."""
    command, started = parse_command(arguments), time.perf_counter()
    logging.raiseExceptions = False  # a full disk should give one message, not one for each line
    log.setLevel(logging.INFO)
    log.addHandler(logging.NullHandler())
    with suppress(OSError):
        log.addHandler(logging.FileHandler(command.log, "w", encoding="utf-8"))
    try:
        with speaking("config"):
            _run(command)
        log.info("done in %.1f s%s", time.perf_counter() - started, _peak_memory())
        return 0
    except RobmissError as error:
        message, status = f"robmiss: {error}", _EXIT_REFUSED
    except (Exception, SystemExit):
        message, status = traceback.format_exc().rstrip(), _EXIT_BUG
    finally:
        sys.stdout.flush()
    log.error("%s", message)
    say(message)
    return status


def _run(command: Command) -> None:
    job, function = prepare(command)
    files = dict(command.files)
    for role, names in job.inputs.items():
        files[role] = [Path(name) for name in ([names] if isinstance(names, str) else names)]
    outputs = files.pop("output", [])
    log.info("%s with %s", job.stage, job.settings)
    if job.summary:
        job.record.unlink(missing_ok=True)
    with unchanged(job, command.function, outputs):
        function(Task(files, outputs, job.settings, job.afresh))
    if job.summary:
        write_text(job.record, job.summary)


def _peak_memory() -> str:
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM"):
                return f", peak memory {int(line.split()[1]) // _KB_PER_MB} MB"
    return ""
