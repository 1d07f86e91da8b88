"""Influence values are derivatives in a row's weight, which checks every Jacobian at once."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robmiss import Tuning
from robmiss.analysis.analysis import Analysis
from robmiss.estimators.estimator import Shift
from robmiss.estimators.methods import METHODS
from robmiss.inference.dataset import Dataset
from robmiss.inference.estimation import Estimation
from robmiss.options import RULES, Request
from robmiss.simulation.followup import Visits
from tests.helpers import GENERAL, XV, X, draw, surveyed

APART = {"ror_c_mu": 3, "ror_c_scale": 2, "rwor_c_mu": 3, "rwor_c_scale": 2}
CASES = {
    "plain": ({}, Tuning()),
    "retuned": ({}, Tuning(psi="huber", c_mu=1.5, c_sigma=2, screen_start=1.5, **APART)),
    "capped": ({}, Tuning(max_weight=2)),
    "contrast": ({"treatment": "arm"}, Tuning()),
    "arm scales": ({"treatment": "arm"}, Tuning(scale="arm", screen_start=1.5)),
    "subgroups": ({"by": "region", "treatment": "arm"}, Tuning()),
    "three arms": ({"treatment": "region", "effect": "ratio"}, Tuning()),
    "on the treated": ({"treatment": "arm", "target": "treated"}, Tuning()),
}
VISITS, YES_NO = {"visits": ["y1", "y2"]}, {"family": "binomial", "treatment": "arm"}
REGRESSION = {"regression": True, "auxiliary": "I(x2**2)"}
FURTHER = {
    "yes or no": YES_NO | {"effect": "odds_ratio"},
    "three arms, on the treated": {"treatment": "region", "target": "treated"},
    "visits": VISITS,
    "visits by arm": VISITS | {"treatment": "region", "target": "treated", "above": 2},
    "yes or no at visits": VISITS | YES_NO,
    "overlap": {"treatment": "arm", "target": "overlap", "assignment": XV},
    "three arms, in the overlap": {"treatment": "region", "target": "overlap"},
    "linear regression": REGRESSION,
    "logistic regression": REGRESSION | {"family": "binomial"},
    "Poisson regression": REGRESSION | {"family": "poisson"},
    "regression at visits": REGRESSION | VISITS,
    "every visit": VISITS | {"treatment": "arm", "at": "all", "above": 2},
}
TRIAL = VISITS | {"treatment": "arm", "above": 2}
DEPARTURES = {
    "a covariance for each arm": (TRIAL | {"at": "all"}, Tuning(scale="arm")),
    **{rule: (TRIAL | {"dropout": rule, "at": "all"}, Tuning()) for rule in RULES[1:]},
    **{f"{rule}, by arm": (TRIAL | {"dropout": rule}, Tuning(scale="arm")) for rule in RULES[1:]},
    "three arms that jump": ({"treatment": "region", "dropout": RULES[1]}, Tuning()),
    "in the overlap": (TRIAL | {"dropout": RULES[2], "target": "overlap"}, Tuning()),
    "yes or no, copied": (VISITS | YES_NO | {"dropout": "copy_reference"}, Tuning()),
}


def data_for(options):
    data = surveyed()
    if "visits" in options:
        design = Visits(missed=0.2, binary="family" in options)
        data = data.assign(**draw(1000, design=design)[["y1", "y2", "y", "x"]])
        data.loc[::9, "y1"] = np.nan
        return data.assign(x1=data["x"])
    if options.get("family") == "poisson":
        return data.assign(y=data["y"].clip(0).round())
    return data.assign(y=(data["y"] > 2) + 0 * data["y"]) if "family" in options else data


def check(case, method, evaluate, exact=lambda name: True, **more):
    options, tuning = (CASES | DEPARTURES).get(case) or (FURTHER[case], Tuning())
    options = options | more
    formula = f"y ~ {XV} + {options.get('treatment', 'arm')} * x1"
    request = Request(formula=formula, missingness=X, weights="w", small_sample=False, **options)
    analysis = Analysis(data_for(options), request, [method], tuning)
    sample, h = analysis.sample, 1e-3
    estimator = analysis.estimator(method)

    def reweighted(change):
        weights = sample.weights * np.exp(change)
        data = Dataset(replace(sample, sampling_weights=weights))
        return evaluate(Estimation(data, request.question), estimator)

    wanted = np.array([exact(name) for name in reweighted(0).names])
    influence = reweighted(0).influence[wanted]
    assert_allclose(influence.sum(axis=1), 0, atol=1e-7)
    for direction in np.random.default_rng(0).normal(size=(3, sample.y.size)):
        up, down = (reweighted(step * direction).value[wanted] for step in (h, -h))
        assert_allclose(influence @ direction, (up - down) / (2 * h), rtol=2e-3, atol=2e-4)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", METHODS)
def test_of_each_method(case, method):
    check(case, method, Estimation.of)


@pytest.mark.parametrize("case", FURTHER)
@pytest.mark.parametrize("method", GENERAL)
def test_of_the_general_methods(case, method):
    check(case, method, Estimation.of)


@pytest.mark.parametrize("case", ["plain", "capped", "subgroups", *FURTHER])
@pytest.mark.parametrize("method", ["aipw", "taipw"])
def test_of_targeted_estimates(case, method):
    """σ's leave out its dependence on μ, and a share's rest on a density."""
    check(case, method, Estimation.of, lambda k: not k.startswith(("sigma", "p>")), targeted=True)


def shifted(estimation, estimator):
    roles = {role: role for role in estimation.sample.terms}
    return estimation.of(replace(estimator, shift=Shift(-0.5, 1.0, roles)))


@pytest.mark.parametrize("case", ["plain", "contrast", "three arms", "on the treated"])
@pytest.mark.parametrize("method", ["ipw", "raipw", "taipw"])
def test_of_shifted_estimates(case, method):
    check(case, method, shifted)


@pytest.mark.parametrize("case", [*DEPARTURES, "visits", "yes or no"])
@pytest.mark.parametrize("method", ["or", "aipw", "taipw"])
def test_of_departures_from_mar(case, method):
    check(case, method, shifted)


def test_of_a_targeted_departure():
    check("copy_increments", "aipw", shifted, lambda k: k.startswith("mu"), targeted=True)
