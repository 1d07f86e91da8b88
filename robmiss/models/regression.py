"""The regression whose coefficients are asked for. It is an estimand, and no working model."""

from collections.abc import Sequence
from typing import NamedTuple

REGRESSION = "regression"  # the name of its model matrix in an analysis


class Regression(NamedTuple):
    """It is fixed when the data are read, so every resample and subgroup has the same parameters.

    Attributes:
        matrix: the name of its model matrix.
        names: of that matrix's columns, as statsmodels would give them.
        terms: the formula's term that each column belongs to. A factor has several columns.
        offsets: the places of the columns whose coefficient is fixed at 1.
    """

    matrix: str
    names: Sequence[str]
    terms: Sequence[str]
    offsets: Sequence[int] = ()

    @property
    def free(self) -> list[int]:
        """The places of the columns whose coefficients are estimated."""
        return [place for place in range(len(self.names)) if place not in self.offsets]

    @property
    def by_term(self) -> dict[str, list[str]]:
        """The coefficients of each term."""
        coefficients: dict[str, list[str]] = {}
        for place in self.free:
            coefficients.setdefault(self.terms[place], []).append(self.names[place])
        return coefficients
