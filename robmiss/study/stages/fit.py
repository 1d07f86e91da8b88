"""Fit working models to one batch."""

from collections.abc import Iterator, Mapping
from typing import Any

from robmiss.errors import FitError
from robmiss.estimators.subgroup import Subgroup
from robmiss.models import Model
from robmiss.study.stages.batches import read_datasets
from robmiss.study.stages.pieces import write_pieces
from robmiss.study.stages.stored import FITS, read_stored
from robmiss.study.stages.task import Task


def fit_outcome(task: Task) -> None:
    def compute(pieces: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        models = {key: (Model(*own[:-1]), own[-1]) for key, own in pieces.items()}
        stored = read_stored(task)
        for number, data, _ in read_datasets(task, {model.terms for model, _ in models.values()}):
            for group, (_, part) in enumerate(data.sample.subgroups):
                subgroup = Subgroup(part, stored(number, group))
                for key, (model, screened_by) in models.items():
                    row = {"piece": key, "replicate": number, "group": group, **model._asdict()}
                    try:
                        row["solution"] = subgroup.models(screened_by).solution(model).tolist()
                    except FitError as error:
                        row["failure"] = str(error)
                    yield row | {"screened_by": screened_by}

    write_pieces(task, FITS, compute)


fit_missingness = fit_outcome  # the two differ only in the models that they are asked for
