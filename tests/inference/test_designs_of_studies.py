"""Contrasts, subgroups, sampling weights, clusters, the bootstrap, caps and shifts."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from delicatessen import MEstimator
from delicatessen.estimating_equations import ee_regression
from numpy.testing import assert_allclose

import robmiss
from robmiss.simulation.designs import Treatment
from tests.helpers import (
    MODELS,
    MODERATE,
    NHEFS_TERMS,
    XV,
    X,
    assert_same,
    compare,
    draw,
    load,
    surveyed,
)
from tests.models.r_reference import frozen

FORMULA = f"y ~ {XV}"
TREATMENT = Treatment(**MODERATE, alpha=(0, 0.3, -0.3, 0.3), effect=2, modifier=0.5, dropout=-0.5)
CONTRAST = {"formula": f"{FORMULA} + treated * x1", "treatment": "treated", "assignment": X}
CONTRAST |= {"missingness": f"{X} + treated"}


def test_nhefs_contrast_matches_hernan_and_robins():
    formula, missingness = MODELS["nhefs"]
    models = {"treatment": "qsmk", "assignment": NHEFS_TERMS, "missingness": missingness}
    standardised = robmiss.contrast(formula, load("nhefs"), method="or", **models).params
    assert_allclose(standardised[["mu[qsmk=0]", "mu[qsmk=1]"]], [1.660267, 5.178841], atol=1e-6)
    weighted = robmiss.contrast(formula, load("nhefs"), method="ipw", **models).params
    assert weighted["mu"] == pytest.approx(3.4965, abs=5e-5)


@pytest.mark.parametrize("method", ["ipw", "aipw", "or", "raipw", "ror", "rwor", "saipw"])
def test_contrast_finds_the_true_effects(method):
    result = robmiss.contrast(data=draw(40_000, design=TREATMENT), method=method, **CONTRAST)
    truth = {k.replace("[", "[treated="): v for k, v in TREATMENT.true_values().items()}
    assert ((result.params - pd.Series(truth)).abs() < 4 * result.bse).all()


def test_a_pooled_residual_scale_is_warned_of_when_the_arms_differ():
    data = draw(3000, design=TREATMENT)
    assert "Warning" not in robmiss.contrast(data=data, method="ror", **CONTRAST).summary()
    data["y"] += data["treated"] * np.random.default_rng(1).normal(size=3000)
    with pytest.warns(robmiss.RobmissWarning, match="By ROR the arms share one residual scale"):
        robmiss.contrast(data=data, method="ror", **CONTRAST)


def test_an_effect_that_the_model_fixes_at_zero_is_exactly_zero_and_said_to_be():
    with pytest.warns(robmiss.RobmissWarning, match="0 by construction"):
        result = robmiss.contrast("y ~ x1 + arm", surveyed(), "arm", method="saipw")
    assert result.params["sigma"] == result.bse["sigma"] == 0 < result.bse["mu"]


def test_naming_the_control_turns_a_contrast_round():
    data = surveyed().assign(arm=lambda d: d["arm"].map({0: "placebo", 1: "drug"}))
    plain, turned = (
        compare("y ~ x1 * arm", data, treatment="arm", control=c) for c in (None, "placebo")
    )
    assert_allclose(turned.xs("mu", level=1)["estimate"], -plain.xs("mu", level=1)["estimate"])
    assert_same(*(table.xs("mu[arm=drug]", level=1) for table in (plain, turned)))


def test_subgroups_equal_separate_analyses():
    data = surveyed()
    table = compare(FORMULA, data, X, by="region")
    own = [compare(FORMULA, data[data["region"] == level], X) for level in range(3)]
    for name in ("mu", "sigma"):
        first, _, third = (part.xs(name, level=1) for part in own)
        assert_same(table.xs(f"{name}[region=2]", level=1), third)
        difference = table.xs(f"{name}[region=2 - region=0]", level=1)
        assert_allclose(difference["estimate"], third["estimate"] - first["estimate"], atol=1e-7)
        assert_allclose(difference["se"], np.hypot(third["se"], first["se"]), rtol=1e-5)


def test_complete_cases_match_r_survey():
    design = {"method": "cc", "weights": "w", "cluster": "school"}
    whole = robmiss.fit(FORMULA, surveyed(), **design)
    assert whole.params["mu"] == pytest.approx(frozen("survey mean")[0])
    assert whole.bse["mu"] == pytest.approx(frozen("survey mean se")[0])
    parts, name = robmiss.fit(FORMULA, surveyed(), by="region", **design), "mu[region=1 - region=0]"
    assert_allclose([parts.params[name], parts.bse[name]], frozen("survey difference"))


@pytest.mark.parametrize("method", ["ipw", "aipw", "or"])
def test_weighted_clustered_estimates_match_delicatessen(method):
    data = surveyed()
    x, z = (sm.add_constant(data[terms.split(" + ")]).to_numpy() for terms in (XV, X))
    seen, y = data["y"].notna().to_numpy(float), data["y"].fillna(0).to_numpy()

    def equations(theta):
        mu, sigma, variance, beta, gamma = *theta[:3], theta[3:10], theta[10:]
        h, w = x @ beta, seen * (1 + np.exp(-z @ gamma)) * (method != "or")
        rest = (1 - w) * (method != "ipw")
        rows = [
            w * (y - mu) + rest * (h - mu),
            w * ((y - mu) ** 2 - sigma**2) + rest * ((h - mu) ** 2 + variance - sigma**2),
            seen * ((y - h) ** 2 - variance * (1 - 7 / seen.sum())),
            ee_regression(beta, x, y, model="linear") * seen,
            ee_regression(gamma, z, seen, model="logistic"),
        ]
        return (np.vstack(rows) * data["w"].to_numpy()).reshape(14, 100, 10).sum(axis=2)

    theirs = MEstimator(equations, init=[1, 5, 10, *np.zeros(11)])
    theirs.estimate(dx=1e-6)
    ours = robmiss.fit(FORMULA, data, X, method, weights="w", cluster="school")
    assert_allclose(ours.params, theirs.theta[:2], atol=1e-6)
    assert_allclose(ours.cov_params(), theirs.variance[:2, :2] * 100 / 99, rtol=1e-4)


def test_scaling_all_weights_changes_nothing():
    data = surveyed()
    scaled = compare(FORMULA, data.assign(w=data["w"] * 12345), X, weights="w")
    assert_same(compare(FORMULA, data, X, weights="w"), scaled)


def test_whole_weights_are_like_repeated_rows():
    data = surveyed().assign(w=lambda d: d["region"] + 1)
    repeated = compare(FORMULA, data.loc[data.index.repeat(data["w"])], X)["estimate"]
    # The two differ only in the degrees of freedom of their scales.
    assert_allclose(compare(FORMULA, data, X, weights="w")["estimate"], repeated, rtol=0.005)


def test_bootstrap_is_seeded_and_near_the_sandwich():
    data = draw(600)
    first, again, other = (robmiss.fit(FORMULA, data, X, bootstrap=300, seed=s) for s in (1, 1, 2))
    assert first.conf_int().equals(again.conf_int())
    assert not first.conf_int().equals(other.conf_int())
    sandwich = robmiss.fit(FORMULA, data, X)
    assert first.params.equals(sandwich.params)
    assert_allclose(first.bse, sandwich.bse, rtol=0.17)  # 4 Monte Carlo errors


def test_bootstrap_resamples_whole_clusters():
    once = draw(200).assign(school=range(200))
    copies = pd.concat([once] * 4)
    clustered = robmiss.fit(FORMULA, copies, X, "or", cluster="school", bootstrap=300)
    assert_allclose(clustered.bse, robmiss.fit(FORMULA, once, X, "or").bse, rtol=0.17)


def test_failed_resamples_are_counted():
    data = draw(200).assign(rare=0)
    data.loc[[data["y"].first_valid_index(), *data.index[data["y"].isna()][:5]], "rare"] = 1
    with pytest.warns(robmiss.RobmissWarning, match="resamples gave no estimate"):
        result = robmiss.fit("y ~ x1 + rare", data, method="or", bootstrap=200)
    # The one observed row of its level is left out of a share 1/e of the resamples.
    assert result.failed_resamples == pytest.approx(200 / np.e, abs=28)
    assert (result.tidy()["failed_resamples"] == result.failed_resamples).all()


@pytest.mark.parametrize("role", ["treatment", "by"])
def test_a_resample_that_lacks_an_arm_or_a_subgroup_is_a_failure(role):
    data = surveyed().assign(arm=lambda d: d["school"] < 2)
    options = {role: "arm", "cluster": "school", "bootstrap": 200}
    failed = compare("y ~ x1 + arm", data, methods=["or"], **options)["failed_resamples"]
    assert failed.iloc[0] == pytest.approx(200 / np.e**2, abs=19)


def test_a_formula_in_which_the_treatment_cancels_is_refused():
    with pytest.raises(robmiss.DataError, match="changes with the treatment"):
        robmiss.contrast("y ~ arm + x1 - arm", surveyed(), "arm")


def test_cap_gives_truncated_weights_and_says_how_many():
    data = load("sample")
    seen = data["y"].notna()
    weights = (
        1 / sm.Logit(seen, sm.add_constant(data[["x1", "x2", "x3"]])).fit(disp=0).predict()[seen]
    )
    with pytest.warns(robmiss.RobmissWarning, match=f"capped: {(weights > 2.5).sum()} for IPW"):
        result = robmiss.fit(FORMULA, data, X, "ipw", robmiss.Tuning(max_weight=2.5))
    assert result.capped == (weights > 2.5).sum() > 0
    expected = np.average(data["y"][seen], weights=weights.clip(max=2.5))
    assert result.params["mu"] == pytest.approx(expected)


@pytest.mark.parametrize("method", ["aipw", "raipw", "saipw"])
def test_shift_recovers_outcomes_that_are_not_missing_at_random(method):
    data = draw(40_000)
    whole = data["y_true"] + 3 * data["y"].isna()
    result = robmiss.fit(FORMULA, data, X, method)
    unshifted, shifted = (rows for _, rows in result.shift([0, 3]).groupby("delta"))
    assert_allclose(unshifted[["estimate", "se"]], np.column_stack([result.params, result.bse]))
    assert (abs(shifted["estimate"] - [whole.mean(), whole.std()]) < 3 * shifted["se"]).all()


def test_tipping_point_is_where_the_effect_and_its_interval_reach_zero():
    result = robmiss.contrast(data=draw(2000, design=TREATMENT), **CONTRAST)
    tip = result.tipping_point()
    rows = result.shift(tip).query("parameter == 'mu'")
    assert tip["estimate"] < tip["interval"] < 0
    assert_allclose([rows["estimate"].iloc[0], rows["ci_low"].iloc[1]], 0, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"treatment": "x1"}, "2 to 12"),
        ({"treatment": "w"}, "Add the treatment"),
        ({"treatment": "arm", "assignment": "arm + x1"}, "cannot contain it"),
        ({"weights": "x1"}, "cannot be negative"),
        ({"by": "v1"}, "2 to 50"),
        ({"treatment": "arm", "cluster": "arm"}, "one cluster"),
        ({"bootstrap": 3}, "resamples"),
        ({"clusters": "school"}, "Did you mean 'cluster'"),
    ],
)
def test_impossible_designs_are_refused(options, message):
    with pytest.raises(robmiss.RobmissError, match=message):
        compare("y ~ x1 + arm + region", surveyed(), **options)
