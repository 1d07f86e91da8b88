"""The jobs whose files have fixed names: result tables, figures and pages.

Their names cannot say what they were made from, so each job records that when it has finished. Its
rule depends on a *stamp*, a file that is made new whenever the record differs from the plan. This
needs none of Snakemake's metadata, which a user may drop, touch or leave behind.
"""

import os
import time
from collections.abc import Iterator, Mapping
from typing import Any

import robmiss
from robmiss.study.fingerprint import digest
from robmiss.study.jobs import Cell, Jobs
from robmiss.study.rules import code_of, function_of
from robmiss.study.snapshot import Job, summary_name


def summary_jobs(jobs: Jobs, config: Mapping[str, Any]) -> Iterator[Job]:
    whole = {"config": config, "tuning": jobs.tuning}
    constants = [file for files in jobs.tuning.values() for file in files]
    shown = {"constants": constants}
    for role, file in {"analyses": "estimates.parquet", "findings": "findings"}.items():
        shown[role] = [f"results/analyses/{name}/{file}" for name in jobs.study.analyses]
    pages = [f"results/analyses/{name}/report.html" for name in jobs.study.analyses]
    yield _gathering("aggregate", "", whole, jobs.simulated)
    yield _summary("figures", "", whole, inputs={"drawings": jobs.drawings}, sources=jobs.sources)
    yield _summary("tables", "", whole, inputs=shown)
    yield _summary("report", "", whole, inputs=shown | {"pages": pages})
    for name, cells in jobs.analysed.items():
        read = jobs.ingested[name]
        own = {"entry": config["analyses"][name], "checksum": read.settings["checksum"]}
        yield _gathering("aggregate_analysis", name, own, cells)
        load = {**read.load, "passes": 10}
        yield _summary("examine", name, own, inputs=read.inputs, sources=read.sources, load=load)
        yield _summary("analysis_report", name, own)
    yield Job("prune", "prune", {"keep": [job.path for job in jobs.by_name.values()]})


def _gathering(
    stage: str, analysis: str, settings: Mapping[str, Any], cells: Mapping[Any, Cell]
) -> Job:
    inputs = {"estimates": [file for cell in cells.values() for file in cell]}
    return _summary(stage, analysis, {**settings, "cells": list(cells.items())}, inputs=inputs)


def _summary(stage: str, analysis: str, settings: Mapping[str, Any], **rest: Any) -> Job:
    rest["sources"] = {**rest.get("sources", {}), "code": code_of(function_of(stage))}
    summary = digest(settings, rest["sources"], robmiss.__version__)
    return Job(stage, summary_name(stage, analysis), settings, summary=summary, **rest)


def set_stamp(job: Job) -> None:
    """Older than any file if the job's files are current, and otherwise newer than all."""
    stamp = job.stamp
    stamp.parent.mkdir(parents=True, exist_ok=True)
    if job.record.is_file() and job.record.read_text() == job.summary:
        stamp.touch()
        os.utime(stamp, (1, 1))
    else:
        stamp.write_text(str(time.time_ns()))  # Snakemake compares the contents of small files too
