"""Name a regression's coefficients as statsmodels does, so that their tables line up."""

import re
from collections.abc import Collection, Iterable

import formulaic

from robmiss.data.formula import Vocabulary, is_comparison
from robmiss.data.matrices import without_decimals
from robmiss.errors import FormulaError
from robmiss.models.regression import REGRESSION, Regression

_OFFSET = re.compile(r"\boffset ?\(")


def has_offset(code: str) -> bool:
    return bool(_OFFSET.search(code))


def regression_of(
    spec: formulaic.ModelSpec, kept: Iterable[int], vocabulary: Vocabulary, logical: Collection[str]
) -> Regression:
    """From the `kept` columns of its model matrix. The `logical` aliases hold True and False."""
    term_of = {j: term for term, places in spec.term_indices.items() for j in places}
    names, terms, offsets = list[str](), list[str](), list[int]()
    for place, column in enumerate(kept):
        factors = [factor.expr for factor in term_of[column].factors]
        name = spec.column_names[column]
        if has_offset(name):
            if len(factors) > 1 or not _OFFSET.match(name):
                raise FormulaError("An offset is a term by itself, as in + offset(log(years)).")
            offsets.append(place)
        for factor in factors:
            name = _as_in_patsy(name, factor, factor in logical or is_comparison(factor))
        names.append(vocabulary.as_typed(without_decimals(name)))
        terms.append(vocabulary.as_typed(":".join(factors)) if column else names[0])
    return Regression(REGRESSION, tuple(names), tuple(terms), tuple(offsets))


def _as_in_patsy(name: str, factor: str, logical: bool) -> str:
    """Patsy takes True and False for levels, and counts a spline's columns from 0."""
    whole = rf"(?<![^:]){re.escape(factor)}"
    if logical:
        return re.sub(rf"{whole}(?![^:])", lambda found: f"{found[0]}[T.True]", name)
    if factor.startswith(("bs(", "cr(")):
        return re.sub(rf"{whole}\[(\d+)\]", lambda found: f"{factor}[{int(found[1]) - 1}]", name)
    return name
