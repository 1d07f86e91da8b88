"""Turn cells of text into numbers or labels."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# In a column of labels only these mean missing, since "None" or "-" may well be a label.
_MISSING = ["", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "#NULL!", "\\N"]
_MISSING_NUMBER = r"(?i)^(n\.?a\.?|n/a|nan|null|none|nil|missing|\?|-+|–|—|\.\.+|\.[a-z])$"
_BLANKS = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"
_SPACES = "[ '’\u00a0\u2009\u202f]"


def _grammar(point: str, group: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}(({group}|{_SPACES})\d{{3}})+)"
    return rf"^[-+−]?(({whole}({point}\d*)?|{point}\d+)([eE][-+]?\d+)?|(?i:inf|infinity))$"


_NUMBER = {".": _grammar(r"\.", ","), ",": _grammar(",", r"\.")}


def trim(cells: pa.Array) -> pa.Array:
    """Without padding, and null where a cell says that it is missing."""
    cells = pc.utf8_trim(cells, _BLANKS)
    return pc.if_else(pc.is_in(cells, pa.array(_MISSING)), None, cells)


def without_missing_numbers(cells: pa.Array) -> pa.Array:
    """Null also for the words that can only mean missing among numbers."""
    return pc.if_else(pc.match_substring_regex(cells, _MISSING_NUMBER), None, cells)


def is_number(cells: pa.Array, decimal: str | None = None) -> pa.Array:
    """Which cells are numbers with this decimal mark, or with either."""
    if decimal is None:
        return pc.or_(is_number(cells, "."), is_number(cells, ","))
    return pc.match_substring_regex(cells, _NUMBER[decimal])


def count_numbers(row: list[str]) -> int:
    return is_number(trim(pa.array(row, pa.string()))).true_count


def marks_that_fit(cells: pa.Array) -> list[str]:
    """The decimal marks under which every cell is a number."""
    return [
        mark
        for mark in ".,"
        if all(pc.all(is_number(part, mark), min_count=0).as_py() for part in (cells[:50], cells))
    ]


def to_numbers(cells: pa.Array, decimal: str) -> pd.Series:
    grouping = "," if decimal == "." else r"\."
    cells = pc.replace_substring_regex(cells, f"{grouping}|{_SPACES}|^\\+", "")
    cells = pc.replace_substring(pc.replace_substring(cells, "−", "-"), ",", ".")
    numbers = pc.cast(cells, pa.float64())
    if pc.any(pc.greater(pc.abs(numbers), 2.0**53)).as_py():
        try:  # long identifiers would run together as floats
            return pc.cast(cells, pa.int64()).to_pandas(
                types_mapper={pa.int64(): pd.Int64Dtype()}.get
            )
        except pa.ArrowInvalid:
            pass
    return numbers.to_pandas()


def first_marked(cells: pa.Array) -> int | None:
    """The first cell with a point or a comma: in a column that fits both marks, it is ambiguous."""
    position = pc.index(pc.match_substring_regex(cells, "[.,]"), True).as_py()
    return None if position < 0 else position


def label(value: object) -> str:
    """A value as a label: 2.0 is "2"."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
