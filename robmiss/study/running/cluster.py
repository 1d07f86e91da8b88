"""Cancel the SLURM jobs that a killed run has left behind, before a new run repeats them."""

import getpass
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from robmiss.errors import CacheError, count
from robmiss.study.snapshot import STATE

_MARK = STATE / "on-slurm"  # exists from the start of a run on SLURM until it ends normally
_CANCEL_SECONDS = 120  # SLURM by default gives a cancelled job 30 to end, and may be busy


@contextmanager
def without_orphans(on_slurm: bool) -> Iterator[None]:
    """Hold the folder's lock first: only then is every job in it known to be a dead run's."""
    if _MARK.exists():
        _cancel()
        _MARK.unlink()
    if on_slurm:
        _MARK.touch()
    yield
    if on_slurm:
        _MARK.unlink(missing_ok=True)


def _cancel() -> None:
    if jobs := _jobs():
        print(f"robmiss: cancelling {count(len(jobs), 'job')} of an earlier run.", file=sys.stderr)
        _slurm("scancel", *jobs)
    deadline = time.monotonic() + _CANCEL_SECONDS
    while jobs and (jobs := _jobs()):
        if time.monotonic() > deadline:
            raise CacheError(f"SLURM has not yet ended job {jobs[0]}. Run again when it has.")
        time.sleep(1)


def _jobs() -> list[str]:
    """This user's jobs in this folder that Snakemake submitted, which it marks with their rule."""
    form = "--format=%i|%.5k|%Z"  # the job's id, the start of its comment, and its folder
    lines = _slurm("squeue", "--noheader", f"--user={getpass.getuser()}", form).splitlines()
    rows = (line.split("|", 2) for line in lines if line.count("|") >= 2)
    return [job for job, mark, folder in rows if mark == "rule_" and Path(folder) == Path.cwd()]


def _slurm(*command: str) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        reason = (getattr(error, "stderr", None) or str(error)).strip()
        raise CacheError(
            f"A run on SLURM did not finish, and {command[0]} fails here ({reason}). If none of "
            f"its jobs is left, delete {_MARK} and run again."
        ) from None
