"""Whether TAIPW's screen decides a finding, so that both answers must be given."""

import math
from typing import Any, NamedTuple

import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.estimators.methods import OK, RECOMMENDED
from robmiss.screening.flags import Ground

MATERIAL = 0.5  # standard errors: a shift that takes a 95% interval's coverage to 92%


class Movement(NamedTuple):
    """Of one parameter, from the unscreened analysis to the screened.

    Attributes:
        size: in the smaller of the two standard errors; infinite with no unscreened estimate.
        crosses: whether only one of the two intervals holds 0, or for a ratio 1.
    """

    size: float
    crosses: bool


def screen_acts(analysis: Analysis) -> bool:
    """Whether it sets anything aside, or widens an interval."""
    if not analysis.screens:
        return False
    flags = analysis.flags
    in_doubt = any((each.grounds == Ground.TAIL).any() for each in flags.outcomes)
    return in_doubt or bool(flags.replaced or flags.overlap)


def unscreened_table(analysis: Analysis) -> pd.DataFrame:
    def table() -> pd.DataFrame:
        return analysis.tidy({RECOMMENDED: analysis.unscreened}, analysis.request.bootstrap)

    return analysis.once("unscreened", table)


def by_parameter(tidy: pd.DataFrame) -> dict[str, Any]:
    """TAIPW's rows that have an estimate, as named tuples."""
    rows = tidy.itertuples(index=False)
    return {row.parameter: row for row in rows if (row.method, row.status) == (RECOMMENDED, OK)}


def movements(analysis: Analysis, tidy: pd.DataFrame) -> dict[str, Movement]:
    """For each effect, mean and slope that TAIPW estimates, by name."""
    screened = by_parameter(tidy)
    acts = screened and screen_acts(analysis)
    unscreened = by_parameter(unscreened_table(analysis)) if acts else screened
    return {
        each.name: _movement(screened[each.name], unscreened.get(each.name), float(each.ratio))
        for each in analysis.estimation.parameters.each
        if each.effect
        or each.quantity.name == "mu"
        or each.quantity.kind in ("probability", "slope")
        if each.name in screened
    }


def _movement(first: Any, second: Any, null: float) -> Movement:
    if second is None:
        return Movement(math.inf, crosses=False)
    distance, se = abs(first.estimate - second.estimate), min(first.se, second.se)
    holds = [row.ci_low <= null <= row.ci_high for row in (first, second)]
    return Movement(distance and (distance / se if se else math.inf), holds[0] != holds[1])


def decided(analysis: Analysis, tidy: pd.DataFrame) -> list[str]:
    """The parameters that call for both answers, the most moved first."""
    moves = movements(analysis, tidy) if screen_acts(analysis) else {}
    names = [name for name, move in moves.items() if move.size > MATERIAL or move.crosses]
    return sorted(names, key=lambda name: -moves[name].size)
