"""Whether TAIPW's screen decides a finding, so that both answers must be given."""

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.estimators.methods import OK, RECOMMENDED
from robmiss.screening.flags import Ground

MATERIAL = 0.5  # standard errors: a shift that takes a 95% interval's coverage to 92%


def screen_acts(analysis: Analysis) -> bool:
    """Whether it sets anything aside, or widens an interval."""
    if not analysis.screens:
        return False
    flags = analysis.flags
    in_doubt = any((each.grounds == Ground.TAIL).any() for each in flags.outcomes)
    return in_doubt or bool(flags.replaced or flags.overlap)


def unscreened_table(analysis: Analysis) -> pd.DataFrame:
    return analysis.tidy({RECOMMENDED: analysis.unscreened}, analysis.request.bootstrap)


def movements(analysis: Analysis, tidy: pd.DataFrame) -> pd.DataFrame:
    """For each effect and mean that TAIPW estimates, the largest movement first.

    `moved` is in the smaller of the two standard errors. `crosses` says whether only one of the two
    intervals holds 0, or for a ratio 1. Without an unscreened estimate, `moved` is infinite.
    """
    wanted = {
        each.name: float(each.ratio)
        for each in analysis.estimation.parameters.each
        if each.effect or each.quantity.name == "mu" or each.quantity.kind == "probability"
    }
    rows = tidy[(tidy["method"] == RECOMMENDED) & (tidy["status"] == OK)].set_index("parameter")
    screened = rows[rows.index.isin(list(wanted))]
    other = screened
    if len(screened) and screen_acts(analysis):
        other = unscreened_table(analysis).set_index("parameter").loc[screened.index]
    null = screened.index.map(wanted).to_numpy(float)
    holds = [(each["ci_low"] <= null) & (null <= each["ci_high"]) for each in (screened, other)]
    distance = (screened["estimate"] - other["estimate"]).abs()
    moved = (distance / np.minimum(screened["se"], other["se"])).where(distance != 0, 0)
    table = pd.DataFrame({"moved": moved.fillna(np.inf), "crosses": holds[0] != holds[1]})
    return table.sort_values("moved", ascending=False, kind="stable")


def decided(analysis: Analysis, tidy: pd.DataFrame) -> pd.DataFrame:
    """Those movements that call for both answers."""
    if not screen_acts(analysis):
        return pd.DataFrame({"moved": [], "crosses": []})
    table = movements(analysis, tidy)
    return table[(table["moved"] > MATERIAL) | table["crosses"]]
