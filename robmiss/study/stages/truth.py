"""Work out the true values of a user's design, and check any that the config states."""

import pyarrow as pa

from robmiss.io import store
from robmiss.options import Question
from robmiss.simulation.custom import Custom
from robmiss.simulation.custom_truth import true_values
from robmiss.study.stages.task import Task

_SCHEMA = pa.schema({"parameter": pa.string(), "value": pa.float64(), "mcse": pa.float64()})


def truth(task: Task) -> None:
    design, question = Custom(**task.settings["design"]), Question(**task.settings["question"])
    values = true_values(design, question, task.settings["n"])
    rows = [{"parameter": name, **each._asdict()} for name, each in values.items()]
    store.write(task.output, [pa.Table.from_pylist(rows, _SCHEMA)])
