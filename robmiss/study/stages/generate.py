"""Draw one batch of clean replicates from a design."""

from robmiss.simulation.kinds import KINDS
from robmiss.study.stages.batches import stored_truth, write_batch
from robmiss.study.stages.task import Task


def generate(task: Task) -> None:
    settings = dict(task.settings["design"])
    design = KINDS[settings.pop("kind")](**settings)
    truth = stored_truth(task.input("truth")) if task.inputs["truth"] else design.true_values()
    write_batch(task, design, truth)
