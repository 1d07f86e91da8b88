"""The true values of a user's design: worked out from its `y_true`, or checked against that."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from robmiss.errors import ConfigError, listed
from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.inference.contrasts import Parameter
from robmiss.models.terms import Terms
from robmiss.numerics.arrays import Matrix
from robmiss.options import PLAIN, Question
from robmiss.simulation.custom import Custom
from robmiss.simulation.design import POPULATION_ROWS
from robmiss.simulation.source import Truth
from robmiss.simulation.truth import basic_values, coefficient_values, parameters_of

_BLOCKS = 20  # independent parts of the draw, whose spread gives its Monte Carlo error
_MOST_CALLS = 1000  # of the function for a block, so that a small n does not take minutes
# A stated value is wrong if it is off by more than so many Monte Carlo errors, which chance
# hardly ever gives, plus this share of the outcome's SD, which allows it to have been rounded.
_WRONG, _ROUNDING = 6, 0.005
# An effect within so many Monte Carlo errors of none is taken as none, so that its test's rate is
# called a type I error.
_NO_EFFECT = 4


class TrueValue(NamedTuple):
    """`mcse` is 0 for one that the user states."""

    value: float
    mcse: float = 0.0


def true_values(design: Custom, question: Question, n: int) -> dict[str, TrueValue]:
    """By parameter. The draws have the study's own n, since a design may change with it."""
    parameters, stated = parameters_of(design, question), design.truth
    values = {name: TrueValue(value) for name, value in stated.items()}
    regression = design.regression(question)
    columns = [*_columns(design), *(regression.names[1:] if regression else ())]
    if regression:  # a scheme may need the outcome's SD
        with suppress(ConfigError):
            values = true_values(design, PLAIN, n)
    if question.target == "overlap" and (
        lacking := [k for k in parameters.names if k not in stated]
    ):
        raise ConfigError(
            f"The true {listed(lacking)} in the overlap population of {design.function} cannot be "
            "worked out. Give truth."
        )
    if question.target == "overlap" or (blocks := _blocks(design, n, columns)) is None:
        needed = list(SYMBOLS) if question == PLAIN and design.arms < 3 else parameters.names
        if lacking := [name for name in needed if name not in stated]:
            raise ConfigError(
                f"The true {listed(lacking)} of {design.function} cannot be worked out. Have it "
                f"return {listed(columns)}, with no value missing; or give truth."
            )
        return values

    def values_in(block: Matrix) -> Truth:
        weights, arm, outcomes = block[0], block[1], block[2:]
        if regression:
            terms = Terms(np.vstack([np.ones(arm.size), block[3:]]), regression.names)
            return coefficient_values(design, question, terms, block[2], weights)
        return parameters.values(basic_values(outcomes, weights, arm > 0, parameters, question))

    drawn, in_blocks = values_in(whole := np.hstack(blocks)), list(map(values_in, blocks))
    for parameter in parameters.each:
        spread = float(np.std([each[parameter.name] for each in in_blocks], ddof=1))
        found = TrueValue(drawn[parameter.name], spread / math.sqrt(_BLOCKS))
        if parameter.name in stated:
            _check(design, parameter, found, whole[2].std())
        null = float(parameter.ratio)
        if parameter.effect and abs(found.value - null) <= _NO_EFFECT * found.mcse:
            found = TrueValue(null, found.mcse)
        values.setdefault(parameter.name, found)
    return values


def _columns(design: Custom) -> list[str]:
    return [f"y_true@{arm}" for arm in range(design.arms)] or ["y_true"]


def _blocks(design: Custom, n: int, names: list[str]) -> list[Matrix] | None:
    """In each: the sampling weights, the arms, and then the columns so named."""
    rng, size = np.random.default_rng(0), min(n, POPULATION_ROWS // _BLOCKS)
    if not set(names) <= design.draw(rng, size).keys() - set(design.incomplete):
        return None

    def draw() -> Matrix:
        columns, ones = design.draw(rng, size), np.ones(size)
        roles = (columns.get(design.roles[role] or "", ones) for role in ("weights", "treatment"))
        return np.array([*roles, *(columns[name] for name in names)])

    calls = min(math.ceil(POPULATION_ROWS / _BLOCKS / size), _MOST_CALLS)
    return [np.hstack([draw() for _ in range(calls)]) for _ in range(_BLOCKS)]


def _check(design: Custom, parameter: Parameter, found: TrueValue, sd: float) -> None:
    unit = 1.0 if parameter.ratio or parameter.quantity.kind == "probability" else sd
    unit = abs(found.value) if parameter.quantity.kind == "slope" else unit
    stated = design.truth[parameter.name]
    if abs(stated - found.value) > _WRONG * found.mcse + _ROUNDING * unit:
        raise ConfigError(
            f"The config's truth for {design.function} says that {parameter.name} is {stated:g}, "
            f"but in many draws of its y_true it is {found.value:.4g} (Monte Carlo error "
            f"{found.mcse:.1g}). Correct truth, or leave it out to have it worked out."
        )
