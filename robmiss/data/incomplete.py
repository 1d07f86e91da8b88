"""Rows that lack a covariate: refuse or drop them, or keep them for an indicator or imputation."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from robmiss.errors import DataError, count
from robmiss.models.covariates import typical
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Codes, Mask, Vector
from robmiss.options import Request, option

Columns = Mapping[str, pd.Series]
_MOST_PATTERNS = 30  # that fit in the report's figure
# To compare the arms, a numeric covariate is cut at these quantiles: its tails and its thirds.
_CUTS = (0.1, 1 / 3, 2 / 3, 0.9)
_IMBALANCE_LEVEL = 0.01  # of the chi-squared test; low, since every covariate with gaps is tested


def rows_to_keep(
    covariates: Columns,
    design: Columns,
    wanted: Mask,
    request: Request,
    places: Callable[[Codes], str],
    warnings: list[str],
) -> Codes:
    """The positions of the `wanted` rows that can be analysed.

    The `design` columns (treatment, subgroup and survey design) are never imputed, so where
    covariates are, a row that lacks one of those is dropped.
    """
    how = request.handling
    absent = {name: c.isna().to_numpy() & wanted for name, c in {**covariates, **design}.items()}
    lacking = {name: gaps for name, gaps in absent.items() if gaps.any()}
    if request.keeps_incomplete_rows:
        lacking = {k: gaps for k, gaps in lacking.items() if k in design or gaps[wanted].all()}
    if not lacking:
        return np.flatnonzero(wanted)
    incomplete = np.any(list(lacking.values()), axis=0)
    what = "; ".join(
        f"{name!r} is missing in {count(int(gaps.sum()), 'row')} ({places(np.flatnonzero(gaps))})"
        for name, gaps in lacking.items()
    )
    if incomplete[wanted].all() and (
        how != "refuse" or any(g[wanted].all() for g in lacking.values())
    ):
        raise DataError(f"No row is complete: {what}. Leave out the empty columns.")
    if how != "refuse":
        total = " So the total is theirs alone, and not the population's." if request.total else ""
        warnings.append(
            f"Dropped {count(int(incomplete.sum()), 'incomplete row')}: {what}. "
            f"The estimates describe the rows that remain.{total}"
        )
        return np.flatnonzero(wanted & ~incomplete)
    drop, keep = option("incomplete", "drop"), option("incomplete", "impute")
    if lacking.keys() & design.keys():
        raise DataError(
            f"A treatment, a subgroup and the survey's design must be known, but {what}. Fill "
            f"these in, or drop the rows with {drop}; {keep} drops only those that lack one of "
            "these, and imputes other covariates."
        )
    keep += "" if request.regression else f" or {option('incomplete', 'indicator')}"
    raise DataError(
        f"Some covariates are incomplete: {what}. Keep these rows with {keep}, or drop them with "
        f"{drop} or with {option('drop_incomplete', True)}."
    )


def as_numbers(column: pd.Series) -> Vector:
    if column.dtype != "category":
        return column.to_numpy(float)
    return np.where(column.isna(), np.nan, column.cat.codes)


def filled(frame: pd.DataFrame, aliases: list[str]) -> pd.DataFrame:
    """With a typical value in the gaps of these columns."""
    new = {}
    for alias in aliases:
        if (column := frame[alias]).hasnans:
            factor = column.dtype == "category"
            complete = typical(as_numbers(column), factor)
            new[alias] = (
                pd.Categorical.from_codes(complete.astype(int), dtype=column.dtype)
                if factor
                else complete
            )
    return frame.assign(**new)


def check_indicators(sample: Sample) -> None:
    for (rows, part), where in zip(sample.subgroups, sample.group_labels or [""], strict=True):
        for name, gap in sample.covariates.gaps().items():
            if (mark := gap[rows]).any() and not part.observed[mark].any():
                raise DataError(
                    f"No outcome is observed in the {count(int(mark.sum()), 'row')} without "
                    f"{name!r}{where and f' where {where}'}, so positivity fails for them. "
                    f"Use multiple imputation ({option('incomplete', 'impute')}), or leave that "
                    "covariate out."
                )


def confounding_warnings(sample: Sample) -> list[str]:
    """A missing indicator leaves confounding if the covariate differs between the arms."""
    from scipy.special import chdtrc

    if sample.arm is None:
        return []
    names, covariates = [], sample.covariates
    for name, gap in covariates.gaps().items():
        known = ~gap
        classes: np.ndarray = covariates.values[name][known]
        if name not in covariates.factors:
            classes = np.quantile(classes, _CUTS).searchsorted(classes)
        table = pd.crosstab(classes, sample.arm[known]).to_numpy()
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
        df = (table.shape[0] - 1) * (table.shape[1] - 1)
        if df and chdtrc(df, ((table - expected) ** 2 / expected).sum()) < _IMBALANCE_LEVEL:
            names.append(repr(name))
    if not names:
        return []
    return [
        f"The arms differ in {', '.join(names)}. If the unrecorded values also bear on who is "
        f"treated, an indicator leaves the contrast confounded; multiple imputation "
        f"({option('incomplete', 'impute')}) does not."
    ]


def patterns(covariates: Columns, outcomes: Mapping[str, Mask]) -> pd.DataFrame | None:
    """The commonest sets of columns that are missing together, indexed by their number of rows."""
    missing = {name: c.isna().to_numpy() for name, c in covariates.items() if c.hasnans}
    if not missing:
        return None
    counts = pd.DataFrame({**missing, **outcomes}).value_counts().head(_MOST_PATTERNS)
    return counts.index.to_frame(index=False).set_axis(counts.to_numpy())
