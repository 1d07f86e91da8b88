"""Read the decisions that an analyst wrote into a review."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from robmiss.errors import DataError, RobmissError, listed
from robmiss.io.cells import label
from robmiss.io.files import user_path
from robmiss.io.read import load
from robmiss.io.table import EXCERPT, Table, column_named
from robmiss.options import Reading, option

KEEP, DROP = "keep", "drop"
_HEADER_BYTES = 1000  # far more than a review's header has
_NEEDED = ("line", "column", "value", "decision")


class Decision(NamedTuple):
    """`choice` is KEEP, DROP or the corrected value. `value` is what the review says is there."""

    line: int
    column: str
    value: float
    choice: str | float


def read_decisions(review: pd.DataFrame | str | os.PathLike[str]) -> list[Decision]:
    """The rows that have a decision. Any further columns, such as notes, are passed over."""
    if not isinstance(review, pd.DataFrame) and _is_empty(user_path(review)):
        return []
    table = load(review, Reading())
    places = {name: column_named(name, table.frame.columns) for name in _NEEDED}
    if lacking := [repr(name) for name, found in places.items() if found is None]:
        raise DataError(
            f"{option('decisions')} takes a review with its decisions filled in, but this table "
            f"has no column {listed(lacking, 'or')}."
        )
    columns = table.frame.iloc[:, [table.names.index(str(name)) for name in places.values()]]
    return list(_decided(replace(table, frame=columns)))


def _is_empty(path: Path) -> bool:
    """Whether it is a review of clean data, which is a header alone."""
    if not path.is_file() or path.stat().st_size > _HEADER_BYTES:
        return False
    lines = path.read_bytes().strip().splitlines()
    return len(lines) == 1 and b"decision" in lines[0]


def holds_decisions(path: Path) -> bool:
    """Whether this is a review in which someone has written."""
    if not path.is_file() or _is_empty(path):
        return False
    try:
        frame = load(path, Reading()).frame
    except RobmissError:  # as when a decimal comma was typed into it
        return b"decision" in path.read_bytes()[:_HEADER_BYTES]
    named = (frame[k] for k in frame if column_named("decision", [k]))
    return any(_text(cell) for column in named for cell in column)


def _decided(table: Table) -> Iterator[Decision]:
    for position, cells in enumerate(table.frame.itertuples(index=False)):
        line, column, value, decision = map(_text, cells)
        if not decision:
            continue
        where = f"In {option('decisions')}, {table.place(position)}"
        choice = decision.casefold() if decision.casefold() in (KEEP, DROP) else _number(decision)
        if choice is None:
            raise DataError(
                f"{where} has the decision {decision[:EXCERPT]!r}. Write {KEEP}, {DROP} or the "
                "corrected value, with no thousands separator; or leave it empty."
            )
        number, recorded = _number(line), _number(value)
        if number is None or not number.is_integer() or recorded is None or not column:
            raise DataError(
                f"{where} has a decision, but lacks the line, column or value that it is about. "
                "Leave those as the review had them."
            )
        if isinstance(choice, float) and _ambiguous(decision, table):
            raise DataError(
                f"{where} has the decision {decision!r}, whose mark may be for decimals or "
                "thousands. Leave out a thousands separator, or add a 0 to the decimals."
            )
        yield Decision(int(number), str(cells[1]).strip(), recorded, choice)


def _text(cell: object) -> str:
    """Less the apostrophe that keeps a spreadsheet from taking a cell for a formula."""
    return "" if pd.isna(cell) else label(cell).strip().removeprefix("'")


def _number(text: str) -> float | None:
    """With a decimal point or a decimal comma."""
    try:
        number = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None
    return number if math.isfinite(number) and "_" not in text else None


def _ambiguous(text: str, table: Table) -> bool:
    """Whether a mark before three digits could part thousands, in a file of this kind."""
    values = table.frame.iloc[:, _NEEDED.index("value")].map(_text)
    commas = table.separator == ";" and not values.str.contains(".", regex=False).any()
    return bool(re.fullmatch(rf"[-−]?[1-9]\d?\d?[{'.' if commas else ','}]\d{{3}}", text))
