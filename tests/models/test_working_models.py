import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.coefficients import working_models
from robmiss.errors import FitError
from robmiss.models import Model
from robmiss.models.logistic import solve_logistic
from robmiss.models.multinomial import solve_multinomial
from robmiss.numerics.linalg import gram, newton_step, predict
from robmiss.options import Request
from tests.helpers import BASE, MODELS, XV, X, draw, load, run_r, surveyed
from tests.models.r_reference import analysis_of, ask_r, frozen


def solution(analysis, role, robust):
    return analysis.engine.fits.models(0).solution(Model(role, role, robust))


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("role", "peer"), [("outcome", "rlm"), ("missingness", "glmrob")])
def test_robust_models_match_r(name, role, peer):
    ours = solution(analysis_of(name), role, robust=True)
    assert_allclose(ours, frozen(f"{peer} {name}"), rtol=0, atol=1e-6)


def test_frozen_answers_are_what_r_says():
    run_r("", "robustbase", "MASS", "survey")
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(ask_r())), load("r_reference"), rtol=1e-7, atol=1e-8
    )


@pytest.mark.parametrize("name", MODELS)
def test_classical_models_match_statsmodels(name):
    analysis = analysis_of(name)
    sample, models = analysis.sample, analysis.engine.fits.models(0)
    ols = sm.OLS(sample.y, sample.terms["outcome"].x.T, missing="drop").fit(cov_type="HC0")
    logit = sm.Logit(sample.observed, sample.terms["missingness"].x.T).fit(disp=0, cov_type="HC0")
    linear = models.linear(Model("outcome", "outcome", False))
    logistic = models.logistic(Model("missingness", "missingness", False))
    assert linear.scale == pytest.approx(np.sqrt(ols.scale))
    for ours, theirs, extra in ((linear, ols, 1), (logistic, logit, 0)):
        assert_allclose(ours.solution[: len(theirs.params)], theirs.params, atol=1e-7)
        influence = ours.influence(np.eye(len(theirs.params) + extra))[: len(theirs.params)]
        assert_allclose(np.linalg.norm(influence, axis=1), theirs.bse, rtol=1e-6)


def test_weighted_clustered_models_match_r_survey():
    request = Request(formula=f"y ~ {XV}", missingness=X, weights="w", cluster="school")
    tables = [table for _, table, _ in working_models(Analysis(surveyed(), request, None, None))]
    for role, table in zip(("outcome", "missingness"), tables, strict=True):
        table = table[table["term"] != "residual SD"]
        assert_allclose(table["classical"], frozen(f"survey {role}"), atol=1e-7)
        assert_allclose(table["classical s.e."], frozen(f"survey {role} se"), rtol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_bad_leverage_points_do_not_capture_the_fit_in_any_row_order(seed):
    data = load("bad_leverage").sample(frac=1, random_state=seed)
    analysis = Analysis(data, Request(formula=BASE), None, None)
    slope = solution(analysis, "outcome", robust=True)[2]
    assert slope == pytest.approx(frozen("lmrob bad_leverage")[2], abs=0.002)
    assert round(slope, 3) == -0.080


@pytest.mark.parametrize("share", [0.05, 0.15, 0.25])
def test_start_resists_a_cluster_of_leverage_points(share):
    data = draw(1000).dropna()
    wild = data.index[: int(share * len(data))]
    data.loc[wild, "x1"] += 30
    data.loc[wild, "y"] += 100
    analysis = Analysis(data, Request(formula=f"y ~ {XV}"), None, None)
    assert solution(analysis, "outcome", robust=True)[1] == pytest.approx(-1, abs=0.25)


def test_separation_is_a_failure_and_not_a_last_iterate():
    x = np.array([np.ones(40), np.linspace(-1, 1, 40)])
    with pytest.raises(FitError, match="does not converge"):
        solve_logistic(x, (x[1] > 0) * 1.0, np.ones(40), np.inf)


def test_the_algebra_matches_numpy_across_blocks():
    rng = np.random.default_rng(0)
    x, (weights, y) = rng.normal(size=(5, 2500)), rng.random((2, 2500))
    assert_allclose(gram(x, weights), x * weights @ x.T)
    assert_allclose(predict(x, y[:5]), y[:5] @ x)
    assert_allclose(newton_step(x, weights, y), np.linalg.solve(x * weights @ x.T, x @ y))
    assert np.isnan(newton_step(x[[0, 1, 0]], weights, y)).all()


def test_equal_rows_get_equal_predictions_to_the_last_digit():
    column, coefficients = np.random.default_rng(0).normal(size=(2, 9))
    assert np.unique(predict(np.tile(column[:, None], 1003), coefficients)).size == 1


def test_a_step_does_not_depend_on_units_or_on_another_replicates_failure():
    rng = np.random.default_rng(0)
    x, weights, y = rng.normal(size=(4, 2, 90)), rng.random((2, 90)), rng.normal(size=(2, 90))
    alone, units = newton_step(x[:, 0], weights[0], y[0]), np.array([1, 1e-9, 1e9, 1e4])
    assert_allclose(newton_step(x[:, 0] * units[:, None], weights[0], y[0]) * units, alone)
    weights[1] *= -1
    steps = newton_step(x, weights, y)
    assert (steps[:, 0] == alone).all() and np.isnan(steps[:, 1]).all()


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize("usual", [0.01, 0.04, 0.96, 0.99])
def test_a_small_group_far_from_the_others_is_fitted(usual, levels):
    rng, group = np.random.default_rng(0), np.arange(4000) < 80
    x = np.array([np.ones(4000), group, rng.normal(size=4000)])
    event = (rng.random(4000) < np.where(group, 0.5, usual)) * rng.integers(1, levels, 4000)
    if levels == 2:
        found = solve_logistic(x, 1.0 * event, x[0], np.inf)
    else:
        found = solve_multinomial(x, event, x[0], levels)
    expected = sm.MNLogit(event, x.T).fit(method="bfgs", gtol=1e-9, maxiter=1000, disp=0)
    assert_allclose(found, expected.params.T.ravel(), atol=1e-5)
