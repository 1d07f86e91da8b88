"""Ratios, the effect on the treated, and three or more arms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
import statsmodels.treatment
from numpy.testing import assert_allclose
from statsmodels.treatment.treatment_effects import TreatmentEffect

import robmiss
from tests.helpers import GENERAL, XV, assert_same, compare, surveyed

BIRTHS = pd.read_csv(Path(statsmodels.treatment.__file__).parent / "tests/results/cataneo2.csv")
OUTCOME, CHOICE = "prenatal1_ + mmarried_ + mage + fbaby_", "mmarried_ + mage + fbaby_ + medu"


@pytest.mark.parametrize(
    ("method", "theirs", "target"),
    [
        ("or", "ra", "all"),
        ("ipw", "ipw", "all"),
        ("aipw", "aipw", "all"),
        ("or", "ra", "treated"),
        ("ipw", "ipw", "treated"),
    ],
)
def test_smoking_and_birth_weight_as_in_statsmodels(method, theirs, target):
    choice = smf.logit(f"mbsmoke_ ~ {CHOICE}", BIRTHS).fit(disp=0)
    model = smf.ols(f"bweight ~ {OUTCOME}", BIRTHS)
    effects = TreatmentEffect(model, BIRTHS["mbsmoke_"].to_numpy(), results_select=choice)
    expected = getattr(effects, theirs)(**({"effect_group": 1} if target == "treated" else {}))
    formula = f"bweight ~ mbsmoke_ * ({OUTCOME})"
    result = robmiss.contrast(formula, BIRTHS, "mbsmoke_", CHOICE, method=method, target=target)
    names = ["mu", "mu[mbsmoke_=0]", "mu[mbsmoke_=1]"]
    assert_allclose(result.params[names], expected.effect, rtol=1e-5)
    assert_allclose(result.bse[names], expected.sd, rtol=2e-3)


@pytest.mark.parametrize(("effect", "name"), [("ratio", "riskratio"), ("odds_ratio", "oddsratio")])
def test_ratios_are_those_of_a_two_by_two_table(effect, name):
    table = sm.stats.Table2x2(
        pd.crosstab(BIRTHS["mbsmoke_"], BIRTHS["lbweight"]).values[::-1, ::-1]
    )
    options = {"methods": GENERAL[:4], "treatment": "mbsmoke_", "effect": effect}
    found = compare("lbweight ~ mbsmoke_", BIRTHS, family="binomial", **options)
    expected = [getattr(table, name), *getattr(table, f"{name}_confint")()]
    for row in found.xs("mu", level=1)[["estimate", "ci_low", "ci_high"]].to_numpy():
        assert_allclose(row, expected, rtol=1e-6)


def test_a_ratio_of_means_that_are_not_positive_is_refused_alone():
    data = surveyed().assign(y=lambda d: d["y"] - 20)
    table = compare("y ~ x1 + arm", data, methods=["aipw"], treatment="arm", effect="ratio")
    assert "a ratio needs each arm's mu above 0" in table["status"]["aipw", "mu"]
    assert table["status"]["aipw", "sigma"] == "ok"


def test_four_arms_are_weighted_by_statsmodels_multinomial_fit():
    codes, levels = pd.factorize(BIRTHS["msmoke"], sort=True)
    chances = smf.mnlogit(f"arm ~ {CHOICE}", BIRTHS.assign(arm=codes)).fit(disp=0).predict()
    result = robmiss.contrast("bweight ~ msmoke", BIRTHS, "msmoke", CHOICE, method="ipw")
    weights = (codes[:, None] == np.arange(4)) / chances
    means = BIRTHS["bweight"].to_numpy() @ weights / weights.sum(axis=0)
    assert_allclose(result.params[[f"mu[msmoke={level}]" for level in levels]], means)
    effects = [f"mu[msmoke={level} - msmoke={levels[0]}]" for level in levels[1:]]
    assert_allclose(result.params[effects], means[1:] - means[0], rtol=1e-6)


def test_the_joint_test_is_statsmodels_wald_test_whichever_arm_is_the_control():
    fit = smf.ols("bweight ~ msmoke + mage", BIRTHS).fit(cov_type="HC0")
    expected = fit.wald_test(np.eye(5)[1:4], use_f=False, scalar=True)
    for control in BIRTHS["msmoke"].unique()[:2]:
        options = {"method": "or", "control": control}
        test = robmiss.contrast("bweight ~ msmoke + mage", BIRTHS, "msmoke", **options).joint_test()
        assert list(test.index) == ["mu"]  # the model gives all arms one σ
        found = test.loc["mu"]
        assert_allclose([found["F"] * 3, found["p"]], [expected.statistic, expected.pvalue], 1e-6)


def test_every_method_takes_three_arms_in_any_order_of_rows():
    data, options = surveyed(), {"treatment": "region", "weights": "w"}
    first = compare(f"y ~ {XV} + C(region) * x1", data, **options)
    assert_same(first, compare(f"y ~ {XV} + C(region) * x1", data[::-1], **options), 1e-5)


def test_arms_coded_as_numbers_are_not_taken_as_a_dose():
    data = surveyed().assign(y=lambda d: d["y"] + 5 * (d["region"] == 1))
    bare, wrapped, dose = (
        compare(f"y ~ {XV} + {term}", data, methods=["or"], treatment="region")
        for term in ("region", "C(region)", "I(region)")
    )
    assert_same(bare, wrapped)
    assert dose["estimate"]["or", "mu[region=1 - region=0]"] < 1
