"""The rules for outliers that analysts use today, to put before any method.

Each looks at the observed outcomes of one visit alone: all arms together, without covariates or
weights. A value that a rule removes becomes missing, so the working models allow for its loss.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robmiss.numerics.arrays import Vector
from robmiss.numerics.spread import MAD_TO_SD


def winsorize(y: Vector, share: float) -> Vector:
    """Move the values beyond the quantiles `share` and 1 − `share` to those quantiles."""
    return y.clip(*np.quantile(y, [share, 1 - share]))


def mad(y: Vector, limit: float) -> Vector:
    """Remove the values over `limit` scaled median absolute deviations from the median."""
    distance = np.abs(y - np.median(y))
    return np.where(distance > limit * MAD_TO_SD * np.median(distance), np.nan, y)


def tukey(y: Vector, limit: float) -> Vector:
    """Remove the values over `limit` interquartile ranges beyond the quartiles."""
    first, third = np.quantile(y, [1 / 4, 3 / 4])
    reach = limit * (third - first)
    return np.where((y < first - reach) | (y > third + reach), np.nan, y)


class Rule(NamedTuple):
    """A rule's function, its customary constant, a bound on that, and a sentence for it."""

    function: Callable[[Vector, float], Vector]
    usual: float
    below: float
    words: str


RULES = {
    "winsorize": Rule(winsorize, 0.05, 0.5, "a share {:g} of outcomes is winsorised in each tail"),
    "mad": Rule(mad, 3.0, np.inf, "outcomes over {:g} scaled MADs from the median are removed"),
    "tukey": Rule(tukey, 1.5, np.inf, "outcomes over {:g} IQRs beyond the quartiles are removed"),
}


def apply_rule(y: Vector, rule: str, constant: float) -> Vector:
    """One visit's outcomes, NaN where missing, after the rule."""
    after, observed = y.copy(), ~np.isnan(y)
    if observed.any():
        after[observed] = RULES[rule].function(y[observed], constant)
    return after
