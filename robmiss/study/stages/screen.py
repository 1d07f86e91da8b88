"""Screen one batch: its covariates, and then each scheme's outcomes given those.

Only the values that are worth a look are stored.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa

from robmiss.io import store
from robmiss.models.sample import Sample
from robmiss.screening.covariates import examine_covariates
from robmiss.screening.settings import SETTINGS
from robmiss.screening.whole import Screen, screen_outcomes
from robmiss.simulation.source import to_dataset
from robmiss.study.stages.batches import read_replicates
from robmiss.study.stages.pieces import write_pieces
from robmiss.study.stages.stacking import in_stacks, suit_numpy_to_stacks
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
Samples = Mapping[int, Sample]  # by replicate


def screen_covariates(task: Task) -> None:
    def rows(samples: Samples, screen: Screen) -> Iterator[Rows]:
        for sample in samples.values():
            yield covariate_rows(examine_covariates(sample, screen.covariates_of, SETTINGS))

    _write(task, COVARIATES, rows)


def screen(task: Task) -> None:
    stored = StoredCovariates(task)

    def rows(samples: Samples, screen: Screen) -> Iterator[Rows]:
        covariates = [stored.of(sample, screen, number) for number, sample in samples.items()]
        return map(flag_rows, screen_outcomes(list(samples.values()), screen, covariates))

    _write(task, SCREENS, rows)


def _write(
    task: Task, schema: pa.Schema, rows: Callable[[Samples, Screen], Iterator[Rows]]
) -> None:
    """`rows` gives those of each of some replicates, under one screen."""

    def compute(pieces: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        screens = {key: screen_from(fields) for key, fields in pieces.items()}
        terms, about = terms_of(screens.values()), store.read_about(task.input("data"))
        about["family"] = task.settings["family"]
        for stack in in_stacks(read_replicates(task, terms)):
            samples = {each.number: to_dataset(each.columns, terms, about).sample for each in stack}
            for key, each in screens.items():
                shared = {"piece": key, "screen": screen_text(each)}
                for number, own in zip(samples, rows(samples, each), strict=True):
                    yield from (row | shared | {"replicate": number} for row in own)

    suit_numpy_to_stacks()
    write_pieces(task, schema, compute)
