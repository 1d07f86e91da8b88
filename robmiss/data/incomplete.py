"""Rows that lack a covariate: refuse them, drop them, or keep them with their gaps."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from robmiss.errors import DataError, count
from robmiss.models.gaps import Gaps, typical
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.options import Incomplete, option

Columns = Mapping[str, pd.Series]
_MOST_PATTERNS = 30


def rows_to_keep(
    covariates: Columns,
    design: Columns,
    wanted: Mask,
    how: Incomplete,
    places: Callable[[Codes], str],
    warnings: list[str],
) -> Codes:
    """Of the `wanted` ones. Nothing can stand in for a column of the design."""
    absent = {name: c.isna().to_numpy() & wanted for name, c in {**covariates, **design}.items()}
    lacking = {name: gaps for name, gaps in absent.items() if gaps.any()}
    if how in ("indicator", "impute"):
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
    if how == "drop":
        warnings.append(
            f"Dropped {count(int(incomplete.sum()), 'incomplete row')}: {what}. "
            "The estimates describe the rows that remain."
        )
        return np.flatnonzero(wanted & ~incomplete)
    drop = f"{option('incomplete', 'drop')} or with {option('drop_incomplete', True)}"
    if lacking.keys() & design.keys():
        raise DataError(
            f"A treatment, a subgroup and the survey's design must be known, but {what}. Fill "
            f"these in, or drop the rows with {drop}."
        )
    raise DataError(
        f"Some covariates are incomplete: {what}. Keep these rows with "
        f"{option('incomplete', 'impute')} or {option('incomplete', 'indicator')}, or drop them "
        f"with {drop}."
    )


def as_numbers(column: pd.Series) -> Vector:
    if column.dtype != "category":
        return column.to_numpy(float)
    return np.where(column.isna(), np.nan, column.cat.codes)


def filled(frame: pd.DataFrame, aliases: list[str], values: Matrix | None = None) -> pd.DataFrame:
    """With these columns' gaps filled by `values`, which are as from `as_numbers`, or typically."""
    new = {}
    for place, alias in enumerate(aliases):
        if (column := frame[alias]).hasnans:
            factor = column.dtype == "category"
            own = typical(as_numbers(column), factor) if values is None else values[place]
            new[alias] = (
                pd.Categorical.from_codes(own.astype(int), dtype=column.dtype) if factor else own
            )
    return frame.assign(**new)


def check_indicators(gaps: Gaps, sample: Sample) -> None:
    for (rows, part), where in zip(sample.subgroups, sample.group_labels or [""], strict=True):
        for name, mark in gaps.marks(rows).items():
            if not part.observed[mark].any():
                raise DataError(
                    f"No outcome is observed in the {count(int(mark.sum()), 'row')} without "
                    f"{name!r}{where and f' where {where}'}, so nothing can stand for them. Use "
                    f"{option('incomplete', 'impute')}, or leave that covariate out."
                )


def confounding_warnings(gaps: Gaps, sample: Sample) -> list[str]:
    """An indicator cannot balance the unseen values of a covariate that differs between arms."""
    from scipy.special import chdtrc

    names = []
    for name, values, factor in zip(gaps.names, gaps.values, gaps.factors, strict=True):
        if sample.arm is None or (known := ~np.isnan(values)).all():
            continue
        own = values[known]
        own = own if factor else np.quantile(own, [0.1, 1 / 3, 2 / 3, 0.9]).searchsorted(own)
        table = pd.crosstab(own, sample.arm[known]).to_numpy()
        even = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
        df = (table.shape[0] - 1) * (table.shape[1] - 1)
        if df and chdtrc(df, ((table - even) ** 2 / even).sum()) < 0.01:
            names.append(repr(name))
    if not names:
        return []
    return [
        f"The arms differ in {', '.join(names)}. If the unrecorded values also bear on who is "
        f"treated, an indicator leaves the contrast confounded; {option('incomplete', 'impute')} "
        "does not."
    ]


def patterns(covariates: Columns, outcomes: Mapping[str, Mask]) -> pd.DataFrame | None:
    """The commonest sets of columns that are missing together, indexed by their number of rows."""
    missing = {name: c.isna().to_numpy() for name, c in covariates.items() if c.hasnans}
    if not missing:
        return None
    counts = pd.DataFrame({**missing, **outcomes}).value_counts().head(_MOST_PATTERNS)
    return counts.index.to_frame(index=False).set_axis(counts.to_numpy())
