"""Draw the figures of one design and size, so that a change to another leaves them alone."""

import pyarrow as pa

from robmiss.io import store
from robmiss.report.study.boxes import boxplots
from robmiss.report.study.zips import zip_plots
from robmiss.report.style import house_style, render_all
from robmiss.study.scenario import Scenario
from robmiss.study.stages.gather import simulated
from robmiss.study.stages.task import Task


def draw(task: Task) -> None:
    settings, name = task.settings, task.settings["name"]
    by_scheme = {k: simulated(Scenario.from_json(each)) for k, each in settings["scenarios"]}
    with house_style():
        boxes = boxplots(by_scheme, dict(settings["methods"]))
        drawn = render_all({name: boxes, f"{name}.zip": zip_plots(by_scheme, settings["leading"])})
    store.write(task.output, [pa.table({"file": list(drawn), "content": list(drawn.values())})])
