"""Draw one batch of clean replicates from a design."""

from robmiss.simulation.kinds import KINDS
from robmiss.study.stages.batches import write_batch
from robmiss.study.stages.task import Task


def generate(task: Task) -> None:
    settings = dict(task.settings["design"])
    write_batch(task, KINDS[settings.pop("kind")](**settings))
