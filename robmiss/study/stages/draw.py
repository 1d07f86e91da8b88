"""Draw the figures of one design and size, so that a change to another leaves them alone."""

import pyarrow as pa

from robmiss.io import store
from robmiss.options import Question
from robmiss.report.study.boxes import boxplots
from robmiss.report.study.zips import zip_plots
from robmiss.report.style import house_style, render_all
from robmiss.simulation.truth import truth_of
from robmiss.study.config import KINDS
from robmiss.study.stages.gather import gather, truths_in
from robmiss.study.stages.task import Task


def draw(task: Task) -> None:
    settings, design = task.settings, dict(task.settings["design"])
    source = KINDS[design.pop("kind")](**design)
    truth = truth_of(source, Question(**settings["question"]))
    methods, by_scheme = dict(settings["methods"]), {}
    for scheme, files in settings["scenarios"]:
        rows = gather(files, methods, "estimator", settings["replicates"])
        by_scheme[scheme] = rows.assign(truth=truths_in(rows, truth))
    name, (schemes, names) = settings["name"], settings["zip_plots"]
    with house_style():
        zips = zip_plots({scheme: by_scheme[scheme] for scheme in schemes}, names)
        drawn = render_all({name: boxplots(by_scheme, methods), f"{name}.zip": zips})
    store.write(task.output, [pa.table({"file": list(drawn), "content": list(drawn.values())})])
