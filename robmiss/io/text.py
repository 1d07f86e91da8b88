"""Delimited text: find its encoding and separator, and split it into rows."""

import codecs
import csv
import io
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from charset_normalizer import from_bytes

from robmiss.errors import DataError
from robmiss.options import Reading, option

Row = tuple[int, list[str]]  # its line in the file, and its cells

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def text_rows(raw: bytes, reading: Reading, notes: list[str]) -> tuple[Iterator[Row], str]:
    """The rows, and the separator."""
    encoding = reading.encoding or _encoding(raw, notes)
    text = _decode(raw, encoding).lstrip("\ufeff").rstrip("\x1a")
    declared = text[4] if text[:4].lower() == "sep=" and text[5:6] in ("\r", "\n") else None
    separator = reading.sep or declared or _separator(text[:1_000_000])
    notes.append(f"{encoding} text, separated by {_SEPARATORS.get(separator, repr(separator))}")
    return islice(_split(text, separator, strict=True), bool(declared), None), separator


def _decode(raw: bytes, encoding: str) -> str:
    try:
        text, fault = raw.decode(encoding), ""
    except LookupError:
        raise DataError(f"There is no encoding {encoding!r}; try utf-8 or cp1252.") from None
    except UnicodeDecodeError as error:
        text, fault = raw[: error.start].decode(encoding), f"a byte that is not {encoding}"
    if "\0" in text:
        text, fault = text[: text.index("\0")], "a null byte, so it is damaged or not a text file"
    if fault:
        line = text.count("\n") + 1
        raise DataError(
            f"Line {line} has {fault}. Save it again as CSV, or set {option('encoding')}."
        )
    return text


def _encoding(raw: bytes, notes: list[str]) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    lenient = raw.decode("utf-8", errors="replace")
    broken = lenient.count("\ufffd") - raw.count("\ufffd".encode())
    # Other encodings almost never make valid UTF-8 by chance, so a few bad bytes are damage.
    if not broken or len(lenient) - len(lenient.encode("ascii", errors="ignore")) > 2 * broken:
        return "utf-8"
    notes.append(f"the encoding is a guess (if labels look wrong, set {option('encoding')})")
    guesses = from_bytes(raw)
    best = guesses.best()
    # Short files fit many code pages; the Western one is by far the likeliest of them.
    western = [guess for guess in guesses if "cp1252" in guess.could_be_from_charset]
    if best is None or (western and western[0].chaos <= best.chaos + 0.1):
        return "cp1252"
    return best.encoding


def _separator(text: str) -> str:
    """The separator that splits most lines into the same number of cells."""

    def agreement(separator: str) -> int:
        rows = islice(_split(text, separator, strict=False), 300)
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
