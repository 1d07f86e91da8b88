"""What a cell of text says: a number, a label, or that it is missing."""

import re
from contextlib import suppress

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from robmiss.decimals import as_decimal

# In a column of labels only these mean missing, since "None" or "-" may well be a label.
_MISSING = ["", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "#NULL!", "\\N"]
_MISSING_NUMBER = r"(?i)^(n\.?a\.?|n/a|nan|null|none|nil|missing|\?|-+|–|—|\.\.+|\.[a-z])$"
# Words that suggest a missing value. They lead to a warning, but never make a value missing.
NO_ANSWER = re.compile(
    r"(?i)refus|declin|do(n.?t| not) know|\bdk\b|missing|unknown|no (answer|response|data)|^n/?a$"
    r"|not (applicable|answered|asked|ascertained|available|stated|known|in universe|sure)|\bniu\b"
    r"|inapplicable|prefer not|skipped|keine angabe|wei(ß|ss) nicht|ne sait pas|no sabe"
)
# What a laboratory writes for a value that is too low to measure.
BELOW_LIMIT = re.compile(
    r"(?i)^\W*([<≤]|b[ld]?l?o?[qd]\b|bdl\b|bql\b|l?lo[qd]\b|n\W?[dq]\W*$|trace)|below"
    r"|(not?|non|un)\W*(detect|quantif)"
)
_BLANKS = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"
_SPACES = "[ '’\u00a0\u2009\u202f]"
_WIDE = "^[ -~−！-～]+$"  # ASCII and its full-width forms
_FIRST_LOOK = 50  # cells; most columns that fail a pattern do so at once
_LARGEST_EXACT_INTEGER = 2.0**53  # in a double


def _grammar(point: str, group: str) -> str:
    """The pattern of a number with this decimal mark and this thousands separator."""
    whole = rf"(\d+|[1-9]\d{{0,2}}(({group}|{_SPACES})\d{{3}})+)"
    size = rf"(({whole}({point}\d*)?|{point}\d+)([eE][-+]?\d+)?|(?i:inf|infinity))"
    return rf"^([-+−]?{size}|\({size}\)|{size}[-−])$"


_NUMBER = {".": _grammar(r"\.", ","), ",": _grammar(",", r"\.")}


def trim(cells: pa.Array, words: bool = True) -> pa.Array:
    """Without padding, and null where a cell is empty or, with `words`, says that it is missing."""
    cells = pc.utf8_trim(cells, _BLANKS)
    return without(cells, _MISSING if words else [""])


def without(cells: pa.Array, words: list[str]) -> pa.Array:
    return pc.if_else(pc.is_in(cells, pa.array(words, cells.type)), None, cells)


def among_numbers(cells: pa.Array) -> pa.Array:
    """Prepare a numeric column: full-width digits become ASCII, and "?", "none" etc. null."""
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        wide = pc.match_substring_regex(cells, _WIDE)
        cells = pc.if_else(wide, pc.utf8_normalize(cells, "NFKC"), cells)
    return pc.if_else(pc.match_substring_regex(cells, _MISSING_NUMBER), None, cells)


def is_number(cells: pa.Array, decimal: str | None = None) -> pa.Array:
    """Which cells are numbers with this decimal mark, or with either."""
    if decimal is None:
        return pc.or_(is_number(cells, "."), is_number(cells, ","))
    return pc.match_substring_regex(cells, _NUMBER[decimal])


def kinds(row: list[str]) -> list[bool | None]:
    """For each cell: True for a number, False for other text, and None if it is missing."""
    return is_number(among_numbers(trim(pa.array(row, pa.string())))).to_pylist()


def count_numbers(row: list[str]) -> int:
    return kinds(row).count(True)


def every(cells: pa.Array, pattern: str) -> bool:
    """Whether every cell that is not null matches."""
    return all(
        pc.all(pc.match_substring_regex(part, pattern), min_count=0).as_py()
        for part in (cells[:_FIRST_LOOK], cells)
    )


def marks_that_fit(cells: pa.Array) -> list[str]:
    """The decimal marks under which every cell is a number."""
    return [mark for mark in ".," if every(cells, _NUMBER[mark])]


def are_numbered_labels(cells: pa.Array) -> bool:
    """Whether all cells are like "(1)" or "65-", and so are labels and not negative numbers."""
    return cells.null_count < len(cells) and every(cells, r"^(\(\d+\)|\d+-)$")


def to_numbers(cells: pa.Array, decimal: str) -> pd.Series:
    """Convert cells that are all numbers with this decimal mark."""
    if not every(cells, r"^-?[\d.]+$" if decimal == "." else r"^-?\d+$"):
        grouping = "," if decimal == "." else r"\."
        cells = pc.replace_substring_regex(cells, f"{grouping}|{_SPACES}|^\\+", "")
        cells = pc.replace_substring(pc.replace_substring(cells, "−", "-"), ",", ".")
        if pc.any(pc.or_(pc.ends_with(cells, ")"), pc.ends_with(cells, "-"))).as_py():
            cells = pc.replace_substring_regex(cells, r"^\((.*)\)$|^(.*)-$", r"-\1\2")
    numbers = pc.cast(cells, pa.float64())
    if pc.any(pc.greater(pc.abs(numbers), _LARGEST_EXACT_INTEGER)).as_py():
        try:  # long identifiers would become equal if rounded to doubles
            return pc.cast(cells, pa.int64()).to_pandas(
                types_mapper={pa.int64(): pd.Int64Dtype()}.get
            )
        except pa.ArrowInvalid:
            pass
    return numbers.to_pandas()


def first(cells: pa.Array, pattern: str) -> int | None:
    """The position of the first cell that matches."""
    position = pc.index(pc.match_substring_regex(cells, pattern), True).as_py()
    return None if position < 0 else position


def label(value: object) -> str:
    """A value as a label: 2.0 is "2"."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def label_among(value: object, labels: list[str]) -> str:
    """The label that a user's value means. "2.0" means "2", and np.float32(0.1) means "0.1"."""
    if label(value) not in labels:
        with suppress(TypeError, ValueError):
            if (number := label(as_decimal(value))) in labels:
                return number
    return label(value)
