"""Draw one batch's gross errors. Only the changed values are stored."""

import numpy as np
import pyarrow as pa

from robmiss.errors import ConfigError
from robmiss.io import store
from robmiss.simulation.source import covariate, stream
from robmiss.simulation.user_scheme import kind_of_scheme
from robmiss.study.stages.batches import read_batch
from robmiss.study.stages.task import Task, say


def contaminate(task: Task) -> None:
    settings = task.settings["scheme"]
    scheme, numbers = kind_of_scheme(settings)(**settings), range(*task.settings["replicates"])
    (seed, name, n), about = task.settings["identity"], store.read_about(task.input("data"))
    if scheme.arm is not None and scheme.arm >= (arms := len(about["arm_labels"])):
        raise ConfigError(
            f"A scheme strikes arm {scheme.arm}, but {name} has {arms} arms. They are numbered "
            "from 0, which is the control."
        )
    read, prefix = list(scheme.move), covariate("")
    if scheme.reads_all_covariates and "covariates" not in about:  # real data's are always read
        read = [key.removeprefix(prefix) for key in about["columns"] if key.startswith(prefix)]
    parts = []
    for number, columns in read_batch(task.input("data"), read, numbers):
        rng = stream(seed, name, n, number, "errors")
        for key, (rows, values) in scheme.draw(rng, columns, about["truth"], about).items():
            where = {"replicate": np.full(rows.size, number), "column": np.full(rows.size, key)}
            parts.append(where | {"row": rows, "value": values})
    if scheme.strikes_covariates and len(parts) == len(numbers) and numbers.start == 0:
        say(f"robmiss: {name} has no measured covariate, so its covariates get no errors.")
    table = pa.table({key: np.concatenate([part[key] for part in parts]) for key in parts[0]})
    store.write(task.output, [table], {"replicates": task.settings["replicates"]})
