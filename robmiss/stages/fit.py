"""Fit working models to one batch, and read the fits back."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from robmiss.arrays import Vector
from robmiss.errors import FitError
from robmiss.models import Model
from robmiss.models.working import WorkingModels
from robmiss.stages import store
from robmiss.stages.pieces import write_pieces
from robmiss.stages.samples import read_samples
from robmiss.stages.task import Task

_SCHEMA = pa.schema(
    {
        "piece": pa.string(),
        "replicate": pa.int64(),
        "group": pa.int64(),
        "role": pa.string(),
        "terms": pa.string(),
        "robust": pa.bool_(),
        "solution": pa.list_(pa.field("element", pa.float64())),  # coefficients, then any scale
        "failure": pa.string(),
    }
)


def fit_outcome(task: Task) -> None:
    def compute(pieces: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        models = {key: Model(*settings) for key, settings in pieces.items()}
        errors = next(iter(task.inputs["errors"]), None)
        terms = {model.terms for model in models.values()}
        for number, sample in read_samples(task.input("data"), errors, terms):
            for group, (_, part) in enumerate(sample.subgroups):
                working = WorkingModels(part)
                for key, model in models.items():
                    row = {"piece": key, "replicate": number, "group": group, **model._asdict()}
                    try:
                        yield row | {"solution": working.solution(model).tolist()}
                    except FitError as error:
                        yield row | {"failure": str(error)}

    write_pieces(task, _SCHEMA, compute)


fit_missingness = fit_outcome  # the two differ only in the models that they are asked for


class Fits:
    """The solutions in one file of fits."""

    def __init__(self, file: Path) -> None:
        self._found: dict[tuple[int, int], dict[Model, Vector | FitError]] = defaultdict(dict)
        for row in store.read(file).to_pylist():
            model = Model(row["role"], row["terms"], row["robust"])
            solution = FitError(row["failure"]) if row["failure"] else np.array(row["solution"])
            self._found[row["replicate"], row["group"]][model] = solution

    def of(self, replicate: int, group: int) -> dict[Model, Vector | FitError]:
        # The contaminated copies of an ingested file share its one missingness fit.
        return self._found.get((replicate, group)) or self._found[0, group]
