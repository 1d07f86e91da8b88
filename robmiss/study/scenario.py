"""Where the results of one scenario lie in the cache. A scenario is a design, size and scheme."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from robmiss.simulation import kinds
from robmiss.simulation.files import Population

KINDS: dict[str, type] = kinds.KINDS | {"population": Population}


class Piece(NamedTuple):
    """What one estimator takes from one cached file: its estimates, a screen or a fitted model.

    The stage "refit" stands for screens and fits that its estimating job makes, and does not keep.
    `data` is the file of the clean batch.
    """

    stage: str
    data: str
    file: str
    estimator: str
    digest: str


class Scenario(NamedTuple):
    """As JSON, so that a job can read it. An analysis under a scheme has no design or truth.

    Attributes:
        replicates: those that count. The files may hold more.
        truth: the file of its true values, if a job works them out.
    """

    estimators: Sequence[str]
    replicates: int
    pieces: Sequence[Piece]
    design: Mapping[str, Any] = {}
    question: Mapping[str, Any] = {}
    truth: str | None = None

    @classmethod
    def from_json(cls, fields: Sequence[Any]) -> "Scenario":
        scenario = cls(*fields)
        return scenario._replace(pieces=[Piece(*each) for each in scenario.pieces])

    @property
    def estimate_files(self) -> list[str]:
        return list(dict.fromkeys(each.file for each in self.pieces if each.stage == "estimate"))


def files_of(scenarios: Iterable[Scenario]) -> list[str]:
    """Those of their estimates and their true values."""
    files = (file for each in scenarios for file in (*each.estimate_files, each.truth))
    return list(dict.fromkeys(filter(None, files)))
