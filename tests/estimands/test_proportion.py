"""Yes/no outcomes."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import robmiss
from tests.helpers import GENERAL, XV, X, assert_same, compare, surveyed, warnings_of


def yes_or_no(cut=2):
    return surveyed().assign(y=lambda d: (d["y"] > cut).astype(float).where(d["y"].notna()))


def test_against_statsmodels_logistic_fits():
    data = yes_or_no().assign(seen=lambda d: 1 * d["y"].notna())
    chance = smf.logit(f"y ~ {XV}", data).fit(disp=0).predict(data)
    w = data["seen"] / smf.logit(f"seen ~ {X}", data).fit(disp=0).predict()
    augmented = chance + w * (data["y"] - chance).fillna(0)
    table = compare(f"y ~ {XV}", data, X, family="binomial")
    found = table["estimate"].xs("mu", level=1)
    assert_allclose(found[["or", "aipw"]], [chance.mean(), augmented.mean()], rtol=1e-7)
    assert set(table.index.get_level_values(1)) == {"mu"}
    assert "cannot take a yes/no outcome; TAIPW can" in table["status"]["raipw", "mu"]


@pytest.mark.parametrize("labels", [("no", "yes"), (False, True), (1, 2), ("absent", "Present")])
def test_two_labels_are_as_0_and_1(labels):
    data, options = yes_or_no(), {"methods": GENERAL, "family": "binomial"}
    named = data.assign(y=data["y"].map(dict(enumerate(labels))))
    assert_same(compare("y ~ x1", named, **options), compare("y ~ x1", data, **options))


def test_the_level_that_counts_is_named():
    data = yes_or_no().assign(y=lambda d: d["y"].map({0: "alive", 1: "dead"}))
    result = robmiss.fit("y ~ x1", data, method="taipw", family="binomial")
    assert "the proportion of y = dead was" in result.summary()
    assert result.suspects.empty


def test_a_rare_outcomes_interval_stays_above_0():
    data = yes_or_no(np.sort(surveyed()["y"].dropna())[-3])
    table = compare("y ~ x1", data, methods=GENERAL, family="binomial")
    assert (table["estimate"] - 1.96 * table["se"] < 0).any() and (table["ci_low"] > 0).all()


def test_without_the_family_there_is_a_hint():
    assert "family='binomial'" in warnings_of("y ~ x1", yes_or_no())


def test_a_third_value_is_refused():
    data = yes_or_no()
    data.loc[3, "y"] = 9
    with pytest.raises(robmiss.DataError, match="9"):
        compare("y ~ x1", data, family="binomial")
