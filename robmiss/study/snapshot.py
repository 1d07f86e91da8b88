"""The plan as it was when the run began. Jobs read this, and never the config."""

import io
import json
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from robmiss.errors import CacheError
from robmiss.io.files import replacing

CACHE = "results/cache"
STATE = Path(".snakemake", "robmiss")  # what a run keeps for itself
_SNAPSHOT = STATE / "plan.zip"


@dataclass(frozen=True)
class Job:
    """One run of one stage.

    Attributes:
        sources: the digest of each data file, function and module that it reads as it runs, and
            the version of each numerical library.
        load: what sets its memory and run time; see `resources.py`.
        summary: for a job whose files have fixed names, the digest of what they are to show.
        group: on a cluster, the kind of group that it is submitted in; see `groups.py`.
        afresh: whether it must compute everything, and copy nothing from earlier files.
    """

    stage: str
    name: str
    settings: Mapping[str, Any]
    inputs: Mapping[str, str | list[str]] = field(default_factory=dict)
    sources: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    load: Mapping[str, Any] = field(default_factory=dict)
    summary: str | None = None
    group: str | None = None
    afresh: bool = False

    @property
    def path(self) -> str:
        return f"{CACHE}/{self.stage}/{self.name}.parquet"

    @property
    def record(self) -> Path:
        """Where a summary's job records what its files were made from, beside them in results/."""
        return Path("results", ".made", self.name)

    @property
    def stamp(self) -> Path:
        return STATE / "stamps" / self.name


def name_of(path: str) -> str:
    """The cached job that has this `path`."""
    return path.removeprefix(f"{CACHE}/").partition("/")[2].removesuffix(".parquet")


def summary_name(stage: str, analysis: str | None) -> str:
    return f"{stage}.{analysis}" if analysis else stage


def write_snapshot(jobs: Iterable[Job], afresh: bool) -> None:
    with replacing(_SNAPSHOT) as partial, zipfile.ZipFile(partial, "w") as archive:
        for job in jobs:
            archive.writestr(job.name, json.dumps(vars(job) | {"afresh": afresh}, sort_keys=True))


@lru_cache(maxsize=1)
def _archive(*version: int) -> zipfile.ZipFile:
    """In memory, so that the jobs that are forked from one process need not each open it."""
    return zipfile.ZipFile(io.BytesIO(_SNAPSHOT.read_bytes()))


def planned(name: str) -> Job:
    try:
        status = _SNAPSHOT.stat()
        return Job(**json.loads(_archive(status.st_ino, status.st_mtime_ns).read(name)))
    except (OSError, KeyError, zipfile.BadZipFile):
        raise CacheError(
            f"The plan in {_SNAPSHOT} has no job {name}, so the run that started it is over. "
            "Run the same command again."
        ) from None
