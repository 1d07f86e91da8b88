"""Draw one batch's gross errors. Only the changed values are stored."""

import numpy as np
import pyarrow as pa

from robmiss.io import store
from robmiss.simulation.contamination import Scheme
from robmiss.simulation.source import stream
from robmiss.study.stages.batches import read_batch
from robmiss.study.stages.task import Task


def contaminate(task: Task) -> None:
    scheme, numbers = Scheme(**task.settings["scheme"]), range(*task.settings["replicates"])
    (seed, name, n), parts = task.settings["identity"], []
    truth = store.read_about(task.input("data"))["truth"]
    for number, columns in read_batch(task.input("data"), list(scheme.move), numbers):
        rows, values = scheme.draw(stream(seed, name, n, number, "errors"), columns, truth)
        parts.append({"replicate": np.full(rows.size, number), "row": rows, **values})
    table = pa.table({key: np.concatenate([part[key] for part in parts]) for key in parts[0]})
    store.write(task.output, [table], {"replicates": task.settings["replicates"]})
