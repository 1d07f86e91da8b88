"""A stack of replicates gives each the very digits that it has alone."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from robmiss import Tuning
from robmiss.errors import FitError
from robmiss.estimators.fits import Fits, Stored
from robmiss.estimators.methods import METHODS, built_in
from robmiss.inference.dataset import Dataset
from robmiss.inference.estimation import Estimation
from robmiss.inference.survey import SurveyDesign
from robmiss.models.sample import Sample
from robmiss.models.terms import Terms
from robmiss.models.working import WorkingModels
from robmiss.screening.whole import Screen
from robmiss.study.stages.batches import Replicate
from robmiss.study.stages.fit import fit_together
from robmiss.study.stages.stacking import in_stacks
from robmiss.study.stages.together import estimate_together
from tests.helpers import draw, load

STACKING = {name for name, method in METHODS.items() if method.stacks}


def dataset(frame, outcome, covariates):
    x = np.array([np.ones(len(frame)), *frame[covariates].to_numpy(float).T])
    terms = {
        "all": Terms(x, ["1", *covariates]),
        "few": Terms(x[:3].copy(), ["1", *covariates[:2]]),
    }
    return Dataset(Sample(frame[outcome].to_numpy(float, copy=True), terms))


def simulated(seed):
    data = dataset(draw(203, seed), "y", ["x1", "x2", "x3", "v1"])
    data.sample.y[: 3 * seed] -= 15
    return data


def real(seed):
    return dataset(load("nhefs").sample(401, random_state=seed), "wt82_71", ["age", "wt71", "sex"])


def estimators(**tuning):
    terms = {"missingness": "few", "outcome": "all"}
    return {name: built_in(name, terms, Tuning(**tuning)) for name in METHODS}


def models_of(asked):
    return {model for estimator in asked.values() for model in estimator.models.values()}


def fitted(datasets, asked):
    """With the solutions that each has when it is fitted alone."""
    replicates = [data._replace(stored=Stored()) for data in datasets]
    for data in replicates:
        models = WorkingModels(data.sample, data.stored.solutions[0, None])
        for model in models_of(asked):
            with suppress(FitError):
                models.solution(model)
    return replicates


def alone(replicates, asked):
    """The rows of each estimator that takes a stack, in each replicate where it has an estimate."""
    rows = {}
    for place, data in enumerate(replicates):
        estimation = Estimation(data)
        for key, result in estimation.run({key: asked[key] for key in STACKING}).items():
            if not isinstance(result, FitError):
                rows[key, place] = estimation.rows(result)
    return rows


@pytest.mark.parametrize("source", [simulated, real])
@pytest.mark.parametrize("size", [2, 3, 5, 7])
def test_each_replicate_has_its_own_fits(source, size):
    datasets = list(map(source, range(size)))
    models = [
        (model, screen) for model in models_of(estimators()) for screen in (None, Screen("all"))
    ]
    stack = [Fits(data.sample) for data in datasets]
    fit_together(stack, dict(enumerate(models)))
    for data in stack:
        single = Fits(data.sample)
        for model, screen in models:
            in_stack = data.stored.solutions[0, screen][model]
            assert in_stack.tolist() == single.models(0, screen).solution(model).tolist()


@pytest.mark.parametrize("source", [simulated, real])
@pytest.mark.parametrize("psi", ["tukey", "huber"])
@pytest.mark.parametrize("size", [2, 3, 4, 5, 7])  # some equal the length of another axis
def test_each_replicate_has_its_own_digits(source, psi, size):
    asked = estimators(psi=psi, ror_c_mu=3.0, ror_c_sigma=3.5)
    replicates = fitted(map(source, range(size)), asked)
    together = estimate_together(replicates, asked)
    assert together == alone(replicates, asked) and len(together) == size * len(STACKING)


@pytest.mark.parametrize("spoil", ["tied", "unobserved", "huge"])
def test_an_estimator_that_fails_in_one_replicate_is_left_to_be_run_alone(spoil):
    datasets, asked = list(map(simulated, range(4))), estimators()
    y = datasets[2].sample.y
    y[np.flatnonzero(~np.isnan(y))[1:-9]] = {"tied": 1.0, "unobserved": np.nan, "huge": 1e200}[
        spoil
    ]
    y[-30:] = np.nan if spoil == "unobserved" else y[-30:]
    with np.errstate(all="ignore"):
        replicates = fitted(datasets, asked)
    together, sound = estimate_together(replicates, asked), alone(replicates, asked)
    assert len(sound) < 4 * len(STACKING) and together.items() <= sound.items()
    whole = {key for key in STACKING if all((key, place) in sound for place in range(4))}
    assert all((key, place) in together for key in whole for place in range(4))


def test_a_replicate_without_a_root_does_not_hold_up_the_others():
    datasets, asked = [simulated(seed % 3) for seed in range(12)], estimators()
    datasets[5].sample.y[::2] += 40 * np.linspace(0, 1, 102) ** 8
    datasets[5].sample.y[1::2] *= 1e-3
    replicates = fitted(datasets, asked)
    together, sound = estimate_together(replicates, asked), alone(replicates, asked)
    assert together.items() <= sound.items()
    assert {place for key, place in together if key == "ripw"} == set(range(12)) - {5}


def test_what_a_stack_cannot_hold_is_left_to_be_run_alone():
    datasets, asked = list(map(simulated, range(3))), estimators()
    replicates = fitted(datasets, asked)
    assert estimate_together(replicates, estimators(max_weight=3)) == {}

    arm = np.arange(203) % 2
    fewer = {key: terms.take(np.arange(2), 0) for key, terms in datasets[0].sample.terms.items()}
    for others in (
        [Dataset(data.sample, SurveyDesign(clusters=np.arange(203) // 7)) for data in datasets],
        [Dataset(replace(data.sample, arm=arm, arm_labels="01")) for data in datasets],
        [datasets[1], Dataset(replace(datasets[0].sample, terms=fewer))],
    ):
        assert estimate_together(fitted(others, asked), asked) == {}


@pytest.mark.parametrize(("n", "columns", "most"), [(1000, 10, 25), (1000, 100, 2), (10**6, 2, 1)])
def test_a_stack_is_small_whatever_the_data(n, columns, most):
    own = dict.fromkeys(["y", *range(columns - 1)], np.zeros(n))
    stacks = list(in_stacks(Replicate(number, own, np.zeros(0)) for number in range(61)))
    assert [each.number for stack in stacks for each in stack] == list(range(61))
    assert max(map(len, stacks)) == most
