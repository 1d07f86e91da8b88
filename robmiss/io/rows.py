"""Find the table in rows of cells, as a text file or a spreadsheet gives them."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from statistics import median_low

import numpy as np
import pandas as pd
import pyarrow as pa

from robmiss.errors import DataError, count
from robmiss.io import cells
from robmiss.io.interpret import interpret
from robmiss.io.limits import MAX_ROWS
from robmiss.io.table import Table
from robmiss.io.text import Row
from robmiss.options import Reading, option

_CHUNK = 20_000
_SUMMARY = re.compile(
    r"(?i)(grand |sub)?(totals?|sum|mean|average|median|summe|gesamt|summa)\W*(\(.*\))?"
)


def find_table(rows: Iterator[Row], reading: Reading, separator: str | None = None) -> Table:
    """`separator` is that of a text file."""
    table = Table(pd.DataFrame())
    rows = (row for row in rows if any(row[1]) and not "".join(row[1]).isspace())
    head = list(islice(rows, 100 + (reading.header_line or 0)))
    if separator == " " and len({len(row) + (k == 0) for k, (_, row) in enumerate(head)}) == 1:
        head[0][1].insert(0, "")  # R writes no cell above its row names
    start = _header(head, reading.header_line)
    line, names = head[start]
    if start:
        table.notes.append(f"the header is on line {line}")
    columns = _collect(chain(head[start + 1 :], rows), names, table, separator)
    named = [
        (" ".join(name.split()) or f"column {number}", column)
        for number, (name, column) in enumerate(zip(names, columns, strict=True), 1)
        if name.strip() or column.null_count < len(column)
    ]
    series = interpret(named, table, reading, usual_mark="," if separator == ";" else ".")
    table.frame = pd.concat(series, axis=1, keys=[name for name, _ in named])
    _refuse_sums(table)
    return table


def _filled(row: list[str]) -> int:
    """Filled cells, not counting the first: a title has only that, and an index has no name."""
    return sum(bool(cell.strip()) for cell in row[1:])


def _header(head: list[Row], given: int | None) -> int:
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


def _collect(
    rows: Iterator[Row], names: list[str], table: Table, separator: str | None
) -> list[pa.Array]:
    """The columns as trimmed text. Sets `table.lines`."""
    width, lines, short = len(names), list[int](), list[int]()
    chunks: list[list[pa.Array]] = [[] for _ in names]
    chunk = list(islice(rows, _CHUNK))
    while chunk:
        following = list(islice(rows, _CHUNK))
        if len(following) < _CHUNK:
            chunk, following = chunk + following, []
            _drop_footer(chunk, width, table)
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
        if len(lines) > MAX_ROWS:
            raise DataError(f"It has over {MAX_ROWS:,} rows, which is the limit. Take a sample.")
        for parts, column in zip(
            chunks, zip(*(row for _, row in chunk), strict=True), strict=False
        ):
            parts.append(pa.array(column, pa.large_string()))
        chunk = following
    if not lines:
        raise DataError("It has a header but no rows of data.")
    if short and separator == " ":
        raise DataError(
            f"Line {short[0]} has too few cells, and spaces cannot show which are empty. "
            "Write NA in the empty ones, or save the file as CSV."
        )
    if short:
        table.doubts.append(
            f"{count(len(short), 'line')} had fewer cells than the header (first: line "
            f"{short[0]}); the absent cells were taken as missing. Check that the file is complete."
        )
    table.lines = np.array(lines)
    return [cells.trim(pa.concat_arrays(parts)) for parts in chunks]


def _drop_footer(rows: list[Row], width: int, table: Table) -> None:
    """Remove notes under the table; refuse a row of totals, which would pass for data."""
    while (
        width > 2 and len(rows) > 1 and not _filled(rows[-1][1]) and " " in rows[-1][1][0].strip()
    ):
        line, row = rows.pop()
        table.notes.append(f"line {line} ({row[0].strip()[:40]!r}) was taken as a footnote")
    for line, (first, *_) in rows[-6:]:
        if _SUMMARY.fullmatch(first.strip()) and sum(row[0] == first for _, row in rows) == 1:
            raise DataError(
                f"Line {line} ({first.strip()!r}) sums up the others. Delete that line."
            )


def _refuse_sums(table: Table) -> None:
    """A last row of totals that has no label."""
    numbers = table.frame.select_dtypes("float").to_numpy()
    last, rest = numbers[-1], numbers[:-1]
    if len(rest) >= 10 and (filled := np.isfinite(last)).any():
        with np.errstate(invalid="ignore", over="ignore"):
            sums = np.isclose(last, np.nansum(rest, axis=0), rtol=1e-3, atol=0)
        if sums[filled].all() and (abs(rest[:, filled]) >= abs(last[filled])).sum() == 0:
            raise DataError(
                f"{table.place(len(rest)).title()} sums up the others. Delete that line."
            )
