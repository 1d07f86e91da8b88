"""`mcse` adds replicates until the Monte Carlo errors are as asked."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from robmiss.report.study.findings import findings
from robmiss.simulation.precision import next_look
from robmiss.study.configfiles import read_study
from tests.study.stages import BASE, doubly, estimates, run

pytestmark = pytest.mark.usefixtures("in_folder")
SCHEMES = {"clean": {"fraction": 0}, "wild": {"fraction": 0.1, "normal": [0, 25]}}
CONFIG = {"sizes": [100], "contaminations": SCHEMES, "mcse": {"bias": 0.045}, "replicates": 5000}


def test_each_scenario_stops_when_it_is_precise_enough_whatever_the_batches_and_the_cache():
    results = run(**CONFIG)
    summary, stored = results.whole_summary, Path("results/estimates.parquet").read_bytes()
    sizes = summary.groupby("contamination")["replicates"].first()
    assert (summary["bias_mcse"] <= 0.045).all() and sizes["clean"] <= 200 < sizes["wild"]
    assert summary.groupby("contamination")["bias_mcse"].max()["wild"] > 0.045 / 1.5
    assert "Every Monte Carlo error is as small as was asked" in findings(results)[-1]

    shutil.rmtree("results")
    run(**CONFIG | {"mcse": {}, "replicates": 130})
    run(**CONFIG, batch_size=170)
    assert Path("results/estimates.parquet").read_bytes() == stored


def test_the_cap_is_kept_and_reported():
    results = run(**CONFIG | {"replicates": 250})
    assert results.whole_summary["replicates"].max() == 250
    assert "In 1 of them the cap came" in findings(results)[-1] and "wild" in findings(results)[-1]


def test_the_default_configs_replicates_are_no_cap():
    config = {key: value for key, value in BASE.items() if key != "replicates"}
    assert read_study(config | {"mcse": {"coverage": 0.01}})[0].replicates == 10_000


def test_a_coverage_of_1_in_few_replicates_is_not_taken_as_exact():
    row = {"replicates": 100, "failed": 0, "coverage": 1.0, "coverage_mcse": 0.0}
    assert next_look(pd.DataFrame([row]), {"coverage": 0.01}, cap=1000) == 200


def test_a_loss_is_of_the_replicates_that_the_scheme_shares_with_clean_data():
    estimators = {"AIPW": doubly("aipw")}
    results = run(**CONFIG | {"mcse": {"bias": 0.08}}, estimators=estimators)
    rows = estimates(parameter="mu").eval("error = (estimate - truth) ** 2")
    errors = rows.pivot(index="replicate", columns="contamination", values="error")
    assert errors["clean"].count() < errors["wild"].count()
    shared = errors.dropna().mean() ** 0.5
    loss = results.losses.query("contamination == 'wild' and parameter == 'mu'")["loss"].item()
    assert loss == pytest.approx(shared["wild"] / shared["clean"])


def test_a_limit_that_cannot_be_judged_is_not_said_to_be_met():
    Path("mine.py").write_text("def f(data): return {'mu': data.rng.random()}")
    results = run(
        mcse={"coverage": 0.001}, replicates=200, estimators={"a": {"function": "mine.py:f"}}
    )
    assert findings(results)[-1].endswith("replicates. There is no coverage to judge for a.")
