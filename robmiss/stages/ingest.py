"""Read and check an analyst's file, and store its model matrices as a batch of one replicate."""

import logging

from robmiss.data.prepare import prepare
from robmiss.data.read import load
from robmiss.data.request import Request
from robmiss.stages.batches import write_batch
from robmiss.stages.samples import to_columns
from robmiss.stages.task import Task


def ingest(task: Task) -> None:
    request = Request(**task.settings["request"])
    prepared = prepare(load(task.input("file"), request), request)
    logging.getLogger("robmiss").info("\n".join([*prepared.describe(), *prepared.doubts]))
    columns, about = to_columns(prepared.sample)
    write_batch(task.output, [columns], 0, prepared.sample.y.size, about)
