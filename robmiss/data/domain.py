"""The rows that an analysis is about, while the others still count in the survey's design."""

import ast
import re

import numpy as np
import pandas as pd

from robmiss.data.formula import Vocabulary, aliases
from robmiss.data.matrices import Evaluator
from robmiss.errors import DataError, FormulaError, count, first_few
from robmiss.io.cells import label
from robmiss.io.table import Table
from robmiss.numerics.arrays import Mask, Vector
from robmiss.options import option

_QUOTED = r"""("[^"]*"|'[^']*'|`[^`]*`)"""
_SPELLINGS = {r"&&?|\band\b": ") & (", r"\|\|?|\bor\b": ") | (", r"(?<![=!<>])=(?!=)": "=="}
_MOST_LEVELS = 5  # to name in a message
_UNKNOWN = 0.5  # between false and true, so that "and" takes the least and "or" the greatest
_JOINS = {ast.BitAnd: np.minimum, ast.BitOr: np.maximum}
_USAGE = (
    'is a condition, such as "age >= 18" or "sex == \'F\' & age < 50". Join comparisons with & '
    "and |; it has no 'not' and no 'in'."
)


def domain_code(text: str, vocabulary: Vocabulary) -> str:
    """Translated as an outcome is. Comparisons bind tighter than & and |, as they do in R."""
    pieces = re.split(_QUOTED, text)
    for place in range(0, len(pieces), 2):
        if re.search(r"\b(not|in)\b *[\w(\[%]|!(?!=)|%in%", pieces[place]):
            raise FormulaError(f"{option('domain')} {_USAGE}")
        for pattern, meaning in _SPELLINGS.items():
            pieces[place] = re.sub(pattern, meaning, pieces[place])
    return vocabulary.outcome(f"({''.join(pieces)})")


def in_domain(
    code: str, frame: pd.DataFrame, vocabulary: Vocabulary, table: Table, warnings: list[str]
) -> Mask:
    """A row for which it is unknown lies outside, as in R's subset."""
    evaluator = Evaluator(frame, vocabulary, table.places)
    evaluator.check_comparisons(code)
    truth = _truth(ast.parse(code.removeprefix("I"), mode="eval").body, evaluator)
    if not (inside := truth == 1).any():
        raise DataError(f"No row is in the {option('domain')}. Check its condition.")
    if unknown := int((truth == _UNKNOWN).sum()):
        warnings.append(
            f"The domain's columns have gaps in {count(unknown, 'row')}, which are taken to lie "
            "outside it."
        )
    return inside


def _truth(node: ast.expr, evaluator: Evaluator) -> Vector:
    """1, 0 or unknown for each row. A comparison is unknown where one of its columns has a gap."""
    if isinstance(node, ast.BinOp) and (join := _JOINS.get(type(node.op))):
        return join(_truth(node.left, evaluator), _truth(node.right, evaluator))
    if aliases(code := f"I({ast.unparse(node)})"):
        values = evaluator.outcome(code)
        if np.isin(np.nan_to_num(values), (0, 1)).all():
            return np.nan_to_num(values, nan=_UNKNOWN)
    raise DataError(f"{option('domain')} {_USAGE}")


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
