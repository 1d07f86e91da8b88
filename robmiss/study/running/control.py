"""What surrounds a run, however it was asked for.

Snakemake has no hook that always fires: a user's `onstart` replaces ours, `--no-hooks` and modules
skip it, and a profile can be replaced. So the two methods that change files are wrapped.
"""

import os
import shutil
import sys
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from robmiss.errors import RobmissError, printable
from robmiss.study.fingerprint import digest
from robmiss.study.running.cluster import without_orphans
from robmiss.study.running.lock import locked
from robmiss.study.running.warm import serving
from robmiss.study.snapshot import STATE, Job, write_snapshot

_FINDINGS, _REPORT = Path("results/findings.txt"), Path("results/report.html")


def supervise(workflow: Any, jobs: Collection[Job], scope: str) -> None:
    execute, delete_output = workflow.execute, workflow.delete_output

    def supervised(**arguments: Any) -> None:
        executor, dag = arguments["executor_plugin"], workflow.dag_settings
        # Files appear whole or not at all, and our lock ends with its run: so after a kill there
        # is nothing to unlock or to confirm.
        workflow.execution_settings.lock, dag.force_incomplete = False, True
        if executor.common_settings.dryrun_exec:
            return execute(**arguments)
        warm = executor.name == "local" and not workflow.deployment_settings.deployment_method
        with _alone(executor.name), serving(_unfinished(jobs)) if warm else nullcontext():
            write_snapshot(jobs, afresh=bool(dag.forceall or dag.forcerun or dag.forcetargets))
            _freeze_configfiles(workflow.config_settings)
            _say(scope)
            execute(**arguments)
        _cancel_timers()
        made = (str(file) for job in workflow.dag.jobs for file in job.output)
        if executor.name != "touch" and _FINDINGS.as_posix() in made and _FINDINGS.is_file():
            _say(f"\n{_FINDINGS.read_text('utf-8')}\nThe report is {_REPORT.absolute()}")
        return None

    def supervised_deletion(only_temp: bool = False, dryrun: bool = False) -> None:
        with nullcontext() if dryrun else _alone("local"):
            delete_output(only_temp=only_temp, dryrun=dryrun)

    workflow.execute, workflow.delete_output = supervised, supervised_deletion


def _unfinished(jobs: Collection[Job]) -> list[str]:
    """The stages that have cached files to make, in order."""
    cached = (job for job in jobs if not job.summary and job.stage != "prune")
    return list(dict.fromkeys(job.stage for job in cached if not Path(job.path).exists()))


@contextmanager
def _alone(executor: str) -> Iterator[None]:
    try:
        with locked(STATE / "lock"), without_orphans(executor):
            yield
    except RobmissError as error:
        raise SystemExit(printable(f"robmiss: {error}")) from None


def _freeze_configfiles(settings: Any) -> None:
    """A job's own Snakemake parses these, and must not meet one that is half edited."""
    settings.configfiles = [
        Path(shutil.copyfile(file, STATE / f"config-{place}{file.suffix}")).absolute()
        for place, file in enumerate(settings.configfiles)
    ]


def _cancel_timers() -> None:
    """The scheduler leaves timers behind, which would keep the process alive for a second."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer) and "JobScheduler" in repr(thread.function):
            thread.cancel()


def _say(text: str) -> None:
    from snakemake.logging import logger

    logger.info(printable(text), extra={"robmiss": True})


def interpreter(workflow: Any) -> str:
    """The Python that runs the jobs: that of their conda environment or container, or ours."""
    if " " in sys.executable and os.name == "posix":
        # Snakemake puts this path into its own commands unquoted, so reach it through a link.
        link = STATE / f"python-{digest(sys.prefix)}"
        if not link.is_symlink():
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(sys.prefix)
        sys.executable = str(link / os.path.relpath(sys.executable, sys.prefix))
    methods = {method.name for method in workflow.deployment_settings.deployment_method}
    return "python" if "CONDA" in methods else sys.executable
