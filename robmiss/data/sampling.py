"""Make the survey's design from its columns, and check its strata."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from robmiss.data.domain import domain_code
from robmiss.data.formula import Vocabulary, aliases
from robmiss.data.margins import margins_of
from robmiss.data.replicates import factors_of, replicate_names, scales_of
from robmiss.errors import DataError, FitError
from robmiss.inference.calibrated import CalibratedDesign
from robmiss.inference.dataset import Dataset
from robmiss.inference.replicates import ReplicateDesign
from robmiss.inference.survey import SurveyDesign
from robmiss.io.cells import label
from robmiss.io.table import Table
from robmiss.numerics.arrays import Codes
from robmiss.options import Request, option

_LARGE_FRACTION = 0.1  # sampled; below this, the finite population correction hardly matters
_FPC_TOLERANCE = 1e-6  # relative, for rounding in the values of one stratum
_MOST_STRATA = 8  # to name in a message


class SurveyColumns(NamedTuple):
    """The aliases of the columns with known totals and of the replicate weights; and the domain."""

    margins: dict[str, str]
    replicates: list[str]
    domain: str

    @classmethod
    def of(cls, request: Request, table: Table, vocabulary: Vocabulary) -> "SurveyColumns":
        totals = request.known_totals.items()
        return cls(
            {vocabulary.alias(k): "number" if None in known else "factor" for k, known in totals},
            list(map(vocabulary.alias, replicate_names(request, table))),
            domain_code(request.domain, vocabulary) if request.domain else "",
        )

    @property
    def kinds(self) -> dict[str, str]:
        """How each of those columns is to be taken."""
        in_domain = dict.fromkeys(aliases(self.domain), "either")
        return self.margins | in_domain | dict.fromkeys(self.replicates, "number")


def reweighted(
    columns: Mapping[str, pd.Series],
    margins: Mapping[str, pd.Series],
    replicates: Mapping[str, pd.Series],
    kept: Codes,
    request: Request,
    places: Callable[[Codes], str],
    warnings: list[str],
) -> SurveyDesign:
    """With calibration or replicate weights. Both are of all rows, and not only of those `kept`."""
    size = len(next(iter({**margins, **replicates}.values())))
    known = np.all(
        [np.ones(size, bool), *(v.notna() for k, v in columns.items() if k != "weights")], 0
    )
    whole = design_of(columns, rows := np.flatnonzero(known), request, places, size)
    before = np.zeros(size)
    before[rows] = 1.0 if whole.weights is None else whole.weights
    if (before < 0).any():
        return whole.take(rows.searchsorted(kept))  # whose check names the rows
    totals = margins_of(margins, before, request, places) if margins else None
    try:
        weights = totals.calibrated(before) if totals else before
        if replicates:
            factors = factors_of(replicates, before, places)
            scales, kind = scales_of(factors[:, before > 0], request, warnings)
            each = np.array(
                [totals.calibrated(before * k) if totals else before * k for k in factors]
            )
            calibration = f"the totals of {totals.names} ({totals.method})" if totals else ""
            factors = each[:, kept] / weights[kept]
            return ReplicateDesign(
                weights[kept], factors=factors, scales=scales, kind=kind, calibration=calibration
            )
    except FitError as error:
        raise DataError(f"The weights cannot be calibrated: {error}.") from None
    assert totals is not None
    inner = rows.searchsorted(kept)
    part = replace(whole.take(inner), weights=weights[kept])
    own = {entry.name: getattr(part, entry.name) for entry in fields(SurveyDesign)}
    whole, totals = replace(whole, weights=before[rows]), replace(totals, x=totals.x[:, rows])
    return CalibratedDesign(**own, whole=whole, rows=inner, margins=totals)


def design_of(
    columns: Mapping[str, pd.Series],
    kept: Codes,
    request: Request,
    places: Callable[[Codes], str],
    size: int = 0,
) -> SurveyDesign:
    """The design of the rows `kept`. The others still count in their stratum's sample size.

    Without strata, the sample is one stratum if any of those others matter, or if its `size` is
    given.
    """
    values = {role: _values(column) for role, column in columns.items()}
    if not values.keys() & {"strata", "fpc"}:
        units = next((columns[role] for role in ("cluster", "weights") if role in columns), None)
        if units is not None and not size:
            lost = (
                units.iloc[kept].nunique() < units.nunique()
                if "cluster" in columns
                else (kept.size < len(units) and bool(request.total or request.domain))
            )
            size = len(units) * lost
        if not size:
            return SurveyDesign.of({role: column[kept] for role, column in values.items()})
        values["strata"] = np.zeros(size, np.intp)
    known = [columns[role].notna() for role in columns.keys() - {"weights"}]
    rows = np.flatnonzero(np.all([np.ones(size or len(known[0]), bool), *known], axis=0))
    values = {role: column[rows] for role, column in values.items()}
    if "fpc" in values and (bad := np.flatnonzero(values["fpc"] <= 0)).size:
        raise DataError(f"{option('fpc')} must be above 0. Correct it in {places(rows[bad])}.")
    full_design = replace(SurveyDesign.of(values), lonely=request.lonely)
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
            raise DataError(
                f"{option('fpc')} varies within {named(bad)}, but a stratum has one value. "
                f"For unequal probabilities of selection, give {option('weights')} instead."
            )
        if (bad := np.flatnonzero(full_design.fraction > 1)).size:
            raise DataError(
                f"{option('fpc')} is less than the number of {unit}s sampled in {named(bad)}. "
                f"Give the population's {unit}s in every stratum, or the fraction in every one."
            )
        lonely &= full_design.fraction < 1
    kept = rows.searchsorted(kept)
    if request.lonely != "fail" and lonely[kept].all():
        raise DataError(f"Every stratum has only one {unit}, which gives no variance. Merge them.")
    if request.lonely == "fail" and (bad := kept[lonely[kept]]).size:
        raise DataError(
            f"There is only one {unit} in {named(bad)}, which gives no variance. Merge such a "
            f"stratum with a similar one; or give {option('lonely', 'certainty')} if it was taken "
            f"with certainty, and otherwise {option('lonely', 'adjust')}."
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
    """A blank weight is 0."""
    return (column.cat.codes if column.dtype == "category" else column.fillna(0)).to_numpy()
