"""The parameters that are reported: those of each cell, and the contrasts between cells."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from robmiss.estimands.base import Quantity
from robmiss.estimators.cells import Cell
from robmiss.numerics.arrays import Mask, Matrix, Vector

_ALL_PAIRS = 6  # with more subgroups than this, each is compared with the first only
ROUNDING = 1e-10  # a difference this small, beside its terms, is 0
_CERTAIN = 1e-8  # a probability this near to 0 or 1 is that


class Contrast(NamedTuple):
    """A cell, or a comparison of cells.

    Attributes:
        label: what follows a parameter's name, in brackets.
        weights: 1, −1 or 0 for each cell.
        arm: if it is an arm's effect against the control, or a comparison of such, that arm.
        group: the subgroup of which it is a main result, if any.
    """

    label: str
    weights: tuple[float, ...]
    arm: int | None = None
    group: int | None = None


class Parameter(NamedTuple):
    """One quantity, for one contrast. `effect` is "" unless arms are compared."""

    quantity: Quantity
    contrast: Contrast
    effect: str = ""

    @property
    def name(self) -> str:
        return self._bracketed(self.quantity.name)

    @property
    def ratio(self) -> bool:
        return self.effect.endswith("ratio")

    @property
    def title(self) -> str:
        symbol = self._bracketed(self.quantity.symbol)
        if self.ratio:
            return f"{self.effect.replace('_', ' ')} of {symbol}"
        return f"effect on {symbol}" if self.effect else symbol

    def _bracketed(self, text: str) -> str:
        return f"{text}[{self.contrast.label}]" if self.contrast.label else text


def contrasts_of(cells: Sequence[Cell]) -> list[Contrast]:
    """For each subgroup its arms, and each against the control; then those between subgroups."""
    unit, found, main = np.eye(len(cells)), [], list[Contrast]()

    def label(groups: str, arm: int | None) -> str:
        several = arm and cells[-1].arm != 1
        arms = f"{cells[arm].arm_label} - {cells[0].arm_label}" if arm and several else ""
        return ", ".join(filter(None, (groups, arms)))

    for group in range(cells[-1].group + 1):
        first, *others = (place for place, cell in enumerate(cells) if cell.group == group)
        name = cells[first].group_label
        own = [
            Contrast(label(name, arm), tuple(unit[place] - unit[first]), arm, group)
            for arm, place in enumerate(others, 1)
        ]
        found += [Contrast(cells[k].label, tuple(unit[k])) for k in (first, *others) if others]
        own = own or [Contrast(name, tuple(unit[first]), None, group)]
        found, main = found + own, main + own
    names = list(dict.fromkeys(cell.group_label for cell in cells))
    for one, other in combinations(main, 2):
        if one.arm == other.arm and (one.group == 0 or len(names) <= _ALL_PAIRS):
            between = f"{names[other.group or 0]} - {names[one.group or 0]}"
            weights = np.subtract(other.weights, one.weights)
            found.append(Contrast(label(between, one.arm), tuple(weights), one.arm))
    return found


class Parameters:
    """Every parameter, as a function of the cells' *own*, which are taken cell by cell.

    An odds ratio is only for probabilities; beside one, other quantities keep their differences.
    """

    def __init__(self, cells: Sequence[Cell], quantities: Sequence[Quantity], effect: str) -> None:
        def effect_on(quantity: Quantity) -> str:
            suits = effect != "odds_ratio" or quantity.kind == "probability"
            return effect if suits else "difference"

        self.contrasts = contrasts_of(cells)
        self.each = [
            Parameter(quantity, contrast, effect_on(quantity) if contrast.arm else "")
            for contrast in self.contrasts
            for quantity in quantities
        ]
        self.names = [parameter.name for parameter in self.each]
        weights = np.array([contrast.weights for contrast in self.contrasts])
        self.signs = (weights[:, None, :, None] * np.eye(len(quantities))[:, None]).reshape(
            len(self.each), -1
        )
        self.alone: Mask = np.count_nonzero(self.signs, axis=1) == 1  # the own ones, in order
        self.ratio = np.array([parameter.ratio for parameter in self.each])
        self._kinds = np.array([parameter.quantity.kind for parameter in self.each])
        self._odds = effect == "odds_ratio"

    def own(self, kind: str) -> Mask:
        """The parameters that are a cell's own, and of this kind."""
        return self.alone & (self._kinds == kind)

    def of(self, own: Vector) -> tuple[Vector, Matrix]:
        """Their values, NaN where they have none, and their Jacobian."""
        if (chances := self.own("probability")[self.alone]).any():
            nearest = own.round().clip(0, 1) + 0.0
            own = np.where(chances & (np.abs(own - nearest) < _CERTAIN), nearest, own)
            own[chances & ((own < 0) | (own > 1))] = np.nan
        value, jacobian = self._sums(own), self.signs
        if self.ratio.any():
            with np.errstate(all="ignore"):
                against = 1 - own if self._odds else 1
                logs, slopes = np.log(own / against), 1 / (own * against)
            value[self.ratio] = np.exp(self._sums(logs))[self.ratio]
            slopes = np.outer(np.nan_to_num(value), np.where(np.isfinite(logs), slopes, 0))
            jacobian = self.signs * np.where(self.ratio[:, None], slopes, 1)
        return value, jacobian

    def _sums(self, own: Vector) -> Vector:
        lacking, terms = ~np.isfinite(own), np.abs(self.signs)
        own = np.where(lacking, 0, own)
        value = self.signs @ own
        value[np.abs(value) < ROUNDING * (terms @ np.abs(own))] = 0
        return np.where(terms @ lacking > 0, np.nan, value)
