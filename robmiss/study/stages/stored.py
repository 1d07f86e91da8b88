"""The files of screens and of fitted working models, and reading them back."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from robmiss.errors import FitError
from robmiss.estimators.subgroup import Stored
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


def read_stored(task: Task) -> Callable[[int, int], Stored]:
    """What the task's inputs hold for a replicate and a subgroup."""
    found: dict[tuple[int, int], Stored] = defaultdict(Stored)
    for file in task.inputs["screens"]:
        for row in store.read(file).to_pylist():
            screening = Screening(
                np.array(row["rows"], np.intp),
                np.array(row["chances"]),
                np.array(row["flagged"], bool),
            )
            found[row["replicate"], row["group"]].screenings[row["terms"]] = [screening]
    for file in task.inputs.get("fits", ()):
        table = store.read(file)
        columns = (table[name].to_numpy(zero_copy_only=False) for name in FITS.names[1:])
        for number, group, terms, role, robust, screened_by, solution, failure in zip(
            *columns, strict=True
        ):
            own = found[number, group].solutions[screened_by]
            own[Model(role, terms, bool(robust))] = (
                FitError(failure) if failure else solution.copy()
            )
    copied = store.read_about(task.input("data")).get("copied")

    def stored(replicate: int, group: int) -> Stored:
        own = found[replicate, group]
        if copied:  # the contaminated copies of a file share its one fit of each logistic model
            shared = found[0, group].solutions[None]
            own.solutions[None] |= {m: s for m, s in shared.items() if m.role != "outcome"}
        return own

    return stored
