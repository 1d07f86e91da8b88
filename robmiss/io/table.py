"""A table together with where it came from."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from robmiss.numerics.arrays import Codes


@dataclass
class Table:
    """The data, and what a message or a report needs to say about them."""

    frame: pd.DataFrame
    path: Path | None = None
    name: str | None = None  # if the path is inside a package, what the user called it
    lines: Codes | None = None  # each row's line in the file, or its row in a spreadsheet
    decimal: str | None = None  # the mark that the user gave for numbers written as text
    notes: list[str] = field(default_factory=list)  # how the file was read
    doubts: list[str] = field(default_factory=list)  # about the whole file
    column_doubts: dict[str, str] = field(default_factory=dict)  # raised if the column is used
    factor_doubts: dict[str, str] = field(default_factory=dict)  # if it is used as a factor
    unreadable: dict[str, str] = field(default_factory=dict)  # errors if the column is used

    def numbers(self) -> Codes:
        """Each row's line in the file; where there are no lines, its position counted from 1."""
        return np.arange(1, len(self.frame) + 1) if self.lines is None else self.lines

    def place(self, position: int) -> str:
        """Where a row is, in the terms that its owner would look for it."""
        if self.lines is not None:
            return f"line {self.lines[position]}"
        return f"row {position + 1 if self.path else self.frame.index[position]}"

    def places(self, positions: Codes) -> str:
        shown = ", ".join(self.place(position) for position in np.asarray(positions)[:3])
        return shown + (", ..." if len(positions) > 3 else "")


def tidy_name(name: object) -> str:
    return " ".join(unicodedata.normalize("NFC", str(name)).split())


def column_named(name: str, columns: Iterable[object]) -> str | None:
    """The tidy name of the column meant. Case may differ, if only one column fits."""
    name = tidy_name(name)
    alike = {c for c in map(tidy_name, columns) if c.casefold() == name.casefold()}
    return name if name in alike else alike.pop() if len(alike) == 1 else None
