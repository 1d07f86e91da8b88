"""Make the survey's design from its columns, and check its strata."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from robmiss.errors import DataError
from robmiss.inference.dataset import Dataset
from robmiss.inference.survey import SurveyDesign
from robmiss.io.cells import label
from robmiss.numerics.arrays import Codes
from robmiss.options import option

_LARGE_FRACTION = 0.1  # sampled; below this, the finite population correction hardly matters
_FPC_TOLERANCE = 1e-6  # relative, for rounding in the values of one stratum
_MOST_STRATA = 8  # to name in a message


def design_of(
    columns: Mapping[str, pd.Series], kept: Codes, places: Callable[[Codes], str]
) -> SurveyDesign:
    """The design of the rows `kept`. The others still count in their stratum's sample size."""
    values = {role: _values(column) for role, column in columns.items()}
    if not values.keys() & {"strata", "fpc"}:
        return SurveyDesign.of({role: column[kept] for role, column in values.items()})
    known = [columns[role].notna() for role in columns.keys() - {"weights"}]
    rows = np.flatnonzero(np.all(known, axis=0))
    values = {role: column[rows] for role, column in values.items()}
    if "fpc" in values and (bad := np.flatnonzero(values["fpc"] <= 0)).size:
        raise DataError(f"{option('fpc')} must be above 0, but is not in {places(rows[bad])}.")
    full_design = SurveyDesign.of(values)
    assert full_design.strata is not None and full_design.drawn is not None

    def named(bad: Codes) -> str:
        if "strata" not in columns:
            return "the sample"
        labels = [repr(label(each)) for each in pd.unique(columns["strata"].iloc[rows[bad]])]
        more = f" and {len(labels) - _MOST_STRATA:,} more" if len(labels) > _MOST_STRATA else ""
        shown = ", ".join(labels[:_MOST_STRATA])
        return f"the {'strata' if labels[1:] else 'stratum'} {shown}{more}"

    unit, lonely = "cluster" if "cluster" in columns else "row", full_design.drawn == 1
    if full_design.fraction is not None:
        first = np.unique(full_design.strata, return_index=True)[1][full_design.strata]
        alike = np.isclose(full_design.fraction, full_design.fraction[first], _FPC_TOLERANCE, 0)
        if (bad := np.flatnonzero(~alike)).size:
            raise DataError(f"{option('fpc')} varies within {named(bad)}. Give each one value.")
        if (bad := np.flatnonzero(full_design.fraction > 1)).size:
            raise DataError(
                f"{option('fpc')} is less than the number of {unit}s sampled in {named(bad)}. "
                f"Give the population's {unit}s in every stratum, or the fraction in every one."
            )
        lonely &= full_design.fraction < 1
    kept = rows.searchsorted(kept)
    if (bad := kept[lonely[kept]]).size:
        raise DataError(
            f"There is only one {unit} in {named(bad)}, which gives no variance. Merge such a "
            f"stratum with a similar one, or, if it was taken with certainty, give it an "
            f"{option('fpc')} of 1."
        )
    return full_design.take(kept)


def fraction_warnings(data: Dataset) -> Iterator[str]:
    sample, fraction = data.sample, data.survey.fraction
    if fraction is None or (sample.arm is None and sample.observed.all()):
        return
    if (share := np.average(fraction, weights=sample.weights**2)) > _LARGE_FRACTION:
        yield (
            f"About {share:.0%} of the population was sampled. As in R's survey, the correction "
            "for that also shrinks the uncertainty from missing outcomes, so intervals may be too "
            f"short. Without {option('fpc')} they are conservative."
        )


def _values(column: pd.Series) -> np.ndarray:
    return (column.cat.codes if column.dtype == "category" else column).to_numpy()
