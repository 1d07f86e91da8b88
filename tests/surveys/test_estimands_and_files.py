"""The Gini coefficient, subgroups, several outcomes, and surveys' files."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import hadamard

import robmiss
from robmiss import DataError
from tests.helpers import FILES, GENERAL, XV, compare, load, run_r, surveyed

FILE = {"strata": "stratum", "cluster": "psu", "weights": "wt", "method": "cc"}


def incomes(n=3000, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(n)
    y = 10 + 2 * x + rng.gamma(4, size=n)
    seen = rng.logistic(size=n) < 1 - x
    return pd.DataFrame(
        {"x": x, "whole": y, "y": np.where(seen, y, np.nan), "w": rng.uniform(1, 3, n)}
    )


def gini(y, w):
    return w @ np.abs(y[:, None] - y) @ w / (2 * w.sum() * (w @ y))


@pytest.mark.parametrize("method", ["cc", "ipw", "aipw"])
def test_the_gini_coefficient_is_half_the_relative_mean_difference(method):
    data = incomes(300).round(0)
    y, w = data["whole"].to_numpy(), data["w"].to_numpy()
    result = robmiss.fit("whole ~ x", data, method=method, gini=True, weights="w")
    assert result.params["gini"] == pytest.approx(gini(y, w))
    slopes = [
        (gini(y, w * (1 + 1e-6 * (np.arange(300) == k))) - gini(y, w)) / 1e-6 for k in range(5)
    ]
    assert_allclose(result.influence["gini"][:5] / 300, slopes, rtol=1e-3)


def test_the_gini_coefficient_is_laekens_overall_and_in_each_region(tmp_path):
    script = """data(eusilc); write.csv(eusilc, 'eusilc.csv')
    g = gini('eqIncome', weights = 'rb050', breakdown = 'db040', data = eusilc)
    write.csv(g$valueByStratum, 'regions.csv'); cat(format(g$value, digits = 14))"""
    overall = float(run_r(script, "laeken", folder=tmp_path))
    options = {"method": "cc", "weights": "rb050", "gini": True, "by": "db040", "overall": True}
    ours = 100 * robmiss.fit("eqIncome ~ 1", tmp_path / "eusilc.csv", **options).params
    regions = pd.read_csv(tmp_path / "regions.csv")
    assert ours["gini[overall]"] == pytest.approx(overall, rel=1e-9)
    assert_allclose(ours["gini[db040=" + regions["stratum"] + "]"], regions["value"], rtol=1e-9)


@pytest.mark.parametrize("method", GENERAL[1:])
def test_with_missing_outcomes_it_and_the_total_have_the_bootstraps_errors(method):
    data, options = incomes(1500), {"method": method, "gini": True, "total": True, "weights": "w"}
    result, resampled = (robmiss.fit("y ~ x", data, bootstrap=k, **options) for k in (0, 150))
    truth = [data["whole"] @ data["w"], gini(data["whole"].to_numpy(), data["w"].to_numpy())]
    names = ["total", "gini"]
    assert (np.abs(result.params[names] - truth) < 3 * result.bse[names]).all()
    assert_allclose(result.bse[names], resampled.bse[names], rtol=0.2)


@pytest.mark.parametrize("more", [{}, {"treatment": "arm"}, {"bootstrap": 20}])
def test_the_overall_rows_are_the_analysis_without_subgroups(more):
    options = {"methods": ["aipw", "taipw"], "cluster": "school", "total": True} | more
    whole = compare(f"y ~ {XV} + arm", surveyed(), **options)
    table = compare(f"y ~ {XV} + arm", surveyed(), by="region", overall=True, **options)
    overall = table[table.index.get_level_values(1).str.contains("overall")]
    assert_allclose(overall[["estimate", "se"]], whole[["estimate", "se"]], rtol=1e-6)


def test_subgroups_of_several_columns():
    data = surveyed()
    result = robmiss.fit("y ~ x1", data, method="cc", by=["arm", "region"])
    means = data.groupby(["arm", "region"])["y"].mean()
    assert_allclose(result.params[[f"mu[arm={a}, region={k}]" for a, k in means.index]], means)


def test_several_outcomes_in_one_table(command):
    table = robmiss.compare("change, bmi ~ age", FILES / "base.csv", methods="aipw")
    assert table["outcome"].tolist() == ["change"] * 2 + ["bmi"] * 2
    assert table["estimate"][2] == pytest.approx(load("base")["bmi"].mean())
    listed = robmiss.compare(["change ~ age", "bmi ~ age"], FILES / "base.csv", methods="aipw")
    pd.testing.assert_frame_equal(listed, table)
    printed = command(
        "fit", FILES / "base.csv", "change, bmi ~ age", "--method", "aipw", "--format", "csv"
    )
    assert printed.out.count("\nbmi,aipw,") == 2
    with pytest.raises(robmiss.FormulaError, match=r"robmiss\.compare"):
        robmiss.fit("change, bmi ~ age", FILES / "base.csv", method="aipw")


def test_a_question_that_only_a_domain_was_asked():
    file = FILES / "survey_domain_skip.csv"
    result = robmiss.fit("y ~ age", file, domain="dom == 'in'", **FILE)
    assert_allclose([result.params["mu"], result.bse["mu"]], [119.267, 1.0899], rtol=5e-5)  # R's
    with pytest.warns(robmiss.RobmissWarning, match="No outcome is observed where dom is out"):
        assert_allclose(robmiss.fit("y ~ age", file, by="dom", **FILE).bse, result.bse)
    for condition, message in (
        ("age", "is a condition"),
        ("age > 999", "No row"),
        ("dom == 'In'", "never"),
    ):
        with pytest.raises(robmiss.RobmissError, match=message):
            robmiss.fit("y ~ age", file, domain=condition, **FILE)


def test_a_blank_weight_is_zero():
    file, options = FILES / "survey_subsample_weight_and_gaps.csv", FILE | {"incomplete": "impute"}
    with pytest.warns(robmiss.RobmissWarning, match="'wt' is blank in"):
        blank = robmiss.fit("y ~ age", file, **options).tidy()
    pd.testing.assert_frame_equal(
        blank, robmiss.fit("y ~ age", file, **options | {"weights": "wt_zero"}).tidy()
    )


def test_a_cluster_with_no_outcome_adds_no_degree_of_freedom():
    data = surveyed().assign(y=lambda d: d["y"].where(d["school"] < 8))
    result = robmiss.fit("y ~ 1", data, method="cc", cluster="school")
    assert np.ptp(result.conf_int().loc["mu"]) / result.bse["mu"] / 2 == pytest.approx(
        2.3646, abs=1e-4
    )


@pytest.mark.parametrize(
    ("totals", "message"),
    [
        ({"arm": {0: 500}}, "none for 1"),
        ({"arm": {0: 500, 1: 500, 2: 9}}, "no row has that level"),
        ({"arm": {0: 500, 1: 500}, "region": {0: 1, 1: 1, 2: 1}}, "same population"),
        ({"arm": {0: 500, 1: 500}, "x1": 1e6}, "negative; use raking"),
    ],
)
def test_totals_that_cannot_be_met_are_refused(totals, message):
    with pytest.raises(DataError, match=message):
        robmiss.fit("y ~ x1", surveyed(), method="cc", calibrate=totals)


@pytest.mark.filterwarnings("ignore::robmiss.RobmissWarning")
@pytest.mark.parametrize(
    ("domain", "inside"),
    [
        ("g != 'a' | x > 0", "g == 'b' or x > 0"),
        ("(x > 0) == 0", "x <= 0"),
        ("g != 'a' and (x > 0 or y > 0)", "g == 'b' and (x > 0 or y > 0)"),
    ],
)
def test_a_domain_has_the_rows_that_are_known_to_meet_it(domain, inside):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(300, 2)), columns=["x", "y"])
    data["g"], data.loc[:40, "x"] = rng.choice(["a", "b", None], 300), np.nan
    result = robmiss.fit("y ~ 1", data, method="cc", domain=domain)
    assert result.params["mu"] == pytest.approx(data.query(inside)["y"].mean())
    assert "in the domain" in result.methods_paragraph() and "in the domain" in result.to_latex()


def test_replicate_weights_may_have_the_weights_name_as_their_stem():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.normal(size=40), "W": 10.0})
    data = data.assign(**{f"W{k + 1}": (data.index != k) * 400 / 39 for k in range(40)})
    result = robmiss.fit("y ~ 1", data, method="cc", weights="W", replicate_weights="W")
    assert result.bse["mu"] == pytest.approx(data["y"].sem())


@pytest.mark.parametrize("name", ["mu", "total"])
def test_a_ratio_keeps_its_digits_beside_large_means_and_totals(name):
    data = incomes().eval("y = 10_000 * y").assign(half=np.arange(3000) % 2)
    options = {"weights": "w", "by": "half", "effect": "ratio", "total": True}
    result = robmiss.fit("y ~ x", data, method="aipw", **options)
    ratio = f"{name}[half=1 - half=0]"
    (line,) = (line for line in repr(result).splitlines() if ratio in line)
    estimate, se = map(float, line.split()[-4:-2])
    assert_allclose(se, result.bse[ratio], rtol=0.05)
    assert abs(estimate - result.params[ratio]) < se


def test_a_total_says_whom_it_covers():
    options = {"weights": "w", "total": True, "method": "cc"}
    paragraph = robmiss.fit("y ~ x", incomes(), **options).methods_paragraph()
    assert "The total is the sum of all rows' weights" in paragraph
    with pytest.warns(robmiss.RobmissWarning, match="the total is theirs alone"):
        robmiss.fit("whole ~ y", incomes(), incomplete="drop", **options)


@pytest.mark.parametrize(("rho", "name"), [(0, "(BRR)"), (0.3, "ρ = 0.3"), (0.5, "ρ = 0.5")])
@pytest.mark.parametrize("size", [64, 60])
def test_balanced_replicates_are_known_with_any_signs_and_with_a_few_left_out(rho, name, size):
    rng = np.random.default_rng(0)
    signs = (hadamard(64) * rng.choice([-1, 1], (64, 1)))[:size, 1:41]
    factors = 1 + (1 - rho) * np.hstack([signs, -signs])
    data = pd.DataFrame(factors.T).add_prefix("r").assign(y=rng.normal(size=80), w=10.0)
    result = robmiss.fit("y ~ 1", data, method="cc", weights="w", replicate_weights="r")
    assert name in result.methods_paragraph()
