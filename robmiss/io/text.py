"""Delimited text: find its separator, and split it into rows."""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from robmiss.errors import DataError
from robmiss.io.limits import MAX_FIELDS, check_size
from robmiss.options import Reading, option

Row = tuple[int, list[str]]  # its line in the file, and its cells

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_CHARACTERS, _SAMPLE_ROWS = 1_000_000, 300  # from which to find the separator


def text_rows(text: str, reading: Reading) -> tuple[Iterator[Row], str]:
    """The rows, and the separator."""
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(
            f"Line {line} has a null byte, so it is damaged or not a text file. "
            f"Save it again as CSV, or set {option('encoding')}."
        )
    text, lines = text.lstrip("\ufeff").rstrip("\x1a"), text.count("\n") or text.count("\r")
    check_size(0, lines - 1)
    # Excel's way to declare the separator is a first line such as "sep=;".
    declared = text[4] if text[:4].lower() == "sep=" and text[5:6] in ("\r", "\n") else None
    separator = reading.sep or declared or _separator(text[:_SAMPLE_CHARACTERS])
    if len(text) > MAX_FIELDS * (lines + 1):
        check_size(0, fields=text.count(separator) // (lines + 1))
    return islice(_split(text, separator, strict=True), bool(declared), None), separator


def separated_by(separator: str) -> str:
    return f"separated by {_SEPARATORS.get(separator, repr(separator))}"


def _separator(text: str) -> str:
    """The separator that splits most lines into the same number of cells."""

    def agreement(separator: str) -> int:
        rows = islice(_split(text, separator, strict=False), _SAMPLE_ROWS)
        widths = Counter(len(cells) for _, cells in rows if any(cells))
        width, lines = max(widths.items(), key=lambda item: item[1], default=(0, 0))
        return lines if width > 1 else 0

    scores = {separator: agreement(separator) for separator in _SEPARATORS if separator != " "}
    if any(scores.values()):
        return max(scores, key=lambda separator: scores[separator])
    return " " if agreement(" ") else ","


def _split(text: str, separator: str, strict: bool) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            spans = reader.line_num > line
            # A stray quote would silently swallow the rows up to the next one.
            if strict and spans and any(_holds_rows(cell, separator, len(cells)) for cell in cells):
                raise csv.Error("a quoted cell takes in the rows after it")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise DataError(f"Line {line} cannot be split ({error}); close its quote.") from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    later_lines = cell.split("\n")[1:]
    return width > 1 and any(line.count(separator) >= width - 1 for line in later_lines)
