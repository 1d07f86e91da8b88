"""A table together with where it came from."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from robmiss.errors import DataError, first_few, suggest
from robmiss.numerics.arrays import Codes
from robmiss.options import Reading, option

EXCERPT = 40  # characters of a cell to quote in a message
_MOST_PLACES = 3  # rows to name in a message


@dataclass
class Table:
    """The cells as the file has them, and what a message or a report needs to say about them.

    A column is interpreted only when it is used. The mappings' keys are names from `tidy_name`.
    """

    frame: pd.DataFrame
    path: Path | None = None
    name: str | None = None  # if the path is inside a package, what the user called it
    lines: Codes | None = None  # each row's line in the file, or its row in a spreadsheet
    reading: Reading = field(default_factory=Reading)
    separator: str | None = None  # of a text file
    declares_missing: bool = False  # the format marks missing values, so "NA" is a label
    used: list[str] = field(default_factory=list)  # the columns that the analysis takes
    notes: list[str] = field(default_factory=list)  # how the file was read
    left_out: list[str] = field(default_factory=list)  # the lines that are not data, and why
    warnings: list[str] = field(default_factory=list)
    labels: dict[str, dict[float, str]] = field(default_factory=dict)  # value labels
    missing: dict[str, list[str]] = field(default_factory=dict)  # codes taken as missing
    matched_codes: set[tuple[str, str]] = field(default_factory=set)  # (column, code) that occur
    column_warnings: dict[str, str] = field(default_factory=dict)  # raised if the column is used
    unreadable: dict[str, str] = field(default_factory=dict)  # errors if the column is used

    @property
    def names(self) -> list[str]:
        return [tidy_name(name) for name in self.frame.columns]

    def declare_missing(self, name: str, low: str, high: str) -> None:
        """Record a code, or a range of them, that the file itself calls missing."""
        codes = low if low == high else f"{low} to {high}"
        self.missing.setdefault(name, []).append(f"{codes} (as the file declares)")
        self.matched_codes |= {(name, low), (name, high)}

    def numbers(self) -> Codes:
        """Each row's line in the file; where there are no lines, its position counted from 1."""
        return np.arange(1, len(self.frame) + 1) if self.lines is None else self.lines

    def place(self, position: int) -> str:
        """Where the user will find a row: its line, its position in a file, or its index label."""
        if self.lines is not None:
            return f"line {self.lines[position]}"
        return f"row {position + 1 if self.path else self.frame.index[position]}"

    def places(self, positions: Codes) -> str:
        return first_few(np.asarray(positions), _MOST_PLACES, self.place)


def tidy_name(name: object) -> str:
    """A column's name in one Unicode form, and with single spaces."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split())


def column_named(name: str, columns: Iterable[object]) -> str | None:
    """The tidy name of the column meant. Case may differ, if only one column fits."""
    name = tidy_name(name)
    alike = {c for c in map(tidy_name, columns) if c.casefold() == name.casefold()}
    return name if name in alike else alike.pop() if len(alike) == 1 else None


def choose_table(names: list[str], wanted: str | None, kind: str) -> str:
    """Which of a file's sheets or data sets to read."""
    if wanted is None and len(names) > 1:
        raise DataError(f"Several {kind}s hold tables ({', '.join(names)}); set {option('sheet')}.")
    alike = [name for name in names if wanted is None or name.casefold() == wanted.casefold()]
    if not alike:
        raise DataError(f"It has no {kind} {wanted!r}. {suggest(wanted, names)}")
    return wanted if wanted in alike else alike[0]
