"""Find the table in rows of cells, as a text file or a spreadsheet gives them."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from statistics import median_low

import numpy as np
import pandas as pd
import pyarrow as pa

from robmiss.errors import DataError, count
from robmiss.io import cells, encodings, header_footer
from robmiss.io.limits import CELL_BYTES, check_size
from robmiss.io.table import EXCERPT, Table
from robmiss.io.text import Row, separated_by, text_rows
from robmiss.options import Reading, option

_CHUNK = 20_000  # rows to hold as Python strings at a time
_HEAD_ROWS = 100  # among which to look for the header
_MOST_LEFT_OUT = 8  # lines to list in a warning


def read_text(raw: bytes, reading: Reading) -> Table:
    """A byte that is not of the encoding spoils only its own column."""
    notes: list[str] = []
    encoding = reading.encoding or encodings.detect(raw, notes)
    try:
        text, damaged = raw.decode(encoding), False
    except UnicodeError:
        text, damaged = raw.decode(encoding, errors="replace"), True
    rows, separator = text_rows(text, reading)
    table, _ = find_table(rows, reading, separator)
    table.notes[:0] = [*notes, f"{encoding} text, {separated_by(separator)}"]
    for name, (_, column) in zip(table.names, table.frame.items(), strict=True):
        if damaged and (position := cells.first(pa.array(column), encodings.BAD)) is not None:
            table.unreadable[name] = encodings.bad_byte(table.place(position), name, encoding)
    return table


def find_table(
    rows: Iterator[Row], reading: Reading, separator: str | None = None
) -> tuple[Table, list[int]]:
    """The table's cells as text, and each column's place in a row. A sheet has no `separator`."""
    table = Table(pd.DataFrame(), separator=separator)
    rows = (row for row in rows if any(row[1]) and not "".join(row[1]).isspace())
    head = list(islice(rows, _HEAD_ROWS + (reading.header_line or 0)))
    check_size(0, fields=max((len(row) for _, row in head), default=0))
    if separator == " " and len({len(row) + (k == 0) for k, (_, row) in enumerate(head)}) == 1:
        head[0][1].insert(0, "")  # R writes no cell above its row names
    start = _header(head, reading.header_line)
    (line, names), head = head[start], head[start + 1 :]
    if start:
        table.notes.append(f"the header is on line {line}")
    if head and header_footer.is_rule(head[0][1]):
        table.notes.append(f"line {head.pop(0)[0]} is a row of dashes")
    further = header_footer.further_headers(
        head, [str(code).rpartition("=")[2] for code in reading.na]
    )
    for line, row in head[:further]:
        sample = next(cell.strip() for cell in row if cell.strip())[:EXCERPT]
        table.left_out.append(f"line {line} ({sample!r}), which is part of the header")
    with _no_garbage_collection():
        columns = _collect(chain(head[further:], rows), names, table)
    assert table.lines is not None
    table.lines = table.lines[: len(table.lines) - header_footer.summary_rows(columns, table)]
    columns = [column[: len(table.lines)] for column in columns]
    header_footer.inner_totals(columns, table)
    places = [
        place
        for place, (name, column) in enumerate(zip(names, columns, strict=True))
        if name.strip() or cells.trim(column).null_count < len(column)
    ]
    table.frame = pd.DataFrame({k: pd.arrays.ArrowExtensionArray(columns[k]) for k in places})
    table.frame.columns = [" ".join(names[k].split()) or f"column {k + 1}" for k in places]
    if table.left_out:
        table.warnings.append(
            f"Left out as not data: {'; '.join(table.left_out[:_MOST_LEFT_OUT])}."
        )
    return table, places


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Rows hold no reference cycles, and searching millions of them would take most of the time.

    The switch is process-wide. Only a thread that will turn it on again may turn it off.
    """
    if enabled := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _filled(row: list[str]) -> int:
    """Filled cells, not counting the first: a title has only that, and an index has no name."""
    return sum(bool(cell.strip()) for cell in row[1:])


def _header(head: list[Row], given: int | None) -> int:
    """The header's position: the line `given`, or the first full row that is not mostly numbers."""
    if not head:
        raise DataError("It is empty. It needs a header of column names and a row for each unit.")
    if given is not None:
        for index, (line, _) in enumerate(head):
            if line == given:
                return index
        raise DataError(f"Line {given} is empty or past the end, so it cannot be the header.")
    typical = median_low(_filled(row) for _, row in head[len(head) // 2 :])
    wide = [index for index, (_, row) in enumerate(head) if _filled(row) >= typical]
    for index, following in zip(wide, [*wide[1:], None], strict=True):
        line, row = head[index]
        # A title or comment may hold separators, but it is not as long as the line under it.
        odd = following is not None and (len(head[following][1]) != len(row) or row[0][:1] == "#")
        if odd and following is not None and not cells.count_numbers(head[following][1]):
            continue
        if 2 * cells.count_numbers(row) > _filled(row) and cells.count_numbers(row) > 0:
            break
        return index
    raise DataError(
        f"Line {line} looks like data, and no header comes before it. "
        f"Add a line of column names, or set {option('header_line')} or {option('sep')}."
    )


def _collect(rows: Iterator[Row], names: list[str], table: Table) -> list[pa.Array]:
    """The columns as text. Sets `table.lines`."""
    width, lines, short = len(names), list[int](), list[int]()
    chunks: list[list[pa.Array]] = [[] for _ in names]
    chunk = list(islice(rows, _CHUNK))
    while chunk:
        following = list(islice(rows, _CHUNK))
        if len(following) < _CHUNK:
            chunk, following = chunk + following, []
            header_footer.drop_footnotes(chunk, width, table)
        if repeats := [line for line, row in chunk if row == names and width > 1]:
            chunk = [(line, row) for line, row in chunk if row != names]
            table.left_out += [f"line {line}, which repeats the header" for line in repeats]
        for line, row in chunk:
            if len(row) != width:
                if "".join(row[width:]).strip():
                    raise DataError(
                        f"Line {line} has {len(row)} cells, but the header has {width}. Quote any "
                        f"cell that holds the separator, or set {option('sep')} or "
                        f"{option('header_line')}."
                    )
                if any(name.strip() for name in names[len(row) :]):
                    short.append(line)
                row[:] = (row + [""] * width)[:width]
            lines.append(line)
        check_size(CELL_BYTES * width * len(lines), len(lines))
        for parts, column in zip(
            chunks, zip(*(row for _, row in chunk), strict=True), strict=False
        ):
            parts.append(pa.array(column, pa.large_string()))
        chunk = following
    if not lines:
        raise DataError("It has a header but no rows of data.")
    if short and table.separator == " ":
        raise DataError(
            f"Line {short[0]} has too few cells, and spaces cannot show which are empty. "
            "Write NA in the empty ones, or save the file as CSV."
        )
    if short:
        table.warnings.append(
            f"{count(len(short), 'line')} had fewer cells than the header (first: line "
            f"{short[0]}); the absent cells were taken as missing. Check that the file is complete."
        )
    table.lines = np.array(lines)
    return [pa.concat_arrays(parts) for parts in chunks]
