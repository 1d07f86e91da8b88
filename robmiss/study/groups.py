"""Group short jobs for a cluster, where each submission takes some seconds to start.

Snakemake submits connected jobs of one group together, so all that follows from one batch of data
goes as one. A group's name says how many such connected parts it takes to make a submission that is
long enough; `PARTS` tells Snakemake the same. Local runs ignore groups.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from robmiss.study.resources import seconds
from robmiss.study.snapshot import Job, name_of

_OF_BATCHES = {f"robmiss{parts}": parts for parts in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)}
# A data file is examined after its estimates are gathered, so that cannot share their groups.
_EXAMINING = {f"{name}-examine": parts for name, parts in _OF_BATCHES.items()}
PARTS = _OF_BATCHES | _EXAMINING
_ENOUGH_SECONDS = 120  # of work, beside which some seconds of starting hardly count
_LONGEST_SECONDS = 900  # a batch with more work is split by scheme, to use more cores
_MOST_JOBS = 300  # in a submission, since each lengthens its command
_ON_LOGIN_NODE = ("truth", "look", "draw", "prune")


def grouped(jobs: Iterable[Job], analyses: bool) -> Iterator[Job]:
    """The same jobs, each with its group if it has one. Those of data files have, if `analyses`."""
    by_batch: dict[str, list[Job]] = defaultdict(list)
    for job in jobs:
        of_file = "file" in job.load
        if job.stage in _ON_LOGIN_NODE or not job.load or (of_file and not analyses):
            yield job
        elif job.summary:
            yield replace(job, group=_group(_EXAMINING, seconds(job), 1))
        else:
            data = name_of(str(job.inputs["data"])) if "data" in job.inputs else job.name
            by_batch[data].append(job)
    for batch in by_batch.values():
        yield from _of_batch(batch)


def _of_batch(batch: list[Job]) -> Iterator[Job]:
    """All its jobs have one group or none, or else two groups might each wait for the other."""
    if not any(job.stage == "estimate" for job in batch):  # the pilot sample, for tuning others
        yield from batch
        return
    to_run = [job for job in batch if not Path(job.path).exists()] or batch
    shared = {
        job.name for job in batch if not (job.stage == "contaminate" or job.inputs.get("errors"))
    }
    alone = shared if sum(map(seconds, to_run)) > _LONGEST_SECONDS else set()
    to_run = [job for job in to_run if job.name not in alone] or to_run
    joined = any(job.name in shared for job in to_run)
    parts = 1 if joined else max(sum(job.stage == "estimate" for job in to_run), 1)
    group = _group(_OF_BATCHES, sum(map(seconds, to_run)) / parts, len(to_run) / parts)
    yield from (job if job.name in alone else replace(job, group=group) for job in batch)


def _group(groups: Mapping[str, int], part_seconds: float, part_jobs: float) -> str:
    """The least that gives enough work, or else the largest that is allowed."""
    allowed = [k for k, parts in groups.items() if parts == 1 or parts * part_jobs <= _MOST_JOBS]
    return next((k for k in allowed if groups[k] * part_seconds >= _ENOUGH_SECONDS), allowed[-1])
