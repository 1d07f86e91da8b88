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
from robmiss.study.jobs import Jobs
from robmiss.study.resources import PASSES
from robmiss.study.rules import code_of, function_of
from robmiss.study.scenario import Scenario, files_of
from robmiss.study.snapshot import Job, summary_name

_LONG_AGO = 1  # second after the epoch


def summary_jobs(jobs: Jobs, config: Mapping[str, Any]) -> Iterator[Job]:
    settings = {"config": config, "tuning": jobs.tuning}
    constants = [file for files in jobs.tuning.values() for file in files]
    shown = {"constants": constants}
    for role, file in {"analyses": "estimates.parquet", "findings": "findings"}.items():
        shown[role] = [f"results/analyses/{name}/{file}" for name in jobs.study.analyses]
    pages = [f"results/analyses/{name}/report.html" for name in jobs.study.analyses]
    yield _gathering("aggregate", "", settings, jobs.scenarios)
    yield _summary("export", "", settings)
    yield _summary(
        "figures", "", settings, inputs={"drawings": jobs.drawings}, sources=jobs.sources
    )
    yield _summary("tables", "", settings, inputs=shown)
    yield _summary("report", "", settings, inputs=shown | {"pages": pages})
    for name, scenarios in jobs.analysed.items():
        ingest = jobs.ingested[name]
        entry = {"entry": config["analyses"][name], "checksum": ingest.settings["checksum"]}
        yield _gathering("aggregate_analysis", name, entry, scenarios)
        load = {**ingest.load, "passes": PASSES["examine"]}
        yield _summary(
            "examine", name, entry, inputs=ingest.inputs, sources=ingest.sources, load=load
        )
        yield _summary("analysis_report", name, entry)
    yield Job("prune", "prune", {"keep": [job.path for job in jobs.by_name.values()]})


def _gathering(
    stage: str, analysis: str, settings: Mapping[str, Any], scenarios: Mapping[Any, Scenario]
) -> Job:
    inputs = {"estimates": files_of(scenarios.values())}
    return _summary(
        stage, analysis, {**settings, "scenarios": list(scenarios.items())}, inputs=inputs
    )


def _summary(stage: str, analysis: str, settings: Mapping[str, Any], **rest: Any) -> Job:
    rest["sources"] = {**rest.get("sources", {}), "code": code_of(function_of(stage))}
    summary = digest(settings, rest["sources"], robmiss.__version__)
    return Job(stage, summary_name(stage, analysis), settings, summary=summary, **rest)


def set_stamp(job: Job) -> None:
    """Make the stamp older than any file if the job's files are current, and else the newest."""
    stamp = job.stamp
    stamp.parent.mkdir(parents=True, exist_ok=True)
    if job.record.is_file() and job.record.read_text() == job.summary:
        stamp.touch()
        os.utime(stamp, (_LONG_AGO, _LONG_AGO))
    else:
        # Snakemake ignores a newer date if a small file's contents are the same.
        stamp.write_text(str(time.time_ns()))
