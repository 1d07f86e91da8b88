"""The files of screens and of fitted working models, and reading them back."""

from collections import defaultdict

import numpy as np
import pyarrow as pa

from robmiss.errors import FitError
from robmiss.estimators.subgroup import Stored
from robmiss.inference.dataset import Dataset
from robmiss.io import store
from robmiss.models import Model
from robmiss.screening.screen import Screening
from robmiss.study.stages.task import Task


def _list_of(kind: pa.DataType) -> pa.DataType:
    return pa.list_(pa.field("element", kind))


_WHERE = {"piece": pa.string(), "replicate": pa.int64(), "group": pa.int64(), "terms": pa.string()}
SCREENS = pa.schema(
    _WHERE
    | {
        "rows": _list_of(pa.int64()),
        "chances": _list_of(pa.float64()),
        "flagged": _list_of(pa.bool_()),
    }
)
# A solution is the coefficients, and then any scale.
FITS = pa.schema(
    _WHERE
    | {"role": pa.string(), "robust": pa.bool_(), "screened_by": pa.string()}
    | {"solution": _list_of(pa.float64()), "failure": pa.string()}
)


class StoredInputs:
    """The screens and fits among a task's inputs."""

    def __init__(self, task: Task) -> None:
        self._stored: dict[tuple[int, int], Stored] = defaultdict(Stored)  # by replicate, subgroup
        self._copied = store.read_about(task.input("data")).get("copied")
        for file in task.inputs["screens"]:
            for row in store.read(file).to_pylist():
                rows, flagged = np.array(row["rows"], np.intp), np.array(row["flagged"], bool)
                screenings = self._stored[row["replicate"], row["group"]].screenings
                screenings[row["terms"]] = [Screening(rows, np.array(row["chances"]), flagged)]
        for file in task.inputs.get("fits", ()):
            table = store.read(file)
            columns = (table[name].to_numpy(zero_copy_only=False) for name in FITS.names[1:])
            for number, group, terms, role, robust, screened_by, solution, failure in zip(
                *columns, strict=True
            ):
                solutions = self._stored[number, group].solutions[screened_by]
                solutions[Model(role, terms, bool(robust))] = (
                    FitError(failure) if failure else solution
                )

    def attached(self, data: Dataset, replicate: int) -> Dataset:
        """A replicate's data, with what is stored for each of its subgroups."""
        groups = range(len(data.sample.group_labels) or 1)
        return data._replace(stored=[self._of(replicate, group) for group in groups])

    def _of(self, replicate: int, group: int) -> Stored:
        """A copy, so that what is added to it is forgotten with the replicate."""
        stored = self._stored[replicate, group].copy()
        # The copies of a file share its one fit of each logistic model. Where their covariates have
        # errors, each has a fit of its own.
        if self._copied:
            shared = self._stored[0, group].solutions[None]
            logistic = {m: s for m, s in shared.items() if m.role != "outcome"}
            stored.solutions[None] = logistic | stored.solutions[None]
        return stored
