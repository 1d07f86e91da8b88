"""Estimate several replicates as one stack, where they allow it; see `numerics/stacks.py`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.methods import METHODS
from robmiss.estimators.subgroup import Stored
from robmiss.inference.estimation import Estimation
from robmiss.inference.inference import rows_of
from robmiss.inference.survey import Dataset
from robmiss.models.sample import Sample, Terms
from robmiss.options import PLAIN, Question
from robmiss.study.stages.batches import Replicate

_CELLS = 250_000  # rows times columns in a stack; more gain little, and take memory


def in_stacks(replicates: Iterator[Replicate]) -> Iterator[list[Replicate]]:
    for first in replicates:
        cells = first.columns["y"].size * max(len(first.columns), 5)
        yield [first, *islice(replicates, max(_CELLS // cells - 1, 0))]


def estimate_together(
    replicates: Mapping[int, tuple[Dataset, Stored]],
    estimators: Mapping[str, Estimator | FitError],
    question: Question,
) -> dict[str, list[dict[str, Any]]]:
    """The rows of each estimator that takes a stack, and fails in none of the replicates."""
    datasets, stored = zip(*replicates.values(), strict=True)
    if len(datasets) < 2 or question != PLAIN or not _plain_and_alike(datasets):
        return {}
    solved = _stacked_solutions(stored)
    able = {
        key: own
        for key, own in estimators.items()
        if isinstance(own, Estimator) and _takes_stack(own, solved)
    }
    if not able:
        return {}
    estimation = Estimation(Dataset(_stacked([data.sample for data in datasets])), PLAIN, [solved])
    names = [name for _ in replicates for name in estimation.names]
    numbers = [number for number in replicates for _ in estimation.names]
    found = {}
    for key, estimator in able.items():
        with suppress(FitError):  # taken alone, each replicate has its own result or reason
            found[key] = rows_of(names, estimation.of(estimator))
            for row, number in zip(found[key], numbers, strict=True):
                row["piece"], row["replicate"] = key, number
    return found


def _plain_and_alike(datasets: Sequence[Dataset]) -> bool:
    """Whether they have only an outcome and model matrices, and have the same columns in those."""
    sample, survey, _ = datasets[0]
    if survey.columns() or any(getattr(sample, name) is not None for name in Sample.BY_ROW):
        return False
    names = [[terms.names for terms in data.sample.terms.values()] for data in datasets]
    return all(own == names[0] for own in names)


def _takes_stack(estimator: Estimator, solved: Stored) -> bool:
    method, uncapped = METHODS.get(estimator.method), estimator.tuning.max_weight is None
    fitted = all(model in solved.solutions[None] for model in estimator.models.values())
    return method is not None and method.stacks and uncapped and fitted


def _stacked(samples: Sequence[Sample]) -> Sample:
    terms = {
        key: Terms(np.array([sample.terms[key].x for sample in samples]), own.names)
        for key, own in samples[0].terms.items()
    }
    return Sample(np.array([sample.y for sample in samples]), terms)


def _stacked_solutions(stored: Sequence[Stored]) -> Stored:
    """Of the models that have a fit in every replicate."""
    found = Stored()
    for model in stored[0].solutions[None]:
        each = [own.solutions[None].get(model) for own in stored]
        if all(isinstance(solution, np.ndarray) for solution in each):
            found.solutions[None][model] = np.array(each)
    return found
