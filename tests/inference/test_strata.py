"""Stratified surveys, against R's survey on the data that it ships."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robmiss
from tests.helpers import GENERAL, XV, assert_same, compare, run_r, surveyed, warnings_of

SCHOOLS = "data(api); d <- svydesign(~1, strata=~stype, weights=~pw, fpc=~fpc, data=apistrat)"
PEOPLE = (
    "data(nhanes); d <- svydesign(~SDMVPSU, strata=~SDMVSTRA, weights=~WTMEC2YR, nest=TRUE, "
    "data=nhanes)"
)
OF_SCHOOLS = {"strata": "stype", "weights": "pw", "fpc": "fpc"}
OF_PEOPLE = {"strata": "SDMVSTRA", "cluster": "SDMVPSU", "weights": "WTMEC2YR"}


def from_r(design, numbers):
    """The design's data, and the numbers that R finds."""
    script = f"{design}; cat({numbers}, '\\n'); write.csv(d$variables, row.names=FALSE)"
    first, rest = run_r(f"options(digits=14); {script}", "survey").split("\n", 1)
    return pd.read_csv(io.StringIO(rest)), np.array(first.split(), float)


def test_schools():
    numbers = "coef(m <- svymean(~api00, d)), SE(m), confint(m, df=degf(d))"
    data, expected = from_r(SCHOOLS, numbers)
    table = compare("api00 ~ ell + meals", data, methods=GENERAL[:4], **OF_SCHOOLS)
    for row in table.xs("mu", level=1)[["estimate", "se", "ci_low", "ci_high"]].to_numpy():
        assert_allclose(row, expected, rtol=1e-7)
        assert_allclose(row[:2], [662.29, 9.409], rtol=2e-5)


def test_a_population_size_implies_the_weights():
    design = SCHOOLS.replace("weights=~pw, ", "")
    data, expected = from_r(design, "coef(m <- svymean(~api00, d)), SE(m)")
    result = robmiss.fit("api00 ~ 1", data, method="cc", strata="stype", fpc="fpc")
    assert_allclose([result.params["mu"], result.bse["mu"]], expected)


def test_quantiles():
    numbers = "svyquantile(~api00, d, c(0.25, 0.5, 0.9))$api00[, 1:3]"
    data, expected = from_r(SCHOOLS, numbers)
    options = {"methods": ["cc", "aipw"], "quantiles": [0.25, 0.5, 0.9]}
    table = compare("api00 ~ ell + meals", data, **options, **OF_SCHOOLS)
    for _, rows in table.drop(["mu", "sigma"], level=1).groupby("method"):
        assert_allclose(rows[["estimate", "ci_low", "ci_high"]].T.to_numpy().ravel(), expected)


def test_clusters_count_within_their_stratum():
    numbers = (
        "coef(m <- svymean(~HI_CHOL, d, na.rm=TRUE)), SE(m), "
        "confint(svyciprop(~HI_CHOL, d, method='xlogit', na.rm=TRUE))"
    )
    data, expected = from_r(PEOPLE, numbers)
    row = compare("HI_CHOL ~ agecat", data, family="binomial", **OF_PEOPLE).loc["cc", "mu"]
    assert_allclose(row[["estimate", "se", "ci_low", "ci_high"]].astype(float), expected)
    assert [round(row["estimate"], 4), round(row["se"], 4)] == [0.1121, 0.0054]


def test_subgroups_keep_the_whole_design():
    numbers = "coef(m <- svyby(~HI_CHOL, ~race, d, svymean, na.rm=TRUE)), SE(m)"
    data, expected = from_r(PEOPLE, numbers)
    result = robmiss.fit("HI_CHOL ~ 1", data, method="cc", by="race", **OF_PEOPLE)
    names = [f"mu[race={k}]" for k in range(1, 5)]
    assert_allclose([*result.params[names], *result.bse[names]], expected)


def test_dropped_rows_still_count_as_drawn():
    numbers = "coef(m <- svymean(~api00, subset(d, !is.na(acs.k3)))), SE(m)"
    data, expected = from_r(SCHOOLS, numbers)
    result = robmiss.fit("api00 ~ `acs.k3`", data, method="cc", incomplete="drop", **OF_SCHOOLS)
    assert_allclose([result.params["mu"], result.bse["mu"]], expected)


def stratified():
    """Strata that differ greatly, each with clusters 0 and 1."""
    data = surveyed().assign(stratum=lambda d: d["school"] // 2, psu=lambda d: d["school"] % 2)
    return data.assign(y=data["y"] + data["stratum"], size=4)


@pytest.mark.parametrize("fpc", [None, "size"])
def test_the_bootstrap_respects_strata(fpc):
    options = {"methods": ["aipw"], "strata": "stratum", "cluster": "psu", "fpc": fpc}
    formula = f"y ~ {XV} + stratum"
    sandwich = compare(formula, stratified(), **options)
    assert_allclose(compare(formula, stratified(), bootstrap=400, **options).se, sandwich.se, 0.12)
    assert sandwich["se"].iloc[0] < compare(formula, stratified(), cluster="school").se.iloc[0] / 5


def test_row_order_does_not_matter():
    options = {"strata": "stratum", "cluster": "psu", "weights": "w", "methods": GENERAL}
    shuffled = stratified().sample(frac=1, random_state=0)
    assert_same(*(compare("y ~ x1 + stratum", d, **options) for d in (stratified(), shuffled)))


def test_a_large_fraction_is_warned_of_when_outcomes_are_missing():
    options = {"strata": "stratum", "cluster": "psu", "fpc": "size"}
    assert "About 50% of the population" in warnings_of("y ~ x1", stratified(), **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"psu": lambda d: d["psu"] * (d["stratum"] != 7)},
            "one cluster in the stratum '7'.*Merge",
        ),
        ({"size": lambda d: 4 + d["psu"] * (d["stratum"] == 3)}, "varies within the stratum '3'"),
        ({"size": lambda d: d["stratum"] + 1.5}, "less than the number of clusters"),
        ({"size": 0}, "above 0"),
    ],
)
def test_impossible_designs_are_refused(change, message):
    with pytest.raises(robmiss.DataError, match=message):
        compare(
            "y ~ x1", stratified().assign(**change), strata="stratum", cluster="psu", fpc="size"
        )
