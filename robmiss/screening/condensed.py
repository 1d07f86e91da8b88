"""An examined covariate in few numbers, so that a study can keep it for several outcomes.

The steps that follow `examine_covariates` read a row's own expected value and spread only if it is
listed, or is far from that value. Of the other rows they read only the median expected value.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robmiss.numerics.arrays import Vector
from robmiss.numerics.spread import median
from robmiss.screening.examined import Examined, unexamined
from robmiss.screening.flags import Flags
from robmiss.screening.remarks import bonferroni_distance
from robmiss.screening.settings import SETTINGS, Settings


class Condensed(NamedTuple):
    """The rows that are listed, far or in a point mass; and the median expected value."""

    notable: Flags
    typical: float

    def restored(self, values: Vector) -> Examined:
        """Every other row has the typical expected value, and a residual of 0."""
        unremarkable = np.full(values.size, self.typical), np.full(values.size, np.inf)
        column = replace(unexamined(values), expected=unremarkable[0], spread=unremarkable[1])
        rows, *verdicts = self.notable
        for whole, part in zip(column.verdicts, verdicts, strict=True):
            whole[rows] = part
        return column


def condensed(column: Examined, settings: Settings = SETTINGS) -> Condensed:
    # No nearer residual is odd, whether beside an outcome or in a sample of any size.
    near = min(settings.covariates.odd, bonferroni_distance(1, settings.remarks.odd_level))
    predicted = ~np.isnan(column.expected)
    rows = np.flatnonzero((column.grounds != 0) | (np.abs(column.residual) > near) | ~predicted)
    typical = median(column.expected[predicted]) if predicted.any() else np.nan
    return Condensed(Flags._make([rows, *(each[rows] for each in column.verdicts)]), typical)
