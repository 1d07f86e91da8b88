"""Fit working models to one batch."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from robmiss.errors import FitError
from robmiss.estimators.subgroup import Subgroup
from robmiss.inference.dataset import Dataset
from robmiss.io import store
from robmiss.models import Model
from robmiss.models.working import WorkingModels
from robmiss.simulation.source import to_dataset
from robmiss.study.stages.batches import read_replicates
from robmiss.study.stages.pieces import write_pieces
from robmiss.study.stages.stacking import (
    in_stacks,
    stackable,
    stacked_samples,
    suit_numpy_to_stacks,
)
from robmiss.study.stages.stored import FITS, StoredInputs
from robmiss.study.stages.task import Task

Models = Mapping[str, tuple[Model, str | None]]  # by piece, each with the screen that it follows


def fit_outcome(task: Task) -> None:
    def compute(pieces: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        models = {key: (Model(*fields), screen) for key, (*fields, screen) in pieces.items()}
        terms = list({model.terms for model, _ in models.values()})
        stored, about = StoredInputs(task), store.read_about(task.input("data"))
        for stack in in_stacks(read_replicates(task, terms)):
            datasets = [
                stored.attached(to_dataset(each.columns, terms, about), each.number)
                for each in stack
            ]
            fit_together(datasets, models)
            for replicate, data in zip(stack, datasets, strict=True):
                yield from _rows(replicate.number, data, models)

    suit_numpy_to_stacks()
    write_pieces(task, FITS, compute)


fit_missingness = fit_outcome  # the two differ only in the models that they are asked for


def fit_together(datasets: Sequence[Dataset], models: Models) -> None:
    """Store in each data set the solutions that can be found for them all as one stack."""
    for screen in {screen for _, screen in models.values()} if stackable(datasets) else ():
        samples = [Subgroup(data.sample, data.stored[0]).models(screen).sample for data in datasets]
        working = WorkingModels(stacked_samples(samples))
        for model in (model for model, screened_by in models.values() if screened_by == screen):
            with suppress(FitError):
                for data, solution in zip(datasets, working.solution(model).T, strict=True):
                    data.stored[0].solutions[screen][model] = solution


def _rows(number: int, data: Dataset, models: Models) -> Iterator[dict[str, Any]]:
    for group, (_, part) in enumerate(data.sample.subgroups):
        subgroup = Subgroup(part, data.stored[group])
        for key, (model, screened_by) in models.items():
            row = {"piece": key, "replicate": number, "group": group, **model._asdict()}
            try:
                row["solution"] = subgroup.models(screened_by).solution(model).tolist()
            except FitError as error:
                row["failure"] = str(error)
            yield row | {"screened_by": screened_by}
