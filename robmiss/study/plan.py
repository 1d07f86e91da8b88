"""What the Snakefile sees: each job's inputs, its resources, and the command that launches it."""

import shlex
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robmiss.collector import collect_seldom
from robmiss.errors import ConfigError
from robmiss.study import resources
from robmiss.study.folder import NAME, study_folder
from robmiss.study.rules import FUNCTION
from robmiss.study.running import launch, patch
from robmiss.study.running.run import Run, announce, exit_on_error
from robmiss.study.snapshot import CACHE, Job, planned, summary_name
from robmiss.study.software import software_of_jobs

if TYPE_CHECKING:
    from robmiss.study.jobs import Jobs

Wildcards = Any
_FINDINGS, _REPORT = Path("results/findings.txt"), Path("results/report.html")
_join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
_attached: list[tuple[Any, Run]] = []  # each workflow of this process, with its run


class Plan:
    """Its methods give the input, resource and params functions of the rules.

    A cached job is identified by its `job` wildcard. A summary has no such wildcard, so its rule
    passes the name of its stage.
    """

    NAME = NAME

    def __init__(self, workflow: Any) -> None:
        collect_seldom()
        patch.avoid_spaces_in_python_path()
        self._workflow = workflow
        self._deployment = {each.name for each in workflow.deployment_settings.deployment_method}
        # The Snakemake that runs one job on a cluster's node makes no plan, but reads the snapshot.
        self._find: Callable[[str], Job] = cache(planned)
        self._cached: Jobs | None = None

    def make(self, config: Mapping[str, Any]) -> None:
        """Validate the config and plan every job. Call this once the rules are defined."""
        if self._workflow.is_main_process:
            with exit_on_error():
                self._make(config)
        else:
            patch.attach_on_node(self._workflow)

    def _make(self, config: Mapping[str, Any]) -> None:
        from robmiss.study.configfiles import read_study
        from robmiss.study.jobs import Jobs

        workflow = self._workflow
        _refuse_remote_storage(workflow.storage_settings.default_storage_provider)
        images = []
        for rule in workflow.rules:
            if ours := FUNCTION.search(rule.shellcmd or ""):
                _refuse_moved_outputs(ours["stage"], rule.output)
                if rule.container_img and "APPTAINER" in self._deployment:
                    images.append(str(rule.container_img))
        software = software_of_jobs("CONDA" in self._deployment, images)

        folder = study_folder(Path(workflow.main_snakefile), Path(workflow.rundir))
        study, self._config = read_study(config, workflow.configfiles, folder)
        self._cached = Jobs(study, software)
        self._run = _attach_once(Run(self._all_jobs(), study.describe()), workflow)
        self._find = lambda name: self._run.jobs[name]
        self._earlier_report = self._report_date()

    def _all_jobs(self) -> dict[str, Job]:
        from robmiss.study.groups import grouped
        from robmiss.study.summaries import set_stamp, summary_jobs

        assert self._cached is not None
        summaries = list(summary_jobs(self._cached, self._config))
        for job in summaries:
            if job.summary:
                set_stamp(job)
        # After each look Snakemake forms its groups anew, which is safe only if none is running.
        jobs = grouped([*self._cached.by_name.values(), *summaries], not self._cached.study.mcse)
        return {job.name: job for job in jobs}

    def after_looks(self, role: str, stage: str, checkpoints: Any) -> Callable[[Wildcards], Any]:
        """As `input`, for files that are known only when each scenario has enough replicates."""

        def files(wildcards: Wildcards) -> Any:
            while self._cached and (pending := self._cached.pending):
                if not Path(pending.path).exists():
                    checkpoints.look.get(job=pending.name)  # Snakemake runs it, and asks again
                with exit_on_error():
                    self._cached.advance()
                    self._run.extend(self._all_jobs())
                announce(self._cached.progress())
            return self._job(wildcards, stage).inputs[role]

        return files

    def show_findings(self) -> None:
        """Print the report's findings and its path, if this run wrote it."""
        if self._workflow.is_main_process and self._report_date() != self._earlier_report:
            announce(f"\n{_FINDINGS.read_text('utf-8')}\nThe report is {_REPORT.absolute()}")

    def _report_date(self) -> int | None:
        record = self._find("report").record
        return record.stat().st_mtime_ns if record.exists() else None

    def _job(self, wildcards: Wildcards, stage: str | None) -> Job:
        return self._find(summary_name(stage, wildcards.get("name")) if stage else wildcards.job)

    def input(self, role: str, stage: str | None = None) -> Callable[[Wildcards], Any]:
        return lambda wildcards: self._job(wildcards, stage).inputs[role]

    def stamp(self, stage: str) -> Callable[[Wildcards], str]:
        return lambda wildcards: str(self._job(wildcards, stage).stamp)

    def if_analysis(self, priority: int, otherwise: int) -> Callable[[Wildcards], int]:
        """That priority for a data file's job, and the other for a simulation's."""
        return lambda wildcards: (
            priority if "file" in self._job(wildcards, None).load else otherwise
        )

    def group(self, stage: str | None = None) -> Callable[[Wildcards], str | None]:
        return lambda wildcards: self._job(wildcards, stage).group

    def mem_mb(self, stage: str | None = None) -> Callable[[Wildcards, int], int]:
        """Each retry gets twice the memory of the attempt before."""
        return lambda wildcards, attempt: (
            resources.memory_mb(self._job(wildcards, stage)) * 2 ** (attempt - 1)
        )

    def runtime(self, stage: str | None = None) -> Callable[[Wildcards, int], int]:
        return lambda wildcards, attempt: resources.minutes(self._job(wildcards, stage)) * attempt

    def launch(self, stage: str | None = None) -> Callable[..., str]:
        """`python launch.py JOB ROLE=FILE...`, with the files that the job's plan does not list."""
        python = "python" if "CONDA" in self._deployment else sys.executable

        def command(wildcards: Wildcards, input: Any, output: Any) -> str:
            job = self._job(wildcards, stage)
            files = [f"{role}={file}" for role, file in input.items() if role not in job.inputs]
            files += [f"output={file}" for file in output]
            return _join([python, "-P", "-S", launch.__file__, job.name, *files])

        return command


def _attach_once(run: Run, workflow: Any) -> Run:
    """Snakemake parses a module again for each `use rule`, but a workflow has only one run."""
    earlier = [its_run for other, its_run in _attached if other is workflow]
    if not earlier:
        _attached.append((workflow, run))
        patch.attach(run, workflow)
        return run
    if earlier != [run]:
        raise ConfigError(
            "This workflow uses the study twice, with different configs or containers, and both "
            "would write to results/. Give them the same, or run them in separate folders."
        )
    return earlier[0]


def _refuse_remote_storage(provider: str | None) -> None:
    if provider is not None:
        raise ConfigError(
            f"A study cannot use --default-storage-provider ({provider}), because its jobs read "
            "the plan and each other's cached files straight from the study folder. Run it without "
            "that option, on a file system that all jobs share, and copy results/ afterwards."
        )


def _refuse_moved_outputs(stage: str, outputs: Iterable[str]) -> None:
    """A module's `prefix` or `replace_prefix` would move files that the plan refers to by path."""
    for file in map(str, outputs):
        folder = file.partition("{")[0].rpartition("/")[0]  # the part before any wildcard
        if folder not in (f"{CACHE}/{stage}", "results/analyses", "results"):
            raise ConfigError(
                "As a module, the study writes to results/ and cannot take a prefix. Remove "
                "`prefix` or `replace_prefix`, and use --directory to put the results elsewhere."
            )
