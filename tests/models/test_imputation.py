"""Incomplete covariates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robmiss
from robmiss.analysis.analysis import Analysis
from robmiss.inference.estimation import Estimation
from robmiss.options import Request
from robmiss.simulation.followup import IncompleteCovariate, Visits
from tests.helpers import GENERAL, assert_same, compare, draw, load, run_r, warnings_of

FORMULA = "y ~ x1 + x2"


def gappy(n=1000):
    data = draw(n, design=IncompleteCovariate())
    grade = pd.cut(data["x2"], [-9, -0.5, 0.5, 9], labels=["low", "mid", "high"]).astype(object)
    return data.assign(grade=grade.where(data.index % 7 > 0), school=data.index % 25)


def test_the_refusal_offers_each_way():
    with pytest.raises(robmiss.DataError, match=r"'x1'.*'impute'.*'indicator'.*'drop'"):
        robmiss.fit(FORMULA, gappy())


def test_drop_is_the_older_switch():
    first = compare(FORMULA, gappy(), incomplete="drop")
    pd.testing.assert_frame_equal(first, compare(FORMULA, gappy(), drop_incomplete=True))


def test_an_indicator_is_as_if_made_by_hand():
    data = gappy()
    made = data.assign(gap=1.0 * data["x1"].isna(), x1=data["x1"].fillna(data["x1"].median()))
    found = compare(FORMULA, data, methods=GENERAL[:4], incomplete="indicator")
    assert_same(found, compare("y ~ x1 + x2 * gap", made, methods=GENERAL[:4]))


def test_imputation_finds_the_truth_where_dropping_does_not():
    options = {"data": gappy(20_000), "method": "aipw", "imputations": 5}
    imputed, dropped = (robmiss.fit(FORMULA, incomplete=k, **options) for k in ("impute", "drop"))
    assert (abs(imputed.params - [1, 2]) < 3 * imputed.bse).all()
    assert dropped.params["mu"] > 1.25


@pytest.mark.parametrize("cluster", [None, "school"])
def test_pooling_is_that_of_mice(cluster):
    request = Request(formula=FORMULA, incomplete="impute", imputations=7, cluster=cluster)
    analysis = Analysis(gappy(), request, ["aipw"])
    copies = [
        Estimation(analysis.imputation.copy(k)).of(analysis.estimator("aipw")) for k in range(7)
    ]
    values = ", ".join(str(copy["mu"].value) for copy in copies)
    variances = ", ".join(str(copy["mu"].se ** 2) for copy in copies)
    script = f"""options(digits = 14)
        p <- pool.scalar(c({values}), c({variances}), n = n <- {25 if cluster else 1e12})
        fmi <- 1 - (1 - p$fmi) * (n + 2) / n  # mice's is beside endless complete data
        cat(p$qbar, sqrt(p$t), p$qbar + qt(0.975, p$df) * sqrt(p$t), fmi)"""
    found = analysis.table().loc[0, ["estimate", "se", "ci_high", "fmi"]].astype(float)
    assert_allclose(found, np.array(run_r(script, "mice").split(), float), rtol=1e-7)


def test_the_bootstrap_imputes_each_resample_and_agrees_with_rubins_rules():
    options = {"data": gappy(), "method": "aipw", "incomplete": "impute", "imputations": 3}
    formula = "y ~ x1 + I(x1**2) + x2 + grade"
    pooled = robmiss.fit(formula, **options | {"imputations": 20})
    resampled = robmiss.fit(formula, bootstrap=80, **options)
    pd.testing.assert_series_equal(resampled.params, robmiss.fit(formula, **options).params)
    assert resampled.failed_resamples == 0 and resampled.fmi is not None
    assert_allclose(resampled.bse, pooled.bse, rtol=0.25)  # 3 Monte Carlo errors
    assert "bootstrap resamples, each imputed anew" in resampled.summary()


def test_the_seed_alone_decides(monkeypatch):
    data, options = (
        gappy(),
        {"methods": ["aipw", "taipw"], "incomplete": "impute", "imputations": 4},
    )
    formula = f"{FORMULA} + grade"
    first = compare(formula, data, **options)
    other = data.assign(x2=100 * data["x2"] + 3).sample(frac=1, random_state=0)
    assert_same(first, compare(formula, other, **options))
    assert (compare(formula, data, seed=1, **options)["estimate"] != first["estimate"]).all()
    monkeypatch.setattr("robmiss.inference.imputed.workers_for", lambda _: 1)
    pd.testing.assert_frame_equal(first, compare(formula, data, **options), check_exact=True)


def test_gaps_take_values_that_were_seen_before_any_transform():
    data = gappy().assign(dose=lambda d: np.exp(3 * d["x1"]))
    request = Request(formula="y ~ log(dose) + I(log(dose)**2) + grade", incomplete="impute")
    terms = Analysis(data, request, ["aipw"]).sample.terms["outcome"]
    x = terms.x - terms.x[:, [data["dose"].argmin()]]
    logs = x[1] + np.log(data["dose"].min())
    assert (
        np.abs(np.subtract.outer(logs, np.log(data["dose"].dropna().to_numpy()))).min(1).max()
        < 1e-9
    )
    assert_allclose(x[2], logs**2 - np.log(data["dose"].min()) ** 2, atol=1e-9)


def test_errors_in_the_outcome_do_not_guide_the_imputation():
    data, options = gappy(), {"method": "taipw", "incomplete": "impute", "imputations": 5}
    wrong = data.dropna(subset="y").index[::40]
    without = robmiss.fit(FORMULA, data.assign(y=data["y"].drop(wrong)), **options)
    data.loc[wrong, "y"] += 50
    result = robmiss.fit(FORMULA, data, **options)
    assert list(result.suspects.index) == list(wrong)
    assert_allclose(result.params, without.params)


@pytest.mark.parametrize("incomplete", ["indicator", "impute"])
def test_nhefs_keeps_all_its_rows(incomplete):
    formula = "wt82_71 ~ qsmk + sex + age + wt71 + income + sbp + cholesterol"
    result = robmiss.contrast(formula, load("nhefs"), "qsmk", method="taipw", incomplete=incomplete)
    assert result.nobs == 1629
    assert 2.5 < result.params["mu"] < 4
    assert result.fmi is None if incomplete == "indicator" else 0 < result.fmi["mu"] < 0.1


@pytest.mark.parametrize("incomplete", ["indicator", "impute"])
def test_with_all_the_other_options(incomplete):
    data = draw(1200, design=Visits(effect=1, missed=0.1))
    row = data.index
    data = data.assign(y=data["y"] + 5, w=1 + row % 3, site=row % 60, sex=row // 7 % 2)
    options = {
        **{"treatment": "treated", "effect": "ratio", "target": "treated", "by": "sex"},
        **{"weights": "w", "cluster": "site", "visits": ["y1", "y2"], "quantiles": 0.5, "above": 7},
    }
    whole = compare("y ~ x * treated", data, methods=GENERAL, **options)
    data["x"] = data["x"].where(row % 11 > 0)
    options |= {"incomplete": incomplete, "imputations": 3}
    found = compare("y ~ x * treated", data, methods=GENERAL, **options)
    assert (found["status"] == "ok").all()
    assert (abs(found["estimate"] - whole["estimate"]) <= whole["se"] + 1e-12).all()
    assert (found["ci_low"] <= found["estimate"]).all() & (
        found["estimate"] <= found["ci_high"]
    ).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"incomplete": "impute", "imputations": 1}, "from 2"),
        ({"by": "grade"}, "'grade'"),
        ({"incomplete": "mice"}, "cannot be 'mice'"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(robmiss.RobmissError, match=message):
        compare(FORMULA, gappy(), **options)


@pytest.mark.parametrize("confounded", [False, True])
def test_an_indicator_for_a_confounder_is_warned_of(confounded):
    data = gappy()
    data["arm"] = 1 * (data["x2"] + data.index % 3 > 1 if confounded else data.index % 2)
    said = warnings_of(f"{FORMULA} + arm", data, treatment="arm", incomplete="indicator")
    assert ("The arms differ in 'x1'" in said) == confounded
