"""Influence values are derivatives in a row's weight, which checks every Jacobian at once."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robmiss import Tuning
from robmiss.analysis import Analysis
from robmiss.data.request import Request
from robmiss.estimators.engine import Engine
from robmiss.estimators.methods import METHODS
from robmiss.estimators.shift import Shift
from tests.helpers import XV, X, surveyed

APART = {"ror_c_mu": 3, "ror_c_scale": 2, "rwor_c_mu": 3, "rwor_c_scale": 2}
CASES = {
    "plain": ({}, Tuning()),
    "retuned": ({}, Tuning(psi="huber", c_mu=1.5, c_sigma=2, screen_start=1.5, **APART)),
    "capped": ({}, Tuning(max_weight=2)),
    "contrast": ({"treatment": "arm"}, Tuning()),
    "subgroups": ({"by": "region", "treatment": "arm"}, Tuning()),
}


def check(case, method, evaluate):
    options, tuning = CASES[case]
    request = Request(formula=f"y ~ {XV} + arm * x1", missingness=X, weights="w", **options)
    analysis = Analysis(surveyed(), request, [method], tuning)
    sample, estimator, h = analysis.sample, analysis.estimator(method), 1e-3
    influence = evaluate(analysis.engine, estimator, analysis)[1]
    assert_allclose(influence.sum(axis=1), 0, atol=1e-7)
    for direction in np.random.default_rng(0).normal(size=(3, sample.y.size)):
        up, down = (
            evaluate(
                Engine(replace(sample, sampling_weights=sample.weights * np.exp(step * direction))),
                estimator,
                analysis,
            )[0]
            for step in (h, -h)
        )
        assert_allclose(influence @ direction, (up - down) / (2 * h), rtol=2e-3, atol=2e-4)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", METHODS)
def test_of_each_method(case, method):
    def evaluate(engine, estimator, _):
        found = engine.estimate(estimator)
        return found.value, found.influence

    check(case, method, evaluate)


@pytest.mark.parametrize("case", ["plain", "contrast"])
@pytest.mark.parametrize("method", ["ipw", "raipw"])
def test_of_shifted_estimates(case, method):
    def evaluate(engine, estimator, analysis):
        both = replace(estimator, terms=analysis.prepared.roles)
        return Shift(engine, both, engine.estimate(estimator), "treated").at(3.0)

    check(case, method, evaluate)
