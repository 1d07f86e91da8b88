"""The parameters that are reported: those of each cell, and the differences between cells."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.estimators.cells import Cell
from robmiss.numerics.arrays import Matrix

_ALL_PAIRS = 6  # with more subgroups than this, each is compared with the first only


class Contrast(NamedTuple):
    """A cell, or a difference of cells.

    Attributes:
        label: what follows a parameter's name, in brackets.
        weights: 1, −1 or 0 for each cell.
        effect: whether it is a treatment's effect, or a difference of such.
        group: the subgroup whose main result it is, if any.
    """

    label: str
    weights: tuple[float, ...]
    effect: bool = False
    group: int | None = None


class Parameter(NamedTuple):
    """One of an estimand's parameters, for one contrast."""

    quantity: str
    contrast: Contrast

    @property
    def name(self) -> str:
        return self._bracketed(self.quantity)

    @property
    def title(self) -> str:
        symbol = self._bracketed(SYMBOLS.get(self.quantity, self.quantity))
        return f"effect on {symbol}" if self.contrast.effect else symbol

    def _bracketed(self, text: str) -> str:
        return f"{text}[{self.contrast.label}]" if self.contrast.label else text


def contrasts_of(cells: Sequence[Cell]) -> list[Contrast]:
    """For each subgroup its arms and their difference; then the differences between subgroups."""
    unit, arms = np.eye(len(cells)), cells[0].arm is not None
    found, main = [], []
    for group in range(cells[-1].group + 1):
        own = [place for place, cell in enumerate(cells) if cell.group == group]
        if arms:
            found += [Contrast(cells[place].label, tuple(unit[place])) for place in own]
        weights = unit[own[1]] - unit[own[0]] if arms else unit[own[0]]
        main.append(Contrast(cells[own[0]].group_label, tuple(weights), arms, group))
        found.append(main[-1])
    for first, second in combinations(main, 2):
        if first.group == 0 or len(main) <= _ALL_PAIRS:
            weights = np.subtract(second.weights, first.weights)
            found.append(Contrast(f"{second.label} - {first.label}", tuple(weights), arms))
    return found


@cache
def combination(contrasts: tuple[Contrast, ...], quantities: int) -> Matrix:
    """The matrix that makes the parameters from the cells' own, taken cell by cell."""
    return np.kron([each.weights for each in contrasts], np.eye(quantities)).astype(float)
