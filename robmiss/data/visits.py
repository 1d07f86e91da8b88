"""Which visits enter the models, and which of the others is the baseline."""

from typing import NamedTuple

import numpy as np

from robmiss.data.outcomes import Units
from robmiss.errors import DataError, count
from robmiss.models.sample import Sample
from robmiss.models.terms import independent_columns
from robmiss.options import EVERY_VISIT, MAR, Request

ROWS_A_COEFFICIENT = 2  # the fewest, for a visit's outcome or covariate to enter the models
_DETERMINED = "it is constant, or the terms determine it"


class Chosen(NamedTuple):
    """The visits that are `kept`, and the `baseline` if one was left out as that."""

    kept: list[int]
    baseline: int | None = None


def useful_visits(sample: Sample, units: Units, request: Request, warnings: list[str]) -> Chosen:
    """Those that can enter the MMRM in every subgroup. All others but a baseline get a warning.

    Where each visit is taken to follow the treatment, any before the baseline are left out too.
    """
    kept, baseline, size = list[int](), None, len(sample.terms["outcome"].x)
    for visit, name in enumerate(units.names):
        flaws = (
            (where and f"where {where}, ", flaw)
            for (_, part), where in zip(sample.subgroups, sample.group_labels or [""], strict=True)
            if visit != sample.visit and (flaw := _flaw(part, visit))
        )
        where, flaw = next(flaws, ("", None))
        first = visit < units.baselines or (not kept and visit < sample.visit)
        if not flaw:
            kept.append(visit)
        elif first and _is_baseline(sample, visit, units):
            baseline = visit
        else:
            warnings.append(f"The visit {name} was left out of the models: {where}{flaw}.")
    if request.at == EVERY_VISIT or request.rule != MAR:
        kept = [visit for visit in kept if baseline is None or visit > baseline]
        if kept[0] < units.baselines:
            warnings.append(
                f"{units.names[units.baselines - 1]} looks like the baseline, but the terms do not "
                "hold its outcome. For the usual analysis, add that to the formula as a column."
            )
    if (seen := int(sample.observed.sum())) < size + len(kept) + 1 and len(kept) > 1:
        raise DataError(
            f"There are only {count(seen, 'outcome')} at {units.names[sample.visit]}, for {size} "
            f"coefficients and {count(len(kept) - 1, 'other visit')}. Use fewer terms or visits."
        )
    return Chosen(kept, baseline)


def _is_baseline(sample: Sample, visit: int, units: Units) -> bool:
    """The terms hold it; or the outcome is a change, which is 0 or blank there."""
    y = sample.outcomes[visit]
    if np.isnan(y).all():
        return units.sources is not None
    constant = np.nanmin(y) == np.nanmax(y)
    if constant and sample.binary:
        return visit < units.baselines
    return _is_determined(sample, visit)


def _flaw(sample: Sample, visit: int) -> str | None:
    """Why its covariance with the visit of interest cannot be estimated, or None if it can."""
    x, seen = sample.terms["outcome"].x, ~np.isnan(sample.outcomes[visit])
    enough = ROWS_A_COEFFICIENT * (len(x) + max(visit, sample.visit) + 1)
    if visit < sample.visit:
        enough = min(enough, int(sample.observed.sum()))
    else:
        enough = min(enough, max(int(sample.observed.sum()) // 2, enough // ROWS_A_COEFFICIENT + 2))
    if (both := int((seen & sample.observed).sum())) < enough or not both:
        return f"it is seen in only {count(both, 'subject')} with the visit of interest"
    if visit > sample.visit and independent_columns(x, seen).size < len(x):
        return "the subjects seen there do not determine every coefficient"
    return _DETERMINED if _is_determined(sample, visit) else None


def _is_determined(sample: Sample, visit: int) -> bool:
    """A row whose covariate was filled in is no evidence against that."""
    x, y = sample.terms["outcome"].x, sample.outcomes[visit]
    seen = ~np.isnan(y) if sample.filled_in is None else ~np.isnan(y) & ~sample.filled_in
    return not seen.any() or len(x) not in independent_columns(
        np.vstack([x, np.nan_to_num(y)]), seen
    )
