"""Find one method's constants for an efficiency, from a pilot sample or an analyst's own."""

import pyarrow as pa

from robmiss.errors import FitError
from robmiss.estimators.tuning import Tuning
from robmiss.inference.efficiency import tune as find_constants
from robmiss.io import store
from robmiss.study.stages.batches import read_datasets
from robmiss.study.stages.task import Task

_SCHEMA = pa.schema({"method": pa.string(), "constant": pa.string(), "value": pa.float64()})


def tune(task: Task) -> None:
    method, terms = task.settings["method"], task.settings["terms"]
    sample = next(read_datasets(task, set(terms.values())))[1].sample
    tuned = find_constants(sample, terms, [method], Tuning(**task.settings["tuning"]))[method]
    constants, failure = ({}, str(tuned)) if isinstance(tuned, FitError) else (tuned, None)
    rows = [{"method": method, "constant": name, "value": c} for name, c in constants.items()]
    store.write(task.output, [pa.Table.from_pylist(rows, _SCHEMA)], {"failure": failure})
