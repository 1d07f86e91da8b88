"""What a referee asks of an observational study: balance, heterogeneity and hidden confounding."""

import math

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import robmiss
from robmiss.analysis.analysis import Analysis
from robmiss.analysis.examine import examine
from robmiss.options import Request
from tests.helpers import XV, X, draw, load, trial

FORMULA = "wt82_71 ~ qsmk + sex + age + C(education) + wt71"


def e_value(ratio):
    ratio = max(ratio, 1 / ratio)
    return ratio + math.sqrt(ratio * (ratio - 1))


@pytest.mark.parametrize("method", ["aipw", "taipw", "raipw"])
def test_balance_is_between_the_arms_with_the_weights_that_were_used(method):
    data = load("nhefs")
    result = robmiss.contrast(FORMULA, data, "qsmk", method=method)
    weights = result.weights["inverse_propensity"].fillna(0)
    weights[result.suspects.index if method == "taipw" else []] = 0
    by_arm = data.assign(w=weights, product=weights * data["age"]).groupby("qsmk")
    sd = math.sqrt(by_arm["age"].var().mean())
    means = by_arm["age"].mean(), by_arm["product"].sum() / by_arm["w"].sum()
    table = result.balance()
    assert_allclose(table.loc["age"], [(each[1] - each[0]) / sd for each in means])
    assert table["before"]["age"] > 0.25 and table["after"].abs().max() < 0.1 and len(table) == 7


def test_without_a_treatment_it_is_between_the_observed_rows_and_all():
    table = robmiss.fit(f"y ~ {XV}", draw(20_000), X, "ipw").balance().abs()
    assert table["before"]["x1"] > 0.2 and table["after"].max() < 0.03


def test_several_arms_and_subgroups_each_have_their_rows():
    table = robmiss.contrast("y ~ x + site", trial(), "site", method="ipw", by="arm").balance()
    assert table.index.names == ["subgroup", "arm", "term"] and len(table) == 4
    with pytest.raises(robmiss.ConfigError, match="no weights in"):
        robmiss.fit("y ~ x", trial(), method="or").balance()


def test_overlap_is_drawn_as_densities_of_the_scores_that_were_used():
    data = trial().assign(arm=lambda d: d["arm"] | (d["x"] > 50))
    data.loc[data.index[data["arm"] == 0][:2], "x"] = (
        4000  # which would flatten an unscreened model
    )
    analysis = Analysis(data, Request(formula="y ~ x + arm", treatment="arm"), ["taipw"])
    table = examine(analysis, analysis.table(), "").tables["propensities"].query("arm == 'arm=1'")
    areas = table[["with", "without"]].sum() * table["score"].diff().mean()
    assert_allclose(areas, 1, rtol=1e-6)
    assert table["score"].min() > 0.05 and table["score"].max() > 0.75


def test_the_test_that_effects_differ_is_that_of_an_interaction():
    data = trial().assign(y=lambda d: d["y"] + 3 * d["arm"] * (d["site"] == "a"))
    result = robmiss.contrast("y ~ arm", data, "arm", method="or", by="site")
    terms = smf.ols("y ~ arm * site", data).fit(cov_type="HC0").wald_test_terms(scalar=True).table
    test = result.heterogeneity_test().loc["mu"]
    assert (test["df"], test["p"]) == pytest.approx((2, float(terms["pvalue"]["arm:site"])))
    assert "Do the effects differ between subgroups?" in result.summary()
    halves = robmiss.contrast("y ~ x + site", data, "site", method="taipw", by="arm")
    expected = halves.pvalues["mu[arm=1 - arm=0, site=b - site=a]"]
    assert halves.heterogeneity_test()["p"]["mu[site=b - site=a]"] == pytest.approx(expected)


@pytest.mark.parametrize("effect", ["difference", "ratio", "odds_ratio"])
def test_a_risks_e_value_is_from_its_risk_ratio_whatever_the_scale(effect):
    asked = "death ~ qsmk", load("nhefs"), "qsmk"
    ratio = robmiss.contrast(*asked, method="aipw", family="binomial", effect="ratio")
    risks = load("nhefs").groupby("qsmk")["death"].mean()
    found = robmiss.contrast(*asked, method="aipw", family="binomial", effect=effect).e_value()
    expected = (
        risks[1] / risks[0],
        e_value(risks[1] / risks[0]),
        e_value(ratio.conf_int()["ci_low"]["mu"]),
    )
    assert_allclose(found.loc["mu"], expected)


def test_a_means_e_value_is_from_its_difference_in_sds():
    result = robmiss.contrast(FORMULA, load("nhefs"), "qsmk", method="aipw", control=1)
    sd = math.sqrt((result.params.filter(like="sigma[") ** 2).mean())
    ends = result.params["mu"], result.conf_int()["ci_high"]["mu"]
    assert_allclose(
        result.e_value().loc["mu"][1:], [e_value(math.exp(0.91 * v / sd)) for v in ends]
    )
    assert robmiss.contrast("y ~ arm", trial(), "arm", method="aipw").e_value().iloc[0, 2] == 1
    with pytest.raises(robmiss.ConfigError, match="for an effect"):
        robmiss.fit("y ~ x", trial(), method="aipw").e_value()


def test_a_common_outcomes_odds_ratio_counts_as_its_square_root():
    result = robmiss.regress("death ~ qsmk + age", load("nhefs"), family="binomial")
    assert result.e_value()["risk_ratio"]["age"] == pytest.approx(
        math.exp(result.params["age"] / 2)
    )


def test_the_bounds_hold_a_known_confounder_at_about_its_strength():
    rng = np.random.default_rng(1)  # since the stream of 0 is that of x
    data = trial(20_000).assign(u=rng.normal(size=20_000))
    data["arm"] = 1 * (rng.logistic(size=20_000) < 0.5 * data["u"])
    data["y"] += 2 * data["u"]
    result = robmiss.contrast("y ~ x + arm", data, "arm", method="taipw")
    # u explains 4/20 of the residual variance,
    # and 1 − exp(−1/8) of half the weights' second moment.
    bounds = result.confounding_bounds(cf_y=0.2, cf_d=1 - 2 / (1 + math.exp(1 / 8))).loc["mu"]
    assert bounds["estimate"] > 0.8 and bounds["ci_low"] < 0 and abs(bounds["low"]) < 0.25
    none = result.confounding_bounds(cf_y=0).loc["mu"]
    assert_allclose(none[["ci_low", "ci_high"]], result.conf_int(0.1).loc["mu"])
    at_limit = result.confounding_bounds(*[bounds["robustness_value_interval"]] * 2)
    assert at_limit["ci_low"]["mu"] == pytest.approx(0, abs=1e-8)
