"""The parameters that are reported: those of each subgroup and arm, and contrasts between them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations, groupby
from typing import NamedTuple

import numpy as np

from robmiss.errors import ConfigError, DataError
from robmiss.estimands.base import Quantity
from robmiss.estimators.subgroup_arms import SubgroupArm
from robmiss.numerics.arrays import Number, Vector
from robmiss.options import option

_ALL_PAIRS = 6  # with more subgroups than this, each is compared with the first only
_MOST_PARAMETERS = 100_000  # far more than anyone reads, and what a few GB of memory hold
AVERAGE = "average"  # in place of a visit's label, for the mean over all visits
ROUNDING = 1e-10  # a difference this small, beside its terms, is 0
_CERTAIN = 1e-8  # a probability this near to 0 or 1 is rounded to it


class Contrast(NamedTuple):
    """One subgroup and arm, or a comparison of several.

    Attributes:
        label: what follows a parameter's name, in brackets.
        places, signs: the subgroups and arms in it, by their places in the list of all; 1 or −1.
        arm: if it is an arm's effect against the control, or a comparison of such, that arm.
        group: the subgroup of which it is a main result, if any.
    """

    label: str
    places: tuple[int, ...]
    signs: tuple[int, ...] = (1,)
    arm: int | None = None
    group: int | None = None


class Parameter(NamedTuple):
    """One quantity, for one contrast. `effect` is "" unless it compares arms, or is a ratio."""

    quantity: Quantity
    contrast: Contrast
    effect: str = ""

    @property
    def name(self) -> str:
        return self._bracketed(self.quantity.name)

    @property
    def title(self) -> str:
        symbol = self._bracketed(self.quantity.symbol)
        if self.ratio:
            return f"{self.effect.replace('_', ' ')} of {symbol}"
        return f"effect on {symbol}" if self.effect else symbol

    @property
    def basic(self) -> bool:
        """Whether it is that of one subgroup and arm, and so is estimated directly."""
        return len(self.contrast.places) == 1

    @property
    def ratio(self) -> bool:
        return self.effect.endswith("ratio")

    def checked(self, value: Number) -> Number:
        """A basic parameter's value, or NaN for a probability outside 0 to 1."""
        if self.quantity.kind != "probability":
            return value
        if abs(value - (nearest := np.clip(np.round(value), 0, 1))) < _CERTAIN:
            return nearest + 0.0
        return value if 0 < value < 1 else np.nan

    @np.errstate(all="ignore")
    def compared(self, parts: Vector) -> tuple[float, Vector]:
        """A comparison's value, or NaN, from those of its parts; and its derivatives in them."""
        signs = np.array(self.contrast.signs, float)
        against = 1 - parts if self.effect == "odds_ratio" else 1
        scaled = np.log(parts / against) if self.ratio else parts
        if not np.isfinite(scaled).all():
            return np.nan, 0 * signs
        total = signs @ scaled
        if abs(total) < ROUNDING * np.abs(scaled).sum():
            total = 0.0
        if not self.ratio:
            return total, signs
        return np.exp(total), np.exp(total) * signs / (parts * against)

    def _bracketed(self, text: str) -> str:
        return self.quantity.bracketed(text, self.contrast.label)


def contrasts_of(subgroup_arms: Sequence[SubgroupArm]) -> list[Contrast]:
    """For each subgroup its arms, and each against the control; then those between subgroups."""
    contrasts, main = list[Contrast](), list[Contrast]()

    def label(groups: str, arm: int | None) -> str:
        if arm and subgroup_arms[-1].arm != 1:  # with two arms, there is no need to name them
            arms = f"{subgroup_arms[arm].arm_label} - {subgroup_arms[0].arm_label}"
            return ", ".join(filter(None, (groups, arms)))
        return groups

    names = list(dict.fromkeys(each.group_label for each in subgroup_arms))
    for group in range(subgroup_arms[-1].group + 1):
        control, *treated = (k for k, each in enumerate(subgroup_arms) if each.group == group)
        name = subgroup_arms[control].group_label
        results = [
            Contrast(label(name, arm), (control, place), (-1, 1), arm, group)
            for arm, place in enumerate(treated, 1)
        ]
        if treated:
            contrasts += [Contrast(subgroup_arms[k].label, (k,)) for k in (control, *treated)]
        results = results or [Contrast(name, (control,), group=group)]
        contrasts += results
        main += results
    for first, second in combinations(main, 2):
        if first.arm == second.arm and (first.group == 0 or len(names) <= _ALL_PAIRS):
            between = label(f"{names[second.group or 0]} - {names[first.group or 0]}", first.arm)
            signs = (*(-sign for sign in first.signs), *second.signs)
            contrasts.append(Contrast(between, first.places + second.places, signs, first.arm))
    return contrasts


def between_treatments(subgroup_arms: Sequence[SubgroupArm]) -> list[Contrast]:
    """In each subgroup, each pair of arms that leaves out the control."""
    contrasts = []
    for _, members in groupby(enumerate(subgroup_arms), lambda pair: pair[1].group):
        for (j, first), (k, second) in combinations(list(members)[1:], 2):
            label = f"{second.label} - {first.arm_label}"
            contrasts.append(Contrast(label, (j, k), (-1, 1), second.arm, second.group))
    return contrasts


class Parameters:
    """`each` has every parameter that is reported, in order. A comparison follows its parts.

    `computed` adds the comparisons between treatments, which only the joint test uses. If every
    visit is reported, `at_main_visit` has those of the last; otherwise it has all.

    `effect` is how arms are compared; or without arms, subgroups. An odds ratio is only for
    probabilities; beside one, other quantities keep their differences.

    If there are `overall` parameters, for all subgroups together, only `names` has those too.
    """

    def __init__(
        self,
        subgroup_arms: Sequence[SubgroupArm],
        quantities: Sequence[Quantity],
        effect: str,
        overall: "Parameters | None" = None,
    ) -> None:
        def compares(contrast: Contrast) -> bool:
            return bool(contrast.arm or (effect != "difference" and contrast.places[1:]))

        def effect_on(quantity: Quantity) -> str:
            suits = effect != "odds_ratio" or quantity.kind == "probability"
            return effect if suits else "difference"

        self.contrasts = contrasts_of(subgroup_arms)
        if (size := len(self.contrasts) * len(quantities)) > _MOST_PARAMETERS:
            raise ConfigError(
                f"That asks for {size:,} estimates, and the limit is {_MOST_PARAMETERS:,}. Give "
                f"fewer values to {option('quantiles')} or {option('above')}, or fewer subgroups."
            )
        self.computed = [
            Parameter(quantity, contrast, effect_on(quantity) if compares(contrast) else "")
            for contrast in self.contrasts + between_treatments(subgroup_arms)
            for quantity in quantities
        ]
        name, times = Counter(parameter.name for parameter in self.computed).most_common(1)[0]
        if times > 1:
            raise DataError(
                f"Two estimates would both be called {name!r}. Give the subgroups and arms labels "
                "that are easier to tell apart."
            )
        self.each = self.computed[:size]
        self.with_overall = [self, overall] if overall else [self]
        self.names = [parameter.name for part in self.with_overall for parameter in part.each]
        self.visits = list(dict.fromkeys(q.visit for q in quantities if q.visit != AVERAGE))
        self.at_main_visit = [p for p in self.each if p.quantity.visit == self.visits[-1]]
        self.basic = [parameter for parameter in self.each if parameter.basic]
        self.coefficients = quantities[0].kind == "intercept"  # whether they are a regression's
        self._basic = {(p.contrast.places[0], p.quantity): p for p in self.basic}

    def parts(self, parameter: Parameter) -> list[Parameter]:
        """The basic parameters that it compares."""
        return [self._basic[place, parameter.quantity] for place in parameter.contrast.places]

    def main(self, quantity: str, group: int, arm: int | None) -> Parameter:
        """A subgroup's main result for a quantity: in a contrast, the effect of that arm."""
        return next(
            p
            for p in self.at_main_visit
            if (p.quantity.name, p.contrast.group, p.contrast.arm) == (quantity, group, arm)
        )

    def values(self, basic: Mapping[str, float]) -> dict[str, float]:
        """Of all, by name, from those of the basic ones."""
        values: dict[str, float] = {}
        for parameter in self.each:
            if parameter.basic:
                value = parameter.checked(basic[parameter.name])
            else:
                parts = np.array([values[part.name] for part in self.parts(parameter)])
                value = parameter.compared(parts)[0]
            values[parameter.name] = float(value)
        return values
