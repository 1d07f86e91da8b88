"""Further columns of the table, as terms that only the screen uses."""

import numpy as np
import pandas as pd

from robmiss.data.incomplete import as_numbers
from robmiss.errors import DataError
from robmiss.models.covariates import level_indicators
from robmiss.numerics.arrays import Codes, Matrix
from robmiss.options import option

_MOST_LEVELS = 30  # a factor with more is a label, whose rare levels would fit any value exactly


def witness_terms(name: str, column: pd.Series, sources: Codes) -> np.ndarray:
    """(visits, terms, units), from the table's row of each outcome. NaN where it is unknown."""
    values = np.append(as_numbers(column), np.nan)  # which the source −1 takes
    factor, distinct = column.dtype == "category", column.nunique()
    if distinct < 2 or (factor and distinct > _MOST_LEVELS):
        fault = "does not vary" if distinct < 2 else f"has {distinct:,} levels"
        raise DataError(
            f"The witness {name!r} {fault}. In {option('witnesses')}, name numeric columns, or "
            f"factors of 2 to {_MOST_LEVELS} levels."
        )
    terms = level_indicators(values) if factor else values[None]
    return terms[:, sources].swapaxes(0, 1)


def by_visit(witnesses: list[np.ndarray]) -> Matrix | None:
    """As a `Sample` holds them: the first visit's terms, then the second's, and so on."""
    return np.concatenate(np.concatenate(witnesses, axis=1)) if witnesses else None


def of_subjects(column: pd.Series, subject: pd.Series | None) -> pd.Series:
    """If it has one value for each subject, with that value in all of the subject's rows."""
    if subject is None or (groups := column.groupby(subject, observed=True)).nunique().max() > 1:
        return column
    return groups.transform("first")
