"""Print a simulation's results to the digits that its replicates support."""

import math

import pandas as pd

from robmiss.io.output import number

_DECIMALS_IF_EXACT = 2  # for an error of 0, as where a model fixes a parameter


def supported(value: float, mcse: float) -> str:
    """Rounded at the first significant digit of its Monte Carlo error."""
    if not (math.isfinite(value) and math.isfinite(mcse)):
        return number(float(f"{value:.2g}"))
    decimals = -int(f"{mcse:.0e}".partition("e")[2]) if mcse else _DECIMALS_IF_EXACT
    return number(float(round(value, decimals)), max(decimals, 0))


def with_error(value: float, mcse: float) -> str:
    """As "estimate (MCSE)"."""
    if not (math.isfinite(value) and math.isfinite(mcse)):
        return supported(value, mcse)
    return f"{supported(value, mcse)} ({supported(mcse, mcse)})"


def percent(share: float, mcse: float) -> str:
    return f"{supported(100 * share, 100 * mcse)}%"


def with_errors(table: pd.DataFrame) -> pd.DataFrame:
    """Each column that has a NAME_mcse beside it is joined to that."""
    pairs = {name: f"{name}_mcse" for name in table if f"{name}_mcse" in table}
    cells = {name: list(map(with_error, table[name], table[mcse])) for name, mcse in pairs.items()}
    return table.assign(**cells).drop(columns=list(pairs.values()))
