"""The estimators take any `Nuisance` and any `Estimand`, and not only those that robmiss makes."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from robmiss.analysis.analysis import Analysis
from robmiss.estimands.base import Estimand, Quantity, Scores
from robmiss.estimands.mean_sd import MEAN_SD
from robmiss.estimators.aipw import aipw
from robmiss.nuisance.base import Gradient, Nuisance, Weights
from robmiss.nuisance.distributions import Bernoulli, Normal, Observed
from robmiss.options import Request
from tests.helpers import XV, X, draw


def test_cross_fitted_predictions_give_the_textbook_estimator():
    data = draw(600)
    x, y, seen = (
        sm.add_constant(data[["x1", "x2", "x3"]]).to_numpy(),
        data["y"].to_numpy(),
        data["y"].notna().to_numpy(),
    )
    propensity, mean = np.empty((2, 600))
    for fold in range(3):
        held = np.arange(600) % 3 == fold
        propensity[held] = sm.Logit(seen[~held], x[~held]).fit(disp=0).predict(x[held])
        mean[held] = sm.OLS(y[~held & seen], x[~held & seen]).fit().predict(x[held])
    outcome = Observed(np.nan_to_num(y), seen)
    model = Normal(mean, np.nanvar(y - mean), outcome.support)
    estimate = aipw(Nuisance(np.ones(600), [Weights(seen / propensity)], [model], outcome), MEAN_SD)

    pseudo_outcome = mean + np.where(seen, (y - mean) / propensity, 0)
    assert estimate.value[estimate.place("mu")] == pytest.approx(pseudo_outcome.mean())
    assert_allclose(600 * estimate.influence[0], pseudo_outcome - pseudo_outcome.mean(), atol=1e-12)


class Line(Estimand):
    """The least-squares line of y on the first covariate, from g = x·(y − xθ)."""

    quantities = (Quantity("intercept", "α", "intercept"), Quantity("slope", "β", "slope"))

    def scores(self, term, theta):
        x = term.covariates["outcome"][:2]
        return Scores(x * (term.y.mean - theta @ x), -(x * term.weight) @ x.T, Gradient(d_mean=x))

    def solve(self, terms):
        at_zero = [self.scores(term, np.zeros(2)) for term in terms]
        total = sum(each.value @ term.weight for each, term in zip(at_zero, terms, strict=True))
        return np.linalg.solve(-sum(each.jacobian for each in at_zero), total)


def line(data, method):
    analysis = Analysis(data, Request(formula=f"y ~ {XV}", missingness=X), [method])
    (estimate,) = analysis.engine.estimate(analysis.estimator(method), Line())
    return estimate.value[1], np.linalg.norm(estimate.influence[estimate.place("slope")])


@pytest.mark.parametrize("method", ["ipw", "aipw", "or", "taipw"])
def test_an_estimand_that_depends_on_covariates_is_statsmodels_with_nothing_missing(method):
    data = draw(500).assign(y=lambda frame: frame["y_true"])
    theirs = sm.OLS(data["y"], sm.add_constant(data["x1"])).fit(cov_type="HC0")
    assert_allclose(line(data, method), [theirs.params["x1"], theirs.bse["x1"]], rtol=1e-6)


def test_such_an_estimand_survives_missing_outcomes_and_gross_errors():
    data = draw(4000)
    truth = np.polyfit(data["x1"], data["y_true"], 1)[0]
    data.loc[data["y"].dropna().index[:40], "y"] += 200
    slope, se = line(data, "taipw")
    assert abs(slope - truth) < 2 * se < line(data, "aipw")[1]


def test_a_yes_no_outcome_has_a_whole_distribution():
    model, thresholds = Bernoulli(np.array([0.2, 0.7])), np.array([-1, 0, 0.5, 1.0])
    assert_allclose(model.above(thresholds), [[1, 1], [0.2, 0.7], [0.2, 0.7], [0, 0]])
    assert_allclose(model.cumulative(np.ones(2)), [1.1, 2])
    assert model.above_gradient(thresholds, np.ones(2)).d_mean.ravel().tolist() == [0, 1, 1, 0]
