"""Make a batch from real data: replicates drawn from a population, or an analyst's file."""

import logging

from robmiss.options import Request
from robmiss.simulation.files import DataFile, Population
from robmiss.study.stages.batches import write_batch
from robmiss.study.stages.task import Task


def ingest(task: Task) -> None:
    source: Population | DataFile
    if design := task.settings.get("design"):
        source = Population(**{key: value for key, value in design.items() if key != "kind"})
    else:
        source = DataFile(task.settings["file"], Request(**task.settings["request"]))
    prepared = source.prepared
    logging.getLogger("robmiss").info("\n".join([*prepared.describe(), *prepared.warnings]))
    write_batch(task, source, source.true_values())
