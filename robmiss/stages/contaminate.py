"""Draw one batch's gross errors. Only the changed cells are stored."""

import numpy as np
import pyarrow as pa

from robmiss.simulation.contamination import Scheme
from robmiss.simulation.designs import stream
from robmiss.stages import store
from robmiss.stages.batches import read_batch
from robmiss.stages.task import Task


def contaminate(task: Task) -> None:
    scheme, numbers = Scheme(**task.settings["scheme"]), range(*task.settings["replicates"])
    (seed, name, n), parts = task.settings["identity"], []
    for number, columns in read_batch(task.input("data"), ["y", *scheme.move], numbers):
        rows, values = scheme.draw(stream(seed, name, n, number, "errors"), columns)
        parts.append({"replicate": np.full(rows.size, number), "row": rows, **values})
    table = pa.table({key: np.concatenate([part[key] for part in parts]) for key in parts[0]})
    store.write(task.output, [table], {"replicates": task.settings["replicates"]})
