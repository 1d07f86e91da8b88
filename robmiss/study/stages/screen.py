"""Screen one contaminated batch. Only the rows that may be errors are stored."""

from collections.abc import Iterator, Mapping
from typing import Any

from robmiss.estimators.subgroup import Stored, Subgroup
from robmiss.study.stages.batches import read_datasets
from robmiss.study.stages.pieces import write_pieces
from robmiss.study.stages.stored import SCREENS
from robmiss.study.stages.task import Task


def screen(task: Task) -> None:
    def compute(pieces: Mapping[str, str]) -> Iterator[dict[str, Any]]:
        for number, data, _ in read_datasets(task, list(pieces.values())):
            for group, (_, part) in enumerate(data.sample.subgroups):
                for key, terms in pieces.items():
                    screening = Subgroup(part, Stored()).screening(terms)
                    where = {"piece": key, "replicate": number, "group": group, "terms": terms}
                    yield where | {k: getattr(screening, k).tolist() for k in SCREENS.names[-3:]}

    write_pieces(task, SCREENS, compute)
