"""The rows that an analysis is about, while the others still count in the survey's design."""

import re

import numpy as np
import pandas as pd

from robmiss.data.formula import Vocabulary, aliases
from robmiss.data.matrices import Evaluator
from robmiss.errors import DataError, count, first_few
from robmiss.io.cells import label
from robmiss.io.table import Table
from robmiss.numerics.arrays import Mask
from robmiss.options import option

_QUOTED = r"""("[^"]*"|'[^']*'|`[^`]*`)"""
_SPELLINGS = {r"&&?|\band\b": ") & (", r"\|\|?|\bor\b": ") | (", r"(?<![=!<>])=(?!=)": "=="}
_MOST_LEVELS = 5  # to name in a message


def domain_code(text: str, vocabulary: Vocabulary) -> str:
    """Translated as an outcome is. Comparisons bind tighter than & and |, as they do in R."""
    pieces = re.split(_QUOTED, text)
    for place in range(0, len(pieces), 2):
        for pattern, meaning in _SPELLINGS.items():
            pieces[place] = re.sub(pattern, meaning, pieces[place])
    return vocabulary.outcome(f"({''.join(pieces)})")


def in_domain(
    code: str, frame: pd.DataFrame, vocabulary: Vocabulary, table: Table, warnings: list[str]
) -> Mask:
    """A row for which it is unknown lies outside, as in R's subset."""
    evaluator, used = Evaluator(frame, vocabulary, table.places), frame[aliases(code)]
    evaluator.check_comparisons(code)
    values = evaluator.outcome(code, keep_gaps=False)
    if not np.isin(np.nan_to_num(values), (0, 1)).all():
        raise DataError(
            f'{option("domain")} is a condition, such as "age >= 18" or "sex == \'F\'".'
        )
    gaps = used.isna().any(axis=1).to_numpy()
    inside = (values == 1) & ~(gaps & ("!=" in code))
    if not inside.any():
        raise DataError(f"No row is in the {option('domain')}. Check its condition.")
    if unknown := int((gaps & ~inside).sum()):
        warnings.append(
            f"The domain's columns have gaps in {count(unknown, 'row')}, which are taken to lie "
            "outside it."
        )
    return inside


def with_outcomes(
    subgroups: pd.Series, name: str, observed: Mask, wanted: Mask, warnings: list[str]
) -> Mask:
    """The wanted rows, but for those of any subgroup that has no outcome at all."""
    has_any = pd.Series(observed & wanted).groupby(subgroups, observed=True).transform("any")
    empty = wanted & (has_any == False).to_numpy(bool, na_value=False)  # noqa: E712 - a gap is neither
    if not empty.any() or not (observed & wanted).any():
        return wanted
    levels = first_few(subgroups[empty].unique(), _MOST_LEVELS, label)
    warnings.append(
        f"No outcome is observed where {name} is {levels}, so there is no estimate there."
    )
    return wanted & ~empty
