"""Make an outcome with two levels into 0 and 1."""

import re

import numpy as np
import pandas as pd

from robmiss.errors import DataError, count, first_few, suggest
from robmiss.io.cells import label, label_among
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.options import option

_CODE = re.compile(r"^\W*\d+\s*[-–=:.),]?\s*(?=[^\W\d])")  # as in "2 - No"
_YES = re.compile(r"(yes|y|true|t|ja|oui|s[ií])$|yes\b")
_NO = re.compile(
    r"(no|non|not|none|never|without|false|absent|negative|neg|censored|nein)\b|n$"
    r"|non\w|.*\b(not|free|absent|negative)\b|.*n['’]t\b"
)
_MOST_EXAMPLES = 5  # levels to quote in a message
_FEWEST_EVENTS = 3  # with fewer, all who had one may have left by chance


def levels_of(column: pd.Series, name: str, event: object = None) -> list[object]:
    """The levels, with the one that counts as yes last.

    That is the `event`. Without one, it is the later of two in order, unless the earlier reads as
    "yes" or the later as a negation.
    """
    levels = list(pd.Categorical(column).remove_unused_categories().categories)
    if all(isinstance(level, str) for level in levels) and levels == sorted(levels):
        levels.sort(key=str.casefold)
    levels = [0, 1] if set(levels) <= {0, 1} else levels
    if event is not None:
        labels = [label(level) for level in levels]
        if (wanted := label_among(event, labels)) not in labels:
            raise DataError(f"{name!r} is never {wanted!r}. {suggest(wanted, labels)}")
        return sorted(levels, key=lambda level: label(level) == wanted)
    if len(levels) != 2:
        shown = first_few(levels, _MOST_EXAMPLES, label)
        raise DataError(
            f"With {option('family', 'binomial')} the outcome needs two values, but {name!r} has "
            f"{len(levels):,} ({shown}). Name the one that counts as yes with {option('event')}, "
            f"declare missing ones with {option('na')}, or ask for a share with {option('above')}."
        )
    first, second = (_CODE.sub("", str(level).casefold().replace("_", " ")) for level in levels)
    negated = [
        bool(_NO.match(a)) or a in (f"un{b}", f"in{b}", f"{b}free")
        for a, b in ((first, second), (second, first))
    ]
    if all(negated):
        raise DataError(
            f"Both values of {name!r}, {levels[0]!r} and {levels[1]!r}, read as a no. Name the one "
            f"that counts as yes with {option('event')}."
        )
    return levels[::-1] if _YES.match(first) or negated[1] else levels


def coded(column: pd.Series, levels: list[object], name: str) -> Vector:
    """The column as 0 and 1. An earlier visit that holds other numbers keeps them."""
    codes = pd.Index(levels, dtype=object).get_indexer(column.astype(object))
    if np.array_equal(codes < 0, column.isna()):
        return np.where(codes < 0, np.nan, codes == len(levels) - 1)
    if column.dtype == "category":
        wanted = " and ".join(map(label, levels))
        raise DataError(f"{name!r} has other labels than {wanted}. Use the same at every visit.")
    return column.to_numpy(float)


def carried_forward(outcomes: Matrix, warnings: list[str]) -> Matrix:
    """If no subject is ever seen after an event, it lasts, as a death does, and is no dropout."""
    seen = ~np.isnan(outcomes)
    after = np.zeros(seen.shape, bool)
    after[1:] = np.logical_or.accumulate(outcomes == 1)[:-1]
    subjects, yes_or_no = int(after[-1].sum()), np.isin(outcomes[seen], (0, 1)).all()
    if subjects < _FEWEST_EVENTS or (seen & after).any() or not yes_or_no:
        return outcomes
    warnings.append(
        "No subject is seen after an event, so it was carried forward for "
        f"{count(subjects, 'subject')}. The estimate is the risk of an event by the visit of "
        "interest."
    )
    return np.where(after, 1.0, outcomes)
