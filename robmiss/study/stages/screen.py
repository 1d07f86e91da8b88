"""Screen one batch: its covariates, and then each scheme's outcomes given those.

Only the values that are worth a look are stored.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa

from robmiss.models.sample import Sample
from robmiss.screening.covariates import examine_covariates
from robmiss.screening.settings import SETTINGS
from robmiss.screening.whole import Screen, screen_sample
from robmiss.study.stages.batches import read_datasets
from robmiss.study.stages.pieces import write_pieces
from robmiss.study.stages.stored import (
    COVARIATES,
    SCREENS,
    StoredCovariates,
    covariate_rows,
    flag_rows,
    screen_from,
    screen_text,
    terms_of,
)
from robmiss.study.stages.task import Task

Rows = Iterable[dict[str, Any]]


def screen_covariates(task: Task) -> None:
    def rows(sample: Sample, screen: Screen, _: int) -> Rows:
        return covariate_rows(examine_covariates(sample, screen.covariates_of, SETTINGS))

    _write(task, COVARIATES, rows)


def screen(task: Task) -> None:
    stored = StoredCovariates(task)

    def rows(sample: Sample, screen: Screen, replicate: int) -> Rows:
        covariates = stored.of(sample, screen, replicate)
        return flag_rows(screen_sample(sample, screen, covariates=covariates))

    _write(task, SCREENS, rows)


def _write(task: Task, schema: pa.Schema, rows: Callable[[Sample, Screen, int], Rows]) -> None:
    """The `rows` of each screen in each replicate."""

    def compute(pieces: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        screens = {key: screen_from(fields) for key, fields in pieces.items()}
        for number, data, _ in read_datasets(task, terms_of(screens.values())):
            for key, each in screens.items():
                where = {"piece": key, "replicate": number, "screen": screen_text(each)}
                yield from (where | row for row in rows(data.sample, each, number))

    write_pieces(task, schema, compute)
