"""What the Snakefile sees: each job's inputs, its resources, and the command that runs it."""

import shlex
import subprocess
import sys
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from robmiss.collector import collect_seldom
from robmiss.errors import ConfigError, RobmissError, printable
from robmiss.study import resources
from robmiss.study.folder import NAME, study_folder
from robmiss.study.running.control import interpreter, supervise
from robmiss.study.snapshot import Job, planned, summary_name

Wildcards = Any
_LAUNCHER = Path(__file__).with_name("running") / "launch.py"
_join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join


class Plan:
    """Its methods give the input, resource and params functions of the rules.

    A cached job is known by its `job` wildcard. For a summary, they take the name of its stage.
    """

    NAME = NAME

    def __init__(self, config: Mapping[str, Any], workflow: Any) -> None:
        collect_seldom()
        self._python, self._find = interpreter(workflow), cache(planned)
        if workflow.is_main_process:  # and not a Snakemake that runs one job on a cluster's node
            try:
                self._make(config, workflow)
            except RobmissError as error:
                raise SystemExit(printable(f"robmiss: {error}")) from None

    def _make(self, config: Mapping[str, Any], workflow: Any) -> None:
        from robmiss.study.configfiles import load_study
        from robmiss.study.jobs import Jobs
        from robmiss.study.summaries import set_stamp, summary_jobs

        paths = workflow.modifier.path_modifier
        if paths.prefix or paths._prefix_replacements:
            raise ConfigError("As a module it writes to results/, and cannot take a prefix.")
        folder = study_folder(Path(workflow.main_snakefile), Path(workflow.rundir))
        study, whole = load_study(config, workflow.configfiles, folder)
        cached = Jobs(study)
        jobs = cached.by_name | {job.name: job for job in summary_jobs(cached, whole)}
        for job in jobs.values():
            if job.summary:
                set_stamp(job)
        self._find = cache(jobs.__getitem__)
        supervise(workflow, jobs.values(), study.describe())

    def _job(self, wildcards: Wildcards, stage: str | None) -> Job:
        return self._find(summary_name(stage, wildcards.get("name")) if stage else wildcards.job)

    def input(self, role: str, stage: str | None = None) -> Callable[[Wildcards], Any]:
        return lambda wildcards: self._job(wildcards, stage).inputs[role]

    def stamp(self, stage: str) -> Callable[[Wildcards], str]:
        return lambda wildcards: str(self._job(wildcards, stage).stamp)

    def if_analysis(self, priority: int) -> Callable[[Wildcards], int]:
        """That priority for a data file's job, and none for a simulation's."""
        return lambda wildcards: priority if "file" in self._job(wildcards, None).load else 0

    def mem_mb(self, stage: str | None = None) -> Callable[[Wildcards, int], int]:
        """A retry gets double."""
        return lambda wildcards, attempt: (
            resources.memory_mb(self._job(wildcards, stage)) * 2 ** (attempt - 1)
        )

    def runtime(self, stage: str | None = None) -> Callable[[Wildcards, int], int]:
        return lambda wildcards, attempt: resources.minutes(self._job(wildcards, stage)) * attempt

    def command(self, stage: str | None = None) -> Callable[..., str]:
        """It names the files that the plan does not know, and is to be followed by the log."""

        def command(wildcards: Wildcards, input: Any, output: Any) -> str:
            job = self._job(wildcards, stage)
            files = [f"{role}={file}" for role, file in input.items() if role not in job.inputs]
            files += [f"output={file}" for file in output]
            return _join([self._python, "-P", str(_LAUNCHER), job.name, *files])

        return command
