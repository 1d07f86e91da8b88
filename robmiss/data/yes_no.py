"""Make an outcome with two levels into 0 and 1."""

import numpy as np
import pandas as pd

from robmiss.errors import DataError, first_few
from robmiss.io.cells import label
from robmiss.numerics.arrays import Vector
from robmiss.options import option

_YES = {"yes", "y", "true", "t"}
_MOST_EXAMPLES = 5  # levels to quote in a message


def two_levels(column: pd.Series, name: str) -> list[object]:
    """The levels as [no, yes]. The later in order is yes, unless the earlier reads as "yes"."""
    levels = list(pd.Categorical(column).remove_unused_categories().categories)
    if all(isinstance(level, str) for level in levels) and levels == sorted(levels):
        levels.sort(key=str.casefold)
    if set(levels) <= {0, 1}:
        return [0, 1]
    if len(levels) != 2:
        shown = first_few(levels, _MOST_EXAMPLES, label)
        raise DataError(
            f"With {option('family', 'binomial')} the outcome needs two values, but {name!r} has "
            f"{len(levels):,} ({shown}). Recode it, declare missing ones with {option('na')}, or "
            f"ask for a share with {option('above')}."
        )
    return levels[::-1] if str(levels[0]).casefold() in _YES else levels


def coded(column: pd.Series, levels: list[object], name: str) -> Vector:
    """The column as 0 and 1. An earlier visit that holds other numbers keeps them."""
    codes = pd.Index(levels, dtype=object).get_indexer(column.astype(object))
    if np.array_equal(codes < 0, column.isna()):
        return np.where(codes < 0, np.nan, codes)
    if column.dtype == "category":
        wanted = " and ".join(map(label, levels))
        raise DataError(f"{name!r} has other labels than {wanted}. Use the same at every visit.")
    return column.to_numpy(float)
