"""What the screen concludes: flags by row and column, each with its ground."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from robmiss.models.rebuild import with_covariates
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Codes, Mask, Vector
from robmiss.screening.overlap import Overlap

COVARIATE = -1  # in place of the number of a visit, for a cell that is no outcome


class Ground(IntEnum):
    """Why a value is set aside, or is kept but listed."""

    NONE = 0  # it is not listed
    TAIL = 1  # the probability that it belongs to an error component
    ODD = 2  # it is far from what was expected, though the tail may be real
    MASS = 3  # it is one of many equal values, far from the rest
    ARM = 4  # the suspects gather in its arm
    WITNESS = 5  # a witness accounts for it
    SUBGROUP = 6  # its subgroup accounts for it
    COVARIATE = 7  # a doubtful covariate in its row accounts for this outcome
    OUTCOME = 8  # the outcome bears out this covariate
    IN_RANGE = 9  # this covariate lies among or near the values that are kept
    OVERLAP = 10  # it is probably one of the errors that cannot be told row by row
    ANALYST = 11
    LEARNER = 12  # a learner misses it, but finds its row unusual too


class Flags(NamedTuple):
    """The values of one column that are set aside or worth a look, in the order of their rows.

    In a stack, each replicate's are padded with rows that are not flagged and have no chance.

    Attributes:
        chances: the probability that each is a gross error.
        expected, spread: the pilot's. A covariate that is set aside takes its expected value.
    """

    rows: Codes
    chances: Vector
    flagged: Mask
    grounds: np.ndarray
    expected: Vector
    spread: Vector

    @property
    def suspects(self) -> Codes:
        return self.rows[self.flagged]

    def places(self, size: int) -> Codes:
        """Of the suspects among so many rows; in a stack, among all its replicates' in turn."""
        return self.suspects + (size * self.flagged.nonzero()[0] if self.rows.ndim > 1 else 0)

    def where(self, chosen: Mask) -> "Flags":
        return Flags._make(column[chosen] for column in self)

    def within(self, rows: Codes | slice) -> "Flags":
        """Those in some rows, which are in order; numbered by their places among them."""
        if isinstance(rows, slice):
            return self
        part = self.where(np.isin(self.rows, rows))
        return part._replace(rows=rows.searchsorted(part.rows))

    def reversed_at(self, rows: Codes) -> "Flags":
        return self._replace(flagged=self.flagged ^ np.isin(self.rows, rows))

    def as_kept(self) -> "Flags":
        """With only what the analyst set aside."""
        return self._replace(flagged=self.flagged & (self.grounds == Ground.ANALYST))


class Pilot(NamedTuple):
    """Every row's expected value and residual SD; NaN where the screen did not look."""

    expected: Vector
    spread: Vector


@dataclass(frozen=True)
class SampleFlags:
    """Of a whole sample.

    Attributes:
        outcomes, pilots: for each visit. A study's cache goes without the pilots.
        covariates: by name, for those that have anything to list.
        overlap: any errors among the outcomes of interest that cannot be told row by row.
    """

    outcomes: Sequence[Flags]
    covariates: Mapping[str, Flags] = field(default_factory=dict)
    pilots: Sequence[Pilot] = ()
    overlap: Overlap | None = None

    def suspects(self, size: int) -> Codes:
        """The places of the outcomes that are set aside, in a sample of so many rows."""
        return np.concatenate(
            [k * size + each.places(size) for k, each in enumerate(self.outcomes)]
        )

    @property
    def replaced(self) -> int:
        """The number of covariate values that are set aside."""
        return sum(each.suspects.size for each in self.covariates.values())

    def repairs(self, values: Mapping[str, Vector]) -> dict[str, Vector]:
        """Those of these covariates that have a value set aside, with the expected one for it."""
        repaired = {}
        for name, flags in self.covariates.items():
            if name in values and flags.suspects.size:
                repaired[name] = values[name].copy()
                repaired[name][flags.suspects] = flags.expected[flags.flagged]
        return repaired

    def repaired(self, sample: Sample) -> Sample:
        """Covariates that are set aside have their expected values."""
        return with_covariates(sample, self.repairs(sample.covariates.values))

    def applied_to(self, sample: Sample) -> Sample:
        """Once it is `repaired`, outcomes that are set aside are missing."""
        return self.repaired(sample).without(self.suspects(sample.y.shape[-1]))

    def within(self, rows: Codes | slice) -> "SampleFlags":
        covariates = {name: flags.within(rows) for name, flags in self.covariates.items()}
        return SampleFlags([flags.within(rows) for flags in self.outcomes], covariates)

    def changed(self, visit: int, name: str, change: Callable[[Flags], Flags]) -> "SampleFlags":
        """With one column's flags changed: those of a visit, or of the covariate so named."""
        if visit == COVARIATE:
            covariates = {k: change(v) if k == name else v for k, v in self.covariates.items()}
            return replace(self, covariates=covariates)
        outcomes = [change(each) if k == visit else each for k, each in enumerate(self.outcomes)]
        return replace(self, outcomes=outcomes)

    def as_kept(self) -> "SampleFlags":
        covariates = {name: flags.as_kept() for name, flags in self.covariates.items()}
        outcomes = [flags.as_kept() for flags in self.outcomes]
        return replace(self, outcomes=outcomes, covariates=covariates)
