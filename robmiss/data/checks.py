"""What must hold of the data before any model is fitted."""

import re
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from robmiss.errors import DataError, count
from robmiss.estimators.subgroup_arms import subgroup_arms_of
from robmiss.inference.survey import SurveyDesign
from robmiss.io.cells import label
from robmiss.io.limits import MAX_COLUMNS
from robmiss.io.table import EXCERPT
from robmiss.models.regression import REGRESSION
from robmiss.models.sample import Sample
from robmiss.models.terms import Terms, independent_columns
from robmiss.numerics.arrays import Codes, Mask, Vector
from robmiss.options import option

Columns = Mapping[str, pd.Series]

_LAST_OF_SPLINE = re.compile(r"\bcr\(.*\)\[(\d+)\]")
# Observed outcomes in a subgroup and arm: fewer than the first is an error, and than the second a
# warning, since the sandwich standard error is then too small.
_FEWEST, _FEW = 5, 30
_FEWEST_FOR_MODEL = 10  # observed outcomes, unless there are two for each coefficient
# A factor is probably an identifier if it has over so many levels, with fewer rows in each.
_MANY_LEVELS, _ROWS_A_LEVEL = 10, 3
_MOST_TERMS = 5  # to name in a message


def check_outcome_and_factors(y: Vector, outcome: str, covariates: Columns) -> None:
    seen = y.compress(~np.isnan(y))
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
        if levels > min(MAX_COLUMNS, max(y.size / _ROWS_A_LEVEL, _MANY_LEVELS)):
            raise DataError(
                f"{name!r} would be a factor with {levels:,} levels in {y.size:,} rows (such as "
                f"{label(column.iloc[0])[:EXCERPT]!r}), like an identifier or a date. Leave it "
                "out, convert it to numbers, or name it as the cluster."
            )


def check_counts(y: Vector, outcome: str, places: Callable[[Codes], str]) -> None:
    if (rows := np.flatnonzero(y < 0)).size:
        raise DataError(
            f"With {option('family', 'poisson')} the outcome cannot be negative, but {outcome!r} "
            f"is negative in {count(rows.size, 'row')} ({places(rows)}). Correct them, or declare "
            f"them missing with {option('na')}."
        )


def check_identified(
    full: Sample, sample: Sample, covariates: Columns, by: list[str], warnings: list[str]
) -> None:
    """In each subgroup, the observed rows must determine every prediction that is needed.

    `sample` is `full` without its redundant model columns.
    """
    if full.arm is not None and not full.terms["outcome"].changes.any():
        raise DataError("No term of the formula changes with the treatment. Add it as it is.")
    reported, models = set[str](), "models" if REGRESSION in full.terms else "working models"
    within = re.compile(rf"(?<![\w.])({'|'.join(map(re.escape, by))})(?![\w.])" if by else "$^")
    for index, (rows, part) in enumerate(sample.subgroups):
        where = f" where {sample.group_labels[index]}" if sample.group_labels else ""
        observed, coefficients = int(part.observed.sum()), len(part.terms["outcome"].names)
        if observed < coefficients + 2 or (
            observed < 2 * coefficients and observed < _FEWEST_FOR_MODEL
        ):
            asked = max(coefficients, len(full.terms["outcome"].names))
            raise DataError(
                f"With only {count(observed, 'observed outcome')}{where}, a model with "
                f"{count(asked, 'coefficient')} and a scale cannot be fitted. Use fewer terms or "
                f"{'merge the subgroups into fewer' if where else 'more data'}."
            )
        _check_levels({name: c.iloc[rows] for name, c in covariates.items()}, part.observed, where)
        for role, terms in part.terms.items():
            if role == "outcome" or (role == "missingness" and terms is not part.terms["outcome"]):
                _check_observed_rank(terms, part.observed, where)
            all_terms = full.terms[role]
            dropped = [name for name in all_terms.names if name not in terms.names]
            if role == REGRESSION and (lost := set(sample.terms[role].names) & set(dropped)):
                raise DataError(
                    f"The coefficient of {min(lost)} has no estimate{where}: there the term is "
                    "constant, or determined by the others. Leave it out, or merge levels."
                )
            if dropped and all_terms.arms:
                stacked = np.hstack([x[:, rows] for x in (all_terms.x, *all_terms.arms)])
                if independent_columns(stacked).size > len(terms.names):
                    raise DataError(
                        f"The treatment's effect cannot be told from other terms{where}: "
                        f"they determine {', '.join(dropped)}. Remove one, or merge levels."
                    )
            dropped = [n for n in dropped if n not in reported and not within.search(n)]
            dropped = [n for n in dropped if not _completes_spline(n, all_terms)]
            dropped = [n for n in dropped if not n.startswith("offset(")]  # the regression has it
            if dropped:
                reported.update(dropped)
                warnings.append(
                    f"Dropped {', '.join(dropped)} from the {models}{where}: constant, or "
                    "determined by earlier terms to 5 digits. For powers of a large number, "
                    "use poly()."
                )


def _completes_spline(name: str, terms: Terms) -> bool:
    """A cr() basis sums to 1, so its last column is always collinear with the intercept."""
    if not (match := _LAST_OF_SPLINE.search(name)):
        return False
    return f"{name[: match.start(1)]}{int(match[1]) + 1}{name[match.end(1) :]}" not in terms.names


def _check_levels(covariates: Columns, observed: Mask, where: str) -> None:
    for name, column in covariates.items():
        if column.dtype == "category":
            codes = column.cat.codes.to_numpy()
            rows, seen = np.bincount(codes), np.bincount(codes, observed)
            for code in np.flatnonzero((rows > 0) & (seen == 0)):
                raise DataError(
                    f"No outcome is observed in the {count(int(rows[code]), 'row')} with "
                    f"{name!r} = {label(column.cat.categories[code])!r}{where}, so positivity "
                    "fails: no observed row represents them. Merge that level with another, or "
                    "remove its rows."
                )


def _check_observed_rank(terms: Terms, observed: Mask, where: str) -> None:
    kept = independent_columns(terms.x, observed)
    if lost := [name for j, name in enumerate(terms.names) if j not in kept]:
        raise DataError(
            f"Among the rows with an observed outcome{where}, {', '.join(lost[:_MOST_TERMS])} "
            f"{'are' if lost[1:] else 'is'} constant or determined by other terms, so the other "
            "rows' outcomes cannot be "
            "predicted. Remove the term, or the rows that it sets apart."
        )


def check_sample_sizes(
    sample: Sample, survey: SurveyDesign, places: Callable[[Codes], str]
) -> Iterator[str]:
    """Each subgroup and arm needs enough outcomes of its own, for a standard error to be right."""
    groups = subgroup_arms_of(sample)
    seen = [
        rows.compress(sample.observed[rows]) for rows in (group.members(sample) for group in groups)
    ]
    group, rows = min(zip(groups, seen, strict=True), key=lambda pair: pair[1].size)
    few = f"{count(rows.size, 'outcome')} observed" + (
        f" where {group.label}" if group.label else ""
    )
    if rows.size < _FEWEST and group.arm is not None:
        raise DataError(
            f"With only {few}, that arm has no reliable standard error. It needs at least "
            f"{_FEWEST}: add data, or merge subgroups."
        )
    yield from survey.check(seen, places)
    if rows.size < _FEW:
        yield (
            f"With only {few}, intervals tend to be too short, except those of means and "
            f"coefficients with the small-sample correction. The others need about {_FEW}."
        )
