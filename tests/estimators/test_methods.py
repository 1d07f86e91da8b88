import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import robmiss
from robmiss.analysis.analysis import Analysis
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.methods import METHODS
from robmiss.options import Request
from tests.helpers import MODELS, XV, X, assert_as_expected, assert_same, compare, draw, load

FORMULA = f"y ~ {XV}"


@pytest.mark.parametrize("name", MODELS)
def test_all_methods_match_an_independent_implementation(name):
    formula, missingness = MODELS[name]
    assert_as_expected(compare(formula, load(name), missingness), name)


@pytest.mark.parametrize(("robust", "classical"), [("ripw", "ipw"), ("raipw", "aipw")])
def test_identity_psi_with_classical_models_gives_the_classical_twin(robust, classical):
    analysis = Analysis(load("sample"), Request(formula=FORMULA, missingness=X), None, None)
    twin = analysis.estimator(classical)
    ours = analysis.estimation.of(
        Estimator(robust, twin.terms, False, robmiss.Tuning(psi="identity"))
    )
    theirs = analysis.estimation.of(twin)
    assert_allclose(ours.value, theirs.value, atol=1e-9)
    assert_allclose(ours.influence, theirs.influence, atol=1e-7)


@given(
    seed=st.integers(0, 1000),
    shift=st.floats(-1e4, 1e4),
    scale=st.sampled_from([-1e6, -1.0, 1e-6, 0.3, 1e9]),
)
def test_location_and_scale_equivariance(seed, shift, scale):
    data = draw(300, seed)
    before = compare(FORMULA, data, X)
    after = compare(FORMULA, data.assign(y=(data["y"] + shift) * scale), X)
    mean = after.index.get_level_values("parameter") == "mu"
    after["estimate"] = after["estimate"] / np.where(mean, scale, abs(scale)) - shift * mean
    assert_same(before, after.assign(se=after["se"] / abs(scale)))


@given(seed=st.integers(0, 1000))
def test_row_order_and_the_covariates_units_do_not_matter(seed):
    data = draw(300, seed)
    data.loc[data["y"].dropna().index[:10], "y"] = -18
    other = data.assign(x1=1e7 * data["x1"] + 1e10, v2=-1e-6 * data["v2"])
    assert_same(
        compare(FORMULA, data, X), compare(FORMULA, other.sample(frac=1, random_state=0), X)
    )


def test_one_gross_error_moves_a_robust_method_by_a_bounded_amount():
    data = draw(500)
    row, before = data["y"].first_valid_index(), compare(FORMULA, data, X)["estimate"]
    data.loc[row, "y"] = 1e12
    moved = (compare(FORMULA, data, X)["estimate"] - before).abs()
    for name, method in METHODS.items():
        assert moved[name].max() < 0.1 if method.twin else moved[name].min() > 1e6


def test_saipw_without_large_residuals_is_weighted_least_squares():
    import statsmodels.formula.api as smf

    data = draw(400)
    result = robmiss.fit(FORMULA, data, X, "saipw")
    assert result.weights["psi"].min() == 1
    seen = data["y"].notna()
    wls = smf.wls(FORMULA, data[seen], weights=result.weights["inverse_propensity"][seen]).fit()
    assert result.params["mu"] == pytest.approx(wls.predict(data).mean())


def test_no_root_is_an_error_and_never_a_number():
    tuning = robmiss.Tuning(c_sigma=0.3)
    data = load("sample").assign(y=lambda d: d["y"].where(d.index % 3 > 0, 40 + d["y"]))
    with pytest.raises(robmiss.FitError, match="no root"):
        robmiss.fit(FORMULA, data, X, "ripw", tuning)
    table = compare(FORMULA, data, X, ["aipw", "ripw"], tuning)
    assert table.loc["ripw", ["estimate", "se", "ci_low"]].isna().all(axis=None)
    assert table.loc["ripw", "status"].str.startswith("failed: ").all()
    assert (table.loc["aipw", "status"] == "ok").all()


@pytest.mark.parametrize(
    "constants",
    [
        {"c_mu": 0},
        {"c_sigma": float("nan")},
        {"c_mu": "4"},
        {"psi": "hubre"},
        {"efficiency": 95},
        {"efficiency": 0.95, "c_mu": 3},
        {"efficiency": 0.95, "psi": "huber"},
        {"max_weight": 1},
        {"screen_end": 3},
    ],
)
def test_impossible_constants_are_refused(constants):
    with pytest.raises(robmiss.ConfigError):
        robmiss.Tuning(**constants)
