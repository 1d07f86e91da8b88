"""What one run of a study needs around its jobs: the lock, the snapshot and the fork server."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

from robmiss.errors import RobmissError, printable
from robmiss.study.rules import function_of
from robmiss.study.running.cluster import without_orphans
from robmiss.study.running.forkserver import serving
from robmiss.study.running.lock import locked
from robmiss.study.snapshot import STATE, Job, write_snapshot


@dataclass
class Run:
    jobs: Mapping[str, Job]
    description: str
    _afresh: bool | None = field(default=None, compare=False)  # None until the run begins

    def extend(self, jobs: Mapping[str, Job]) -> None:
        """Put this plan, which has gone on past a look, in place of the earlier one."""
        self.jobs = jobs
        if self._afresh is not None:
            write_snapshot(jobs.values(), self._afresh)

    @contextmanager
    def in_progress(self, *, afresh: bool, on_slurm: bool, fork: bool) -> Iterator[None]:
        """Jobs can run inside this block.

        Args:
            afresh: whether they must compute everything, and copy nothing from earlier files.
            on_slurm: whether they go to SLURM, where they would outlive a killed run.
            fork: whether they run on this machine with this Python, and so can be forked.
        """
        with exclusive(on_slurm), serving(self._functions_to_run()) if fork else nullcontext():
            self._afresh = afresh
            self.extend(self.jobs)
            announce(self.description)
            yield

    def _functions_to_run(self) -> list[str]:
        """Those of the stages that have cached files to make, in order."""
        cached = (job for job in self.jobs.values() if not job.summary and job.stage != "prune")
        stages = dict.fromkeys(job.stage for job in cached if not Path(job.path).exists())
        return [function_of(stage) for stage in stages]


@contextmanager
def exclusive(on_slurm: bool = False) -> Iterator[None]:
    """Inside this block no other run uses the folder, and nor does any job of an earlier one."""
    with exit_on_error(), locked(STATE.absolute() / "lock"), without_orphans(on_slurm):
        yield


@contextmanager
def exit_on_error() -> Iterator[None]:
    """Snakemake would show one of our errors with a traceback, so exit with its message alone."""
    try:
        yield
    except RobmissError as error:
        raise SystemExit(printable(f"robmiss: {error}")) from None


def announce(text: str) -> None:
    """Through Snakemake's logger, marked so that our logger plugin always shows it."""
    from snakemake.logging import logger

    logger.info(printable(text), extra={"robmiss": True})
