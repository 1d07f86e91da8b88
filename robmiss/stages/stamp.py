"""Mark the present settings of a summary, and forget the earlier ones."""

from robmiss.files import write_text
from robmiss.stages.task import Task


def stamp(task: Task) -> None:
    for earlier in task.output.parent.glob("*.txt"):
        earlier.unlink()
    write_text(task.output, "")
