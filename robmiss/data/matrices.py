"""Evaluate checked formulas into the outcome and model matrices."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache

import formulaic
import numpy as np
import pandas as pd

from robmiss.data.formula import Vocabulary, aliases, factor_width
from robmiss.errors import DataError, FormulaError, count
from robmiss.io.limits import MAX_COLUMNS, MAX_ENTRIES
from robmiss.models.terms import Terms
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.parallel import cores, in_threads

_FUNCTIONS = {name: getattr(np, name) for name in ("log1p", "log2", "sqrt", "abs", "arcsinh")}
_FUNCTIONS["offset"] = np.positive  # a term like any other, to the working models
_WRAPPED = re.compile(r"\bC\( ?(_v\d+) ?[,)]")
_HUGE = 1e150  # larger values would overflow when squared
_THREADS_PAY = 1_000_000  # entries of a matrix, from which threads save time
_EXCERPT, _MOST_LEVELS = 200, 8  # characters of a formula, and levels, to quote in a message
_MEDIAN_OF = 2001  # rows; any value from the bulk serves as an origin


class Evaluator:
    """Evaluates translated formulas on a frame whose columns are the vocabulary's aliases."""

    def __init__(
        self, frame: pd.DataFrame, vocabulary: Vocabulary, places: Callable[[Codes], str]
    ) -> None:
        self.frame, self.vocabulary, self.places = frame, vocabulary, places
        self._context = {**_FUNCTIONS, **vocabulary.texts}

    def outcome(self, code: str, strict: bool = True) -> Vector:
        """NaN where any column that it is made from is missing. If `strict`, finite elsewhere."""
        columns = self.frame[aliases(code)]
        if code == f"I({columns.columns[0]})":
            return columns.iloc[:, 0].to_numpy(float, copy=True)
        with self._errors(code):
            y = np.array(self._matrix(f"0 + {code}", columns), float)[:, 0]
        missing = columns.isna().any(axis=1).to_numpy()
        if strict:
            self._require_finite(np.where(missing, 0, y), code[2:-1])
        return np.where(missing, np.nan, y)

    def terms(
        self, code: str, arms: Sequence[pd.DataFrame] = ()
    ) -> tuple[Terms, formulaic.ModelSpec]:
        """The model matrix, centred near its medians to avoid rounding error, and its structure.

        `arms` are copies of the frame with the treatment set to each level in turn.
        """
        with self._errors(code):
            self._check_size(code)
            self.check_comparisons(code)
            matrix = self._matrix(code, self.frame)
            spec = matrix.model_spec
            sampled = matrix.iloc[:: 1 + len(matrix) // _MEDIAN_OF].to_numpy(float)
            origin = np.quantile(sampled, 0.5, axis=0, method="lower")
            origin[0] = 0
            x = self._centred_transpose(matrix, origin)
            del matrix
            each = (spec.get_model_matrix(arm, context=self._context) for arm in arms)
            under_arms = tuple(self._centred_transpose(arm_matrix, origin) for arm_matrix in each)
        return Terms(x, [self._name(name) for name in spec.column_names], under_arms, origin), spec

    def _centred_transpose(self, matrix: formulaic.ModelMatrix, origin: Vector) -> Matrix:
        x = np.empty(matrix.shape[::-1])
        columns = [(name, column.to_numpy()) for name, column in matrix.items()]

        def fill(place: int) -> None:
            name, x[place] = columns[place]
            self._require_finite(x[place], name)
            x[place] -= origin[place]

        list(in_threads(fill, range(len(x)), cores() if x.size > _THREADS_PAY else 1))
        return x

    def _matrix(self, code: str, frame: pd.DataFrame) -> formulaic.ModelMatrix:
        return formulaic.model_matrix(
            parsed(code), frame, context=self._context, na_action="ignore", output="pandas"
        )

    def _name(self, code: str) -> str:
        return self.vocabulary.restore(without_decimals(code.replace(" ** ", "**")))

    def _check_size(self, code: str) -> None:
        if "1" not in map(str, parsed(code)):
            raise FormulaError("Every model here needs its intercept; remove '- 1' or '0 +'.")
        width = model_width(code, self.frame)
        if width > MAX_COLUMNS or width * len(self.frame) > MAX_ENTRIES:
            raise DataError(
                f"The terms make about {width:,.0f} model columns for {len(self.frame):,} rows; "
                f"the limits are {MAX_COLUMNS} columns and {MAX_ENTRIES:,} entries. "
                "Use fewer terms or levels."
            )

    def check_comparisons(self, code: str) -> None:
        """A factor compared with what is not one of its levels would make a constant."""
        for left, right in re.findall(r"([\w.]+) [=!]= ([\w.]+)", code):
            alias, other = (left, right) if left in self.frame else (right, left)
            if alias in self.frame and other not in self.frame:
                column, text = self.frame[alias], self.vocabulary.texts.get(other)
                if column.dtype == "category":
                    levels = column.cat.categories
                    fits = (float(other) if text is None else text) in levels
                    held = f"has the levels {levels[:_MOST_LEVELS].tolist()}"
                else:
                    fits, held = text is None, "holds numbers"
                if not fits:
                    raise FormulaError(
                        f"{self._name(alias)!r} {held}, so it never equals {self._name(other)}. "
                        "Put a label in quotes, and a number not."
                    )

    def _require_finite(self, values: Vector, code: str) -> None:
        if not -_HUGE < values.min() <= values.max() < _HUGE:
            rows = np.flatnonzero(~(np.abs(values) < _HUGE))
            raise DataError(
                f"{self._name(code).replace('( ', '(').replace(' )', ')')} is undefined or "
                f"astronomically large in {count(rows.size, 'row')} ({self.places(rows)}). "
                "Correct the values, or use a transform that they allow."
            )

    @contextmanager
    def _errors(self, code: str) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):  # undefined values get a message of their own
                yield
        except (formulaic.errors.FormulaicError, ValueError, TypeError, OverflowError) as error:
            reason = self._name(str(error).splitlines()[0])
            raise FormulaError(
                f"Cannot evaluate {self._name(code)[:_EXCERPT]!r}: {reason} "
                "(Functions need numeric columns.)"
            ) from None


@lru_cache(maxsize=16)
def parsed(code: str) -> formulaic.Formula:
    """Cached, since parsing many terms takes longer than fitting them."""
    return formulaic.Formula(code)


def without_decimals(name: str) -> str:
    """A level that is a whole number is named as one."""
    return re.sub(r"(?<=\d)\.0\]", "]", name)


def model_width(code: str, frame: pd.DataFrame) -> float:
    """About how many model columns translated terms make."""
    levels = {
        alias: len(column.cat.categories) if column.dtype == "category" else column.nunique()
        for alias, column in frame.items()
        if column.dtype == "category" or alias in factor_aliases(code)
    }
    return sum(
        math.prod(factor_width(factor.expr, levels) for factor in term.factors)
        for term in parsed(code)
    )


def factor_aliases(code: str) -> set[str]:
    """The columns that translated code wraps in C()."""
    return set(_WRAPPED.findall(code))


def bare_aliases(code: str) -> list[str]:
    """The columns that translated code uses outside C()."""
    return aliases(_WRAPPED.sub("", code))


def without_column(code: str, alias: str) -> str:
    """Translated terms, without those that use one column."""
    return " + ".join(term for term in terms_in(code) if alias not in aliases(term))


def terms_in(code: str) -> list[str]:
    try:
        return [":".join(f.expr for f in term.factors) for term in parsed(code)]
    except formulaic.errors.FormulaicError:
        raise FormulaError(
            "Cannot expand the formula's terms. Write them out with + and :."
        ) from None
