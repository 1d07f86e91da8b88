"""Set Snakemake up so that `snakemake --cores N` works in any folder and after any fault."""

import os
import sys
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from robmiss.study.fingerprint import digest

_LOCK = FileLock(Path(".snakemake", "robmiss.lock"), timeout=0)


def configure(config: dict[str, Any]) -> None:
    # The conda environment holds only robmiss's dependencies; its jobs import robmiss from here.
    config["robmiss_path"] = str(Path(__file__).parents[2])
    if " " in sys.executable and os.name == "posix":
        sys.executable = _python_without_spaces()


def lock() -> None:
    """Keep a second run out. Unlike Snakemake's own lock, this one ends with its process."""
    try:
        _LOCK.acquire()
    except Timeout:
        sys.exit("robmiss: another run is using this folder. Wait for it, or stop it.")


def records_since() -> str:
    """A file as old as .snakemake/, for the summaries to depend on.

    Only its records there tell Snakemake that a summary's settings have changed. Where results
    have been copied without them, this file is newer than the summaries, so they are made again.
    """
    path = Path(".snakemake", "robmiss.since")
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        path.touch()
    return str(path)


def _python_without_spaces() -> str:
    """Snakemake puts the interpreter's path into commands unquoted, so reach it through a link."""
    link = Path(".snakemake", f"python-{digest(sys.prefix)}")
    if not link.is_symlink():
        link.parent.mkdir(exist_ok=True)
        link.symlink_to(sys.prefix)
    return str(link / os.path.relpath(sys.executable, sys.prefix))
