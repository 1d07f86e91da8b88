"""Fit working models to one batch."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from robmiss.errors import FitError
from robmiss.estimators.fits import Fits
from robmiss.io import store
from robmiss.models import Model
from robmiss.models.working import WorkingModels
from robmiss.screening.whole import Screen
from robmiss.simulation.source import to_dataset
from robmiss.study.stages.batches import read_replicates
from robmiss.study.stages.pieces import write_pieces
from robmiss.study.stages.stacking import (
    alike,
    in_stacks,
    stackable,
    stacked_samples,
    suit_numpy_to_stacks,
)
from robmiss.study.stages.stored import (
    FITS,
    StoredInputs,
    cross_fit_row,
    learner_from,
    learner_text,
    screen_from,
    screen_text,
)
from robmiss.study.stages.task import Task

Models = Mapping[str, tuple[Model, Screen | None]]  # by piece, each with the screen that it follows


def fit_outcome(task: Task) -> None:
    def compute(pieces: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        models = {
            key: (Model(role, terms, robust, learner_from(learner)), screen and screen_from(screen))
            for key, (role, terms, robust, learner, _bare, screen) in pieces.items()
        }
        terms = list({model.terms for model, _ in models.values()})
        stored, about = StoredInputs(task), store.read_about(task.input("data"))
        about["family"] = task.settings["family"]
        for stack in in_stacks(read_replicates(task, terms)):
            datasets = [
                stored.attached(to_dataset(each.columns, terms, about), each.number)
                for each in stack
            ]
            fits = [Fits(data.sample, data.stored) for data in datasets]
            if stackable(datasets[0]):
                fit_together(fits, {k: each for k, each in models.items() if not each[0].learner})
            for replicate, each in zip(stack, fits, strict=True):
                yield from _rows(replicate.number, each, models)

    suit_numpy_to_stacks()
    write_pieces(task, FITS, compute)


fit_missingness = fit_outcome  # the two differ only in the models that they are asked for


def fit_together(replicates: Sequence[Fits], models: Models) -> None:
    """Store in each replicate the solutions that can be found in a stack with others."""
    for screen in {screen for _, screen in models.values()}:
        samples = [each.screened(screen) for each in replicates]
        following = [model for model, screened_by in models.values() if screened_by == screen]
        for places in alike(dict(enumerate(samples))):
            working = WorkingModels(stacked_samples([samples[place] for place in places]))
            for model in following:
                with suppress(FitError):
                    for place, solution in zip(places, working.solution(model).T, strict=True):
                        replicates[place].stored.solutions[0, screen][model] = solution


def _rows(number: int, fits: Fits, models: Models) -> Iterator[dict[str, Any]]:
    for group in range(len(fits.sample.subgroups)):
        for key, (model, screen) in models.items():
            row = {"piece": key, "replicate": number, "group": group, **model._asdict()}
            try:
                working = fits.models(group, screen)
                if model.learner:
                    row |= cross_fit_row(working.cross_fit(model))
                else:
                    row["solution"] = working.solution(model).tolist()
                row["names"] = list(working.terms(model).names)
            except FitError as error:
                row["failure"] = str(error)
            yield row | {"screened_by": screen_text(screen), "learner": learner_text(model.learner)}
