"""Screen one contaminated batch. Only the values that are worth a look are stored."""

from collections.abc import Iterator, Mapping
from typing import Any

from robmiss.screening.whole import Screen, screen_sample
from robmiss.study.stages.batches import read_datasets
from robmiss.study.stages.pieces import write_pieces
from robmiss.study.stages.stored import SCREENS, flag_rows, screen_from, screen_text, terms_of
from robmiss.study.stages.task import Task


def screen(task: Task) -> None:
    def compute(pieces: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        screens: dict[str, Screen] = {key: screen_from(fields) for key, fields in pieces.items()}
        for number, data, _ in read_datasets(task, terms_of(screens.values())):
            for key, each in screens.items():
                where = {"piece": key, "replicate": number, "screen": screen_text(each)}
                yield from (where | row for row in flag_rows(screen_sample(data.sample, each)))

    write_pieces(task, SCREENS, compute)
