"""What must hold of the data before any model is fitted, and what deserves a warning."""

import re
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from robmiss.errors import DataError, count
from robmiss.estimators.cells import cells_of
from robmiss.inference.survey import SurveyDesign
from robmiss.io.cells import label
from robmiss.io.limits import MAX_COLUMNS
from robmiss.io.table import Table
from robmiss.models.sample import Sample, Terms, independent_columns
from robmiss.numerics.arrays import Codes, Mask, Vector
from robmiss.numerics.spread import median, outlyingness
from robmiss.options import option
from robmiss.screening.causes import MISSING_CODES

Columns = Mapping[str, pd.Series]

_WILD = 10  # robust SDs from a covariate's median
_ENOUGH = 50_000  # values, to place a median well enough for a warning
_FEWEST, _FEW = 5, 30  # observed outcomes in a cell: to be refused, and to be warned of


def complete_rows(columns: Columns, table: Table, drop: bool, doubts: list[str]) -> Codes:
    """The rows that have everything but perhaps the outcome."""
    lacking = {name: gaps for name, c in columns.items() if (gaps := c.isna().to_numpy()).any()}
    if not lacking:
        return np.arange(len(table.frame))
    incomplete = np.any(list(lacking.values()), axis=0)
    what = "; ".join(
        f"{name!r} is missing in {count(int(gaps.sum()), 'row')} "
        f"({table.places(np.flatnonzero(gaps))})"
        for name, gaps in lacking.items()
    )
    if incomplete.all():
        raise DataError(f"No row is complete: {what}. Leave out the empty columns.")
    if not drop:
        raise DataError(
            f"Only the outcome may be missing, but {what}. Fill these in, or drop the rows with "
            f"{option('drop_incomplete', True)}."
        )
    doubts.append(
        f"Dropped {count(int(incomplete.sum()), 'incomplete row')}: {what}. "
        "The estimates describe the rows that remain."
    )
    return np.flatnonzero(~incomplete)


def check_outcome_and_factors(y: Vector, outcome: str, covariates: Columns) -> None:
    seen = y[~np.isnan(y)]
    if not seen.size:
        raise DataError(
            f"No value of the outcome {outcome!r} is observed. Check the column, and any "
            f"codes in {option('na')}."
        )
    if seen.size > 2 and seen.min() == seen.max():
        raise DataError(
            f"Every observed {outcome!r} is {seen[0]:g}, so there is nothing to estimate."
        )
    for name, column in covariates.items():
        levels = len(column.cat.categories) if column.dtype == "category" else 0
        if levels > min(MAX_COLUMNS, max(y.size / 3, 10)):
            raise DataError(
                f"{name!r} would be a factor with {levels:,} levels in {y.size:,} rows (such as "
                f"{label(column.iloc[0])[:40]!r}), like an identifier or a date. Leave it out, "
                "convert it to numbers, or name it as the cluster."
            )


def check_identified(
    full: Sample, sample: Sample, covariates: Columns, by: str | None, doubts: list[str]
) -> None:
    """In each subgroup, the observed rows must determine every prediction that is needed.

    `sample` is `full` without its redundant model columns.
    """
    if full.arm is not None and not full.terms["outcome"].changes.any():
        raise DataError("No term of the formula changes with the treatment. Add it as it is.")
    reported: set[str] = set()
    within = re.compile(rf"(?<![\w.]){re.escape(by)}(?![\w.])" if by else "$^")
    for index, (rows, part) in enumerate(sample.subgroups):
        where = f" where {sample.group_labels[index]}" if sample.group_labels else ""
        m, p = int(part.observed.sum()), len(part.terms["outcome"].names)
        if m < p + 2 or (m < 2 * p and m < 10):
            raise DataError(
                f"There are only {count(m, 'observed outcome')}{where} for "
                f"{count(max(p, len(full.terms['outcome'].names)), 'coefficient')} and a scale. "
                "Use fewer terms or more data."
            )
        _check_levels({name: c.iloc[rows] for name, c in covariates.items()}, part.observed, where)
        for role, terms in part.terms.items():
            if role == "outcome" or (role == "missingness" and terms is not part.terms["outcome"]):
                _check_observed_rank(terms, part.observed, where)
            whole = full.terms[role]
            dropped = [name for name in whole.names if name not in terms.names]
            if dropped and whole.arms:
                stacked = np.hstack([x[:, rows] for x in (whole.x, *whole.arms)])
                if independent_columns(stacked).size > len(terms.names):
                    raise DataError(
                        f"The treatment's effect cannot be told from other terms{where}: "
                        f"{', '.join(dropped)} is determined by them. Remove one, or merge levels."
                    )
            dropped = [n for n in dropped if n not in reported and not within.search(n)]
            if dropped:
                reported.update(dropped)
                doubts.append(
                    f"Dropped {', '.join(dropped)} from the working models{where}: constant, or "
                    "determined by earlier terms to 5 digits. For powers of a large number, "
                    "use poly()."
                )


def _check_levels(covariates: Columns, observed: Mask, where: str) -> None:
    for name, column in covariates.items():
        if column.dtype == "category":
            codes = column.cat.codes.to_numpy()
            rows, seen = np.bincount(codes), np.bincount(codes, observed)
            for code in np.flatnonzero((rows > 0) & (seen == 0)):
                raise DataError(
                    f"No outcome is observed in the {count(int(rows[code]), 'row')} with "
                    f"{name!r} = {label(column.cat.categories[code])!r}{where}, so nothing can "
                    "stand for them. Merge that level with another, or remove its rows."
                )


def _check_observed_rank(terms: Terms, observed: Mask, where: str) -> None:
    kept = independent_columns(terms.x.compress(observed, axis=1))
    if lost := [name for j, name in enumerate(terms.names) if j not in kept]:
        raise DataError(
            f"Among the rows with an observed outcome{where}, {', '.join(lost[:5])} is constant or "
            "determined by other terms, so nothing can stand for the rest. Remove the term, or "
            "the rows that it sets apart."
        )


def check_cells(
    sample: Sample, survey: SurveyDesign, places: Callable[[Codes], str]
) -> Iterator[str]:
    """Each subgroup and arm needs enough outcomes of its own, for a standard error to be right."""
    cells = cells_of(sample)
    seen = [rows[sample.observed[rows]] for rows in (cell.members(sample) for cell in cells)]
    cell, rows = min(zip(cells, seen, strict=True), key=lambda pair: pair[1].size)
    few = f"{count(rows.size, 'outcome')} observed" + (f" where {cell.label}" if cell.label else "")
    if rows.size < _FEWEST and cell.arm is not None:
        raise DataError(
            f"With only {few}, that arm has no reliable standard error. It needs at least "
            f"{_FEWEST}: add data, or merge subgroups."
        )
    yield from survey.check(seen, places)
    if rows.size < _FEW:
        yield f"With only {few}, intervals tend to be too short; they need about {_FEW}."


def suspect_values(
    outcomes: Columns, covariates: Columns, y: Vector, places: Callable[[Codes], str]
) -> Iterator[str]:
    """Warnings of missing-value codes, wild covariate values, and an outcome with few values."""
    for name, column in {**outcomes, **covariates}.items():
        if column.dtype == "category":
            continue
        values = column.to_numpy()
        if (code := _missing_code(values)) is not None:
            yield (
                f"{name!r} is {code:g} in {count(int((values == code).sum()), 'row')}, far from "
                "its other values; that looks like a missing-value code. If so, declare it with "
                f"{option('na', [f'{name}={code:g}'])} (or, for every column, "
                f"{option('na', [f'{code:g}'])})."
            )
        elif name in covariates and (wild := _wild_rows(values)).size:
            farthest = values[wild[np.abs(values[wild] - values.mean()).argmax()]]
            yield (
                f"{name!r} has {count(wild.size, 'value')} far from the rest, out to {farthest:g} "
                f"({places(wild)}). The robust regression resists such rows, but their covariate "
                "values still enter the mean of the predictions, and so μ and σ. "
                "Correct any errors."
            )
    seen = y[~np.isnan(y)]
    middle = median(seen)
    if np.all((seen == seen.min()) | (seen == seen.max())):
        yield (
            "The outcome takes only two values. The classical methods estimate its mean with a "
            "linear outcome model; the robust methods are for continuous outcomes and do not apply."
        )
    elif (tied := np.mean(seen == middle)) > 0.25 and seen.size >= 20:
        yield (
            f"{tied:.0%} of the observed outcomes equal {middle:g}. The normal-theory robust "
            "methods take the other values partly for errors; TAIPW does not."
        )


def _wild_rows(values: Vector) -> Codes:
    return np.flatnonzero(outlyingness(values, every=1 + values.size // _ENOUGH) > _WILD)


def _missing_code(values: Vector) -> float | None:
    """A usual code at either end of a column, beyond a gap as wide as the bulk of the rest."""
    for code in {float(np.nanmin(values)), float(np.nanmax(values))} & MISSING_CODES:
        rest = values[(values != code) & ~np.isnan(values)]
        repeated = np.count_nonzero(values == code) > 1 or abs(code) >= 99
        if rest.size and repeated:
            low, high = np.quantile(rest, [0.05, 0.95])
            if np.abs(rest - code).min() > high - low > 0 and not (code == -1 and high - low <= 2):
                return code
    return None
