"""A user's design has its true values worked out from `y_true`, and stated ones checked."""

import math
from pathlib import Path

import pandas as pd
import pytest
from scipy.stats import norm

import robmiss
from robmiss import ConfigError
from robmiss.report.study.findings import findings
from tests.study.stages import estimates, run

pytestmark = pytest.mark.usefixtures("in_folder")
DESIGNS = """
import numpy as np
def plain(rng, n, shown=True):
    x = rng.normal(size=n)
    y = 3 + x + rng.normal(size=n)
    columns = {"x": x, "y": np.where(x > 1, np.nan, y)}
    return columns | ({"y_true": y} if shown else {})
def weighted(rng, n):
    y = 1.0 * (rng.random(n) < 0.5)
    return {"y": y, "y_true": y, "weight": 1 + 2 * y}
def null_trial(rng, n):
    treated, arms = rng.random(n) < 0.5, rng.normal(size=(2, n))
    potential = {"y_true@0": arms[0], "y_true@1": arms[1]}
    return {"treated": treated, "y": np.where(treated, *arms[::-1]), **potential}
def confounded(rng, n):
    x, treated = rng.normal(size=n), rng.random(n)
    treated, arms = (x > 0) ^ (treated < 0.25), [x, 1 + 2 * x]
    potential = {"y_true@0": arms[0], "y_true@1": arms[1]}
    return {"treated": treated, "y": np.where(treated, *arms[::-1]), **potential}
"""


def truth(function, contaminations=None, **design):
    Path("mine.py").write_text(DESIGNS)
    more = {"contaminations": contaminations} if contaminations else {}
    designs = {"a": {"function": f"mine.py:{function}", **design}}
    rows = run(designs=designs, sizes=[5000], replicates=2, **more).whole_summary
    return dict(zip(rows["parameter"], rows["truth"], strict=True))


def test_true_values_are_worked_out_for_every_estimand():
    expected = {"mu": 3, "sigma": math.sqrt(2), "q0.9": norm(3, math.sqrt(2)).ppf(0.9), "p>3": 0.5}
    found = truth("plain", estimands={"quantiles": [0.9], "above": [3]})
    assert found == pytest.approx(expected, abs=0.006)


def test_sampling_weights_count():
    assert truth("weighted")["mu"] == pytest.approx(0.75, abs=0.002)


@pytest.mark.parametrize(("target", "effect"), [("all", 1), ("treated", 1 + norm.pdf(0))])
def test_an_effect_comes_from_the_potential_outcomes(target, effect):
    assert truth("confounded", arms=2, estimands={"target": target})["mu"] == pytest.approx(
        effect, abs=0.005
    )


def test_an_effect_that_cannot_be_told_from_none_is_none():
    assert truth("null_trial", arms=2)["mu"] == 0
    assert set(pd.read_parquet("results/power.parquet")["measure"]) == {"type I error"}


def test_a_true_value_that_is_itself_uncertain_is_pointed_out():
    Path("wild.py").write_text(
        "def f(rng, n): return dict.fromkeys(('y', 'y_true'), rng.lognormal(0, 2, n))"
    )
    results = run(designs={"a": {"function": "wild.py:f"}}, sizes=[20_000], replicates=60)
    assert "was worked out by drawing, with a Monte Carlo error" in findings(results)[-1]


def test_a_misspelt_parameter_in_truth_is_refused():
    with pytest.raises(ConfigError, match="no parameter called 'mean'"):
        truth("plain", truth={"mean": 5})


def test_a_stated_value_is_kept_if_it_is_right_or_rounded_and_refused_if_wrong():
    found = truth("plain", truth={"sigma": 1.41})
    assert found["sigma"] == 1.41 and found["mu"] == pytest.approx(3, abs=0.005)
    with pytest.raises(
        ConfigError, match=r"mu is 3\.05, but .* y_true it is (3|2\.99).*leave it out"
    ):
        truth("plain", truth={"mu": 3.05})


def test_without_y_true_the_truth_must_be_stated():
    with pytest.raises(ConfigError, match=r"true sigma .* return y_true.* or give truth"):
        truth("plain", parameters={"shown": False}, truth={"mu": 3})


def test_errors_in_sds_use_the_worked_out_sd_in_the_study_and_in_a_replay():
    sigma = truth("plain", {"far": {"fraction": 0.1, "shift": 10, "in_sds": True}})["sigma"]
    data = robmiss.replicate("a", 1, contamination="far")
    assert (data["y"] - data["y_true"])[data["contaminated"]].to_numpy() == pytest.approx(
        10 * sigma
    )
    assert data["y"].mean() == pytest.approx(estimates(replicate=1, parameter="mu")["estimate"][0])
