"""A stack of replicates gives each the very digits that it has alone."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from robmiss import Tuning
from robmiss.errors import FitError
from robmiss.estimands.base import Root
from robmiss.estimands.mean_sd import MEAN_SD
from robmiss.estimators.estimate import Estimate
from robmiss.estimators.fits import Fits, Stored
from robmiss.estimators.methods import METHODS, built_in
from robmiss.estimators.taipw import _unless_near_zero
from robmiss.inference.dataset import Dataset
from robmiss.inference.estimation import Estimation
from robmiss.inference.survey import SurveyDesign
from robmiss.models.sample import Sample
from robmiss.models.terms import Terms
from robmiss.models.working import WorkingModels
from robmiss.screening.whole import Screen
from robmiss.simulation.source import to_dataset
from robmiss.study.stages.batches import Replicate
from robmiss.study.stages.fit import fit_together
from robmiss.study.stages.stacking import in_stacks
from robmiss.study.stages.together import estimate_together
from tests.helpers import draw, load, trial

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
    return {name: built_in(name, terms, Tuning(**tuning), small_sample=False) for name in METHODS}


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


def screened(seed, spoil=None):
    """With covariates to screen, of which one has slips, and some errors in the outcome."""
    frame = trial(400, seed)
    frame.loc[: seed % 3 - 1, "x"] *= 10
    frame.loc[20 : 19 + 3 * seed, "y"] += 22
    if spoil:
        spoil(frame)
    columns = {
        "y": frame["y"].to_numpy(),
        "x:x": frame["x"].to_numpy(),
        "x:z": frame["z"].to_numpy(),
    }
    return to_dataset(columns, ["x+z"], {})._replace(stored=Stored())


def taipw_rows(datasets, scope="all"):
    """In a stack, and then alone with nothing stored."""
    taipw = built_in("taipw", {"missingness": "x+z", "outcome": "x+z"}, Tuning(), scope)
    taipw = replace(taipw, small_sample=False)  # with which no replicate is stacked
    together, single = estimate_together(datasets, {"taipw": taipw}), {}
    for place, data in enumerate(datasets):
        estimation = Estimation(data._replace(stored=None))
        single["taipw", place] = estimation.rows(estimation.run({"": taipw})[""])
    return together, single


@pytest.mark.parametrize("scope", ["all", "outcome", "list"])
@pytest.mark.parametrize("size", [2, 3, 8])
def test_taipw_has_its_own_digits_however_many_values_each_replicate_lists(scope, size):
    datasets = list(map(screened, range(size)))
    together, single = taipw_rows(datasets, scope)
    assert together == single
    if scope == "all":
        flags = [each for data in datasets for each in data.stored.flags.values()]
        assert len({each.outcomes[0].rows.size for each in flags}) > 1
        assert {each.replaced > 0 for each in flags} == {True, False}


def test_a_replicate_with_overlapping_errors_is_left_to_be_run_alone():
    def in_pounds(frame):
        frame["y"] = 50 * np.exp((frame["y"] - 10 - frame["x"]) / 20)
        frame.loc[::4, "y"] *= 2.2046

    together, single = taipw_rows([screened(0, in_pounds), screened(1), screened(2)])
    assert together == {key: rows for key, rows in single.items() if key != ("taipw", 0)}


def test_a_sigma_near_zero_costs_only_its_own_replicate_its_standard_error():
    value, influence = np.array([[0.1, 0.1], [1.0, 0.1]]), np.full((2, 2, 4), 0.1)
    checked = _unless_near_zero(Estimate(MEAN_SD.quantities, Root(value, value), influence))
    assert np.isnan(checked.influence).all(axis=-1).tolist() == [[False, False], [False, True]]
    assert not checked.failures


def test_replicates_are_stacked_with_those_that_have_the_same_columns_and_fits():
    datasets, asked = list(map(simulated, range(6))), estimators()
    for place in (1, 4):
        sample = datasets[place].sample
        fewer = {key: terms.take(np.arange(2), 0) for key, terms in sample.terms.items()}
        datasets[place] = Dataset(replace(sample, terms=fewer))
    replicates = fitted(datasets, asked)
    replicates[2].stored.solutions[0, None][asked["ror"].models["outcome"]] = FitError("none")
    together = estimate_together(replicates, asked)
    assert together == alone(replicates, asked) and ("ror", 2) not in together

    stack = [Fits(data.sample) for data in datasets]
    fit_together(stack, {model: (model, None) for model in models_of(asked)})
    assert all(each.stored.solutions[0, None].keys() == models_of(asked) for each in stack)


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
