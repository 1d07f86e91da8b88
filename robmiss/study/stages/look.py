"""Look at the Monte Carlo errors so far, and say how many replicates each scenario is to have."""

import pyarrow as pa

from robmiss.io import store
from robmiss.simulation.performance import rejections, summarise, with_power
from robmiss.simulation.precision import next_look
from robmiss.study.scenario import Scenario
from robmiss.study.stages.gather import simulated
from robmiss.study.stages.task import Task

_BY = ["estimator", "parameter"]


def look(task: Task) -> None:
    decisions = []
    for (design, n, scheme), fields in task.settings["scenarios"]:
        rows = simulated(scenario := Scenario.from_json(fields))
        measures = with_power(summarise(rows, _BY), rejections(rows, _BY))
        wanted = next_look(measures, task.settings["mcse"], task.settings["cap"])
        where = {"design": design, "n": n, "contamination": scheme}
        decisions.append(where | {"replicates": scenario.replicates, "wanted": wanted})
    store.write(task.output, [pa.Table.from_pylist(decisions)])
