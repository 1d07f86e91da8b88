"""Draw one batch of clean replicates."""

from robmiss.simulation.designs import Columns, build_design, stream
from robmiss.stages.batches import write_batch
from robmiss.stages.task import Task


def generate(task: Task) -> None:
    design, (seed, name, n) = build_design(task.settings["design"]), task.settings["identity"]

    def draw(number: int) -> Columns:
        columns = design.draw(stream(seed, name, n, number, "data"), n)
        return {name: values for name, values in columns.items() if name != "y_true"}

    numbers = range(*task.settings["replicates"])
    write_batch(task.output, map(draw, numbers), numbers.start, n, {})
