"""Read one sheet of a spreadsheet."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from string import ascii_uppercase
from xml.etree import ElementTree

import xlrd
from python_calamine import CalamineWorkbook

from robmiss.io.archives import ZIP
from robmiss.io.cells import label
from robmiss.io.rows import find_table
from robmiss.io.table import Table, choose_table
from robmiss.options import Reading

_UNCALCULATED, _ERRORS = "formulas that were never calculated", "errors such as #DIV/0!"
# Cells that the reader takes for empty ones, by the end of their XML.
_BLANKED = {
    _UNCALCULATED: re.compile(rb"</f>(<v ?/>|<v></v>|</c>)"),
    _ERRORS: re.compile(rb"<v>#(DIV/0|VALUE|REF|NUM|NAME|SPILL|CALC)[!?]</v>"),
}
_NOT_AVAILABLE = 0x2A  # #N/A, which does mean missing


def read_workbook(raw: bytes, reading: Reading) -> Table:
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    names = book.sheet_names
    if reading.sheet is None:
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        tables = [name for name, sheet in sheets.items() if sheet.height > 1 and sheet.width > 1]
        sheet = sheets[choose_table(tables or names[:1], None, "sheet")]
    else:
        sheet = book.get_sheet_by_name(choose_table(names, reading.sheet, "sheet"))
    first_column = (sheet.start or (0, 0))[1]
    rows = (
        (line, [_cell_text(cell, reading.decimal or ".") for cell in row[first_column:]])
        for line, row in enumerate(sheet.to_python(skip_empty_area=False), 1)
    )
    table, places = find_table(rows, reading)
    table.notes.insert(0, f"sheet {sheet.name!r}")
    blanked = _blanked_in_xlsx if raw.startswith(ZIP) else _blanked_in_xls
    columns = dict(zip(places, table.names, strict=True))
    for kind, line, place in blanked(raw, sheet.name):
        if (name := columns.get(place - first_column)) and name not in table.column_warnings:
            table.column_warnings[name] = (
                f"The workbook has {kind} in column {name!r} (first on line {line}), which read as "
                "missing. If they are not, correct them in a spreadsheet program and save the file."
            )
    return table


def _blanked_in_xlsx(raw: bytes, sheet: str) -> Iterator[tuple[str, int, int]]:
    """For each such cell: what it holds, its line, and its column from 0."""
    with zipfile.ZipFile(io.BytesIO(raw)) as book:
        if "xl/workbook.xml" not in book.namelist():
            return
        sheets = ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        attributes = next(entry.attrib for entry in sheets if entry.get("name") == sheet)
        key = next(value for name, value in attributes.items() if name.endswith("}id"))
        links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        xml = book.read(target[1:] if target.startswith("/") else f"xl/{target}")
    for kind, pattern in _BLANKED.items():
        for match in pattern.finditer(xml):
            cell = xml[xml.rfind(b"<c ", 0, match.start()) : match.start()]
            if (at := re.search(rb' r="([A-Z]+)(\d+)"', cell)) and b't="str"' not in cell:
                yield kind, int(at[2]), _column_position(at[1].decode())


def _column_position(letters: str) -> int:
    """From 0: column A is 0, and AA is 26."""
    digits = (ascii_uppercase.index(letter) + 1 for letter in reversed(letters))
    return sum(digit * len(ascii_uppercase) ** power for power, digit in enumerate(digits)) - 1


def _blanked_in_xls(raw: bytes, sheet: str) -> Iterator[tuple[str, int, int]]:
    with suppress(xlrd.XLRDError):
        book = xlrd.open_workbook(file_contents=raw, on_demand=True, logfile=io.StringIO())
        worksheet = book.sheet_by_name(sheet)
        for row in range(worksheet.nrows):
            for place, kind in enumerate(worksheet.row_types(row)):
                if (
                    kind == xlrd.XL_CELL_ERROR
                    and worksheet.cell_value(row, place) != _NOT_AVAILABLE
                ):
                    yield _ERRORS, row + 1, place


def _cell_text(cell: object, decimal: str) -> str:
    """A number is written so that its decimal mark cannot pass for a thousands mark."""
    text = label(cell)
    if isinstance(cell, float):
        text = (f"{text}0" if text[-4:-3] == "." else text).replace(".", decimal)
    return text
