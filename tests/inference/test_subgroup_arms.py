"""Each subgroup and arm stands on its own rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import robmiss
from robmiss.analysis.analysis import Analysis
from robmiss.options import Request
from tests.helpers import BASE, FILES, XV, X, assert_same, compare, draw, load, surveyed


def test_a_huge_value_in_one_subgroup_leaves_the_others_alone():
    data = surveyed()
    before = compare(f"y ~ {XV}", data, X, by="region")
    data.loc[data.query("region == 0")["y"].first_valid_index(), "y"] = 1.7e12
    after = compare(f"y ~ {XV}", data, X, by="region")
    for name in ("mu[region=1]", "sigma[region=2]", "mu[region=2 - region=1]"):
        assert_same(after.xs(name, level=1), before.xs(name, level=1))


def test_a_huge_value_in_one_arm_leaves_the_others_own_scale_alone():
    data, options = surveyed(), {"treatment": "arm", "tuning": robmiss.Tuning(scale="arm")}
    before = compare("y ~ x1 * arm", data, methods=["or"], **options)["estimate"]
    data.loc[data.query("arm == 1")["y"].first_valid_index(), "y"] = 1.7e12
    after = compare("y ~ x1 * arm", data, methods=["or"], **options)["estimate"]
    assert after["or", "sigma[arm=0]"] == pytest.approx(before["or", "sigma[arm=0]"], rel=1e-3)


def test_a_subgroups_interval_counts_its_own_clusters():
    data = surveyed().assign(few=lambda d: 1 * (d["school"] < 5))
    table = compare("y ~ x1", data, methods=["cc"], by="few", cluster="school").loc["cc"]
    multiple = (table["ci_high"] - table["estimate"]) / table["se"]
    assert_allclose(multiple[["mu[few=1]", "mu[few=0]"]], stats.t.ppf(0.975, [4, 94]))
    parts = table["se"][["mu[few=1]", "mu[few=0]"]] ** 2
    welch = parts.sum() ** 2 / (parts**2 / [4, 94]).sum()
    assert multiple["mu[few=1 - few=0]"] == pytest.approx(stats.t.ppf(0.975, welch))


def test_so_does_an_arms_when_clusters_were_randomised():
    data = surveyed().assign(arm=lambda d: 1 * (d["school"] < 5))
    table = compare("y ~ x1 + arm", data, methods=["or"], treatment="arm", cluster="school")
    arm = table.loc["or", "mu[arm=1]"]
    assert arm["ci_high"] == pytest.approx(arm["estimate"] + stats.t.ppf(0.975, 4) * arm["se"])


def test_a_tiny_arm_is_refused_and_a_small_one_doubted():
    data = draw(300).assign(y=lambda d: d["y_true"])
    for size in (1, 3):
        with pytest.raises(robmiss.DataError, match=f"only {size} outcomes? observed where arm=1"):
            robmiss.contrast("y ~ x1 + arm", data.assign(arm=1 * (data.index < size)), "arm")
    with pytest.warns(robmiss.RobmissWarning, match="only 12 outcomes observed where arm=1"):
        robmiss.contrast("y ~ x1 + arm", data.assign(arm=1 * (data.index < 12)), "arm")


@pytest.mark.parametrize("method", ["cc", "aipw", "taipw"])
@pytest.mark.parametrize("missing", [False, True])
def test_one_huge_sampling_weight_is_warned_of(method, missing):
    data = load("base").assign(w=1.0)
    data.loc[(data["change"][5:].isna() == missing).idxmax(), "w"] = 5000
    with pytest.warns(robmiss.RobmissWarning, match="largest weight is 5,000"):
        robmiss.compare(BASE, data, methods=[method], weights="w")


def test_the_robust_start_goes_by_the_sampling_weights():
    """Most rows follow one line, and most of the population another."""
    data = draw(600).assign(y=lambda d: d["y_true"], w=1.0)
    data.loc[:399, "y"] += 40
    data.loc[:399, "w"] = 0.02
    result = robmiss.fit(f"y ~ {XV}", data, method="ror", weights="w")
    assert result.params["mu"] == pytest.approx(data["y_true"][400:].mean(), abs=0.3)


@pytest.mark.parametrize("method", ["ror", "rwor"])
def test_an_efficiency_in_an_additive_contrast(method):
    data = draw(4000).assign(y=lambda d: d["y_true"], arm=lambda d: d.index % 2)
    tuning = robmiss.Tuning(efficiency=0.95)
    found = robmiss.contrast(f"y ~ {XV} + arm", data, "arm", "1", method=method, tuning=tuning)
    alone = robmiss.fit(f"y ~ {XV}", data, method=method, tuning=tuning).tuning
    # The effect on μ is a regression coefficient, whose constant is in the textbooks.
    assert getattr(found.tuning, f"{method}_c_mu") == pytest.approx(4.685, abs=0.1)
    name = f"{method}_c_sigma"
    assert getattr(found.tuning, name) == pytest.approx(getattr(alone, name), abs=0.15)


@pytest.mark.parametrize("method", ["or", "ror", "rwor", "saipw", "taipw"])
def test_a_scale_for_each_arm_sees_an_effect_on_the_spread(method):
    x, error = np.random.default_rng(0).normal(size=(2, 6000))
    arm = np.arange(6000) % 2
    data = pd.DataFrame(
        {"x": x, "arm": arm, "y": np.where(x > 1.5, np.nan, x + (1 + 2 * arm) * error)}
    )
    tuning = None if method == "taipw" else robmiss.Tuning(scale="arm")
    result = robmiss.contrast("y ~ x + arm", data, "arm", "1", "1", method, tuning)
    assert abs(result.params["sigma"] - (10**0.5 - 2**0.5)) < 4 * result.bse["sigma"] < 0.25
    assert "share one residual scale" not in result.summary()


def test_a_subgroup_whose_name_ends_like_the_treatments():
    data = surveyed().assign(prev_arm=lambda d: d["region"] % 2)
    analysis = Analysis(data, Request(formula="y ~ x1 + arm", treatment="arm", by="prev_arm"))
    titles = {p.name: p.title for p in analysis.estimation.parameters.each}
    assert titles["mu[prev_arm=0]"] == "effect on μ[prev_arm=0]"
    assert titles["mu[prev_arm=0, arm=1]"] == "μ[prev_arm=0, arm=1]"


def test_a_shift_keeps_the_cap_and_the_methods_that_can_be_shifted(command, tmp_path):
    options = ["--shift", 1, "--format", "csv"]
    run = command("fit", FILES / "thin_overlap.csv", BASE, "--max-weight", 20, *options)
    assert (run.table()["capped"]["ipw"] > 0).all()

    exact = load("base").assign(change=lambda d: d["age"].where(d.index > 20, d["change"]))
    exact.to_csv(file := tmp_path / "a.csv")
    run = command("fit", file, BASE, "--method", "aipw", "--method", "ripw", *options)
    status = run.table()["status"]
    assert run.code == 1 and (status["aipw"] == "ok").all()
    assert status["ripw"].str.contains("a shift needs both working models").all()


def test_labels_that_would_give_two_estimates_one_name_are_refused():
    data = surveyed().assign(g=lambda d: d["region"].map({0: "a", 1: "b", 2: "b - g=a"}))
    with pytest.raises(robmiss.DataError, match=r"both be called 'mu\[g=b - g=a\]'"):
        robmiss.fit("y ~ x1", data, method="aipw", by="g")
