"""Influence values are derivatives in a row's weight, which checks every Jacobian at once."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robmiss import Tuning
from robmiss.analysis.analysis import Analysis
from robmiss.estimators.methods import METHODS
from robmiss.inference.estimation import Estimation
from robmiss.inference.shift import Shift
from robmiss.inference.survey import Dataset
from robmiss.options import Request
from tests.helpers import XV, X, surveyed

APART = {"ror_c_mu": 3, "ror_c_scale": 2, "rwor_c_mu": 3, "rwor_c_scale": 2}
CASES = {
    "plain": ({}, Tuning()),
    "retuned": ({}, Tuning(psi="huber", c_mu=1.5, c_sigma=2, screen_start=1.5, **APART)),
    "capped": ({}, Tuning(max_weight=2)),
    "contrast": ({"treatment": "arm"}, Tuning()),
    "arm scales": ({"treatment": "arm"}, Tuning(scale="arm", screen_start=1.5)),
    "subgroups": ({"by": "region", "treatment": "arm"}, Tuning()),
}


def check(case, method, evaluate):
    options, tuning = CASES[case]
    request = Request(formula=f"y ~ {XV} + arm * x1", missingness=X, weights="w", **options)
    analysis = Analysis(surveyed(), request, [method], tuning)
    sample, h = analysis.sample, 1e-3
    estimator = replace(analysis.estimator(method), terms=analysis.prepared.roles)
    if evaluate is Estimation.of:
        estimator = analysis.estimator(method)

    def reweighted(change):
        weights = sample.weights * np.exp(change)
        return evaluate(Estimation(Dataset(replace(sample, sampling_weights=weights))), estimator)

    influence = reweighted(0).influence
    assert_allclose(influence.sum(axis=1), 0, atol=1e-7)
    for direction in np.random.default_rng(0).normal(size=(3, sample.y.size)):
        up, down = (reweighted(step * direction).value for step in (h, -h))
        assert_allclose(influence @ direction, (up - down) / (2 * h), rtol=2e-3, atol=2e-4)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", METHODS)
def test_of_each_method(case, method):
    check(case, method, Estimation.of)


@pytest.mark.parametrize("case", ["plain", "contrast"])
@pytest.mark.parametrize("method", ["ipw", "raipw", "taipw"])
def test_of_shifted_estimates(case, method):
    def evaluate(estimation, estimator):
        return Shift(estimation, estimator, estimation.of(estimator), "treated").at(3.0)

    check(case, method, evaluate)
