"""Read one sheet of a spreadsheet."""

import io
import re
import zipfile

from robmiss.errors import DataError, suggest
from robmiss.io.cells import label
from robmiss.io.limits import MAX_BYTES, TOO_LARGE
from robmiss.io.rows import find_table
from robmiss.io.table import Table
from robmiss.options import Reading, option

# Cells that the reader takes for empty ones, by their XML.
_BLANKED = {
    "formulas that were never calculated": re.compile(
        rb'<c(?![^>]*t="str")[^>]*><f>[^<]*</f>(<v ?/>|<v></v>|</c>)'
    ),
    "errors such as #DIV/0!": re.compile(rb"<v>#(DIV/0|VALUE|REF|NUM|NAME)[!?]</v>"),
}


def read_workbook(raw: bytes, reading: Reading) -> Table:
    from python_calamine import CalamineWorkbook

    blanked = _blanked_cells(raw) if raw.startswith(b"PK") else []
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    name = reading.sheet
    if name is None:
        tables = [name for name, sheet in sheets.items() if sheet.height > 1 and sheet.width > 1]
        if len(tables) > 1:
            raise DataError(
                f"Several sheets hold tables ({', '.join(tables)}); set {option('sheet')}."
            )
        name = tables[0] if tables else next(iter(sheets))
    if name not in sheets:
        raise DataError(f"It has no sheet {name!r}. {suggest(name, sheets)}")
    cells = sheets[name].to_python(skip_empty_area=False)
    margin = (sheets[name].start or (0, 0))[1]
    rows = (
        (line, [_cell_text(cell, reading.decimal or ".") for cell in row[margin:]])
        for line, row in enumerate(cells, 1)
    )
    table = find_table(rows, reading)
    table.notes.insert(0, f"sheet {name!r}")
    if blanked:
        table.doubts.append(
            f"The workbook has {' and '.join(blanked)}, which read as missing. If they are among "
            "your data, mend them in a spreadsheet program and save the file again."
        )
    return table


def _blanked_cells(raw: bytes) -> list[str]:
    with zipfile.ZipFile(io.BytesIO(raw)) as book:
        if sum(member.file_size for member in book.infolist()) > MAX_BYTES:
            raise DataError(TOO_LARGE)
        sheets = (book.read(name) for name in book.namelist() if name.startswith("xl/worksheets/"))
        return sorted({kind for xml in sheets for kind in _BLANKED if _BLANKED[kind].search(xml)})


def _cell_text(cell: object, decimal: str) -> str:
    """A number is written so that its decimal mark cannot pass for a thousands mark."""
    text = label(cell)
    if isinstance(cell, float):
        text = (f"{text}0" if text[-4:-3] == "." else text).replace(".", decimal)
    return text
