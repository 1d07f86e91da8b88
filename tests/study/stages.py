"""Run a small study's stages in this process, which is quicker than by Snakemake."""

import json
from pathlib import Path

import pandas as pd

from robmiss.study.configfiles import read_study
from robmiss.study.jobs import Jobs
from robmiss.study.rules import function_of
from robmiss.study.running.work import import_stage
from robmiss.study.stages.present import read_results
from robmiss.study.stages.task import Task
from robmiss.study.summaries import summary_jobs

DESIGN = {"gamma": [0, 0.3, -0.3, 0.3], "xi": [-0.5, 0.5, 0.5]}
BASE = {"replicates": 5, "sizes": [200], "designs": {"one": DESIGN}, "analyses": {}}
BASE |= {"contaminations": {"clean": {"fraction": 0}}, "estimators": {"CC": {"method": "cc"}}}
TABLES = [
    "estimates",
    "summary",
    "screening",
    "power",
    "comparisons",
    "failures",
    "caveats",
    "index",
]


def doubly(method, **more):
    return {"method": method, "missingness": "X", "outcome": "XV", **more}


def run(**config):
    """Up to the result tables, in the working directory. Returns what the report is made from."""

    study, whole = read_study(BASE | config)
    jobs = Jobs(study)
    while True:
        for job in list(jobs.by_name.values()):
            if job.stage != "draw" and not Path(job.path).exists():
                _do(job, [Path(job.path)])
        if jobs.pending is None:
            break
        jobs.advance()
    files = [*(f"{name}.parquet" for name in TABLES), "summary.csv", "config.yaml"]
    aggregate = next(summary_jobs(jobs, whole))
    _do(aggregate, [Path("results", name) for name in files])
    inputs = {name: [Path(f"results/{name}.parquet")] for name in TABLES}
    return read_results(Task(inputs, [], aggregate.settings))[1]


def _do(job, outputs):
    outputs[0].parent.mkdir(parents=True, exist_ok=True)
    inputs = {k: list(map(Path, [v] if isinstance(v, str) else v)) for k, v in job.inputs.items()}
    import_stage(function_of(job.stage))(
        Task(inputs, outputs, json.loads(json.dumps(job.settings, sort_keys=True)))
    )


def estimates(**where):
    rows = pd.read_parquet("results/estimates.parquet")
    return rows[(rows[list(where)] == pd.Series(where)).all(axis=1)].reset_index(drop=True)
