"""A stack of replicates gives each the very digits that it has alone."""

from dataclasses import replace

import numpy as np
import pytest

from robmiss import Tuning
from robmiss.errors import FitError
from robmiss.estimators.methods import METHODS, built_in
from robmiss.estimators.subgroup import Stored
from robmiss.inference.estimation import Estimation
from robmiss.inference.survey import Dataset, SurveyDesign
from robmiss.models.sample import Sample, Terms
from robmiss.models.working import WorkingModels
from robmiss.options import PLAIN, Question
from robmiss.study.stages.batches import Replicate
from robmiss.study.stages.stacking import estimate_together, in_stacks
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


def fitted(datasets, asked):
    """By number, with the solutions that the fitting stages would store."""
    replicates = {number: (data, Stored()) for number, data in enumerate(datasets, 10)}
    for data, stored in replicates.values():
        models = WorkingModels(data.sample)
        for model in {model for own in asked.values() for model in own.models.values()}:
            try:
                stored.solutions[None][model] = models.solution(model)
            except FitError as error:
                stored.solutions[None][model] = error
    return replicates


def alone(replicates, key, estimator):
    rows = []
    for number, (data, stored) in replicates.items():
        estimation = Estimation(data, PLAIN, [stored])
        own = estimation.rows(estimation.run({key: estimator})[key])
        rows += [row | {"piece": key, "replicate": number} for row in own]
    return rows


@pytest.mark.parametrize("source", [simulated, real])
@pytest.mark.parametrize("psi", ["tukey", "huber"])
@pytest.mark.parametrize("size", [2, 3, 4, 5, 7])  # some equal the length of another axis
def test_each_replicate_has_its_own_digits(source, psi, size):
    asked = estimators(psi=psi, ror_c_mu=3.0, ror_c_sigma=3.5)
    replicates = fitted(map(source, range(size)), asked)
    together = estimate_together(replicates, asked, PLAIN)
    assert together == {key: alone(replicates, key, asked[key]) for key in STACKING}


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
    each = {key: alone(replicates, key, asked[key]) for key in STACKING}
    sound = {key: rows for key, rows in each.items() if {row["status"] for row in rows} == {"ok"}}
    assert len(sound) < len(each)
    assert estimate_together(replicates, asked, PLAIN) == sound


def test_what_a_stack_cannot_hold_is_left_to_be_run_alone():
    datasets, asked = list(map(simulated, range(3))), estimators()
    replicates = fitted(datasets, asked)
    assert estimate_together(replicates, asked, Question(quantiles=[0.5])) == {}
    assert estimate_together(replicates, estimators(max_weight=3), PLAIN) == {}

    arm = np.arange(203) % 2
    fewer = {key: terms.take(np.arange(2), 0) for key, terms in datasets[0].sample.terms.items()}
    for others in (
        [Dataset(data.sample, SurveyDesign(clusters=np.arange(203) // 7)) for data in datasets],
        [Dataset(replace(data.sample, arm=arm, arm_labels="01")) for data in datasets],
        [*datasets[1:], Dataset(replace(datasets[0].sample, terms=fewer))],
    ):
        assert estimate_together(fitted(others, asked), asked, PLAIN) == {}


@pytest.mark.parametrize(("n", "columns", "most"), [(1000, 10, 25), (1000, 100, 2), (10**6, 2, 1)])
def test_a_stack_is_small_whatever_the_data(n, columns, most):
    own = dict.fromkeys(["y", *range(columns - 1)], np.zeros(n))
    stacks = list(in_stacks(Replicate(number, own, np.zeros(0)) for number in range(61)))
    assert [each.number for stack in stacks for each in stack] == list(range(61))
    assert max(map(len, stacks)) == most
