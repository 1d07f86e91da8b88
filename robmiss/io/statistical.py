"""Read the files of Stata, SPSS and SAS. Only their own declarations make a value missing."""

import io
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat

from robmiss.errors import DataError
from robmiss.io import encodings, limits
from robmiss.io.cells import label
from robmiss.io.precision import restore_sas_decimals
from robmiss.io.table import Table, choose_table, tidy_name
from robmiss.options import Reading, option

_RECORD, _LIBRARY = 80, 240  # bytes of a transport file's records, and of its own header
_NAME_START = 2 * _RECORD + 8  # bytes from the start of a data set to its name
_NAME_LENGTHS = {b"ER": 8, b"V8": 32}  # in versions 5 and 8 of the format
_DOUBLE_BYTES = 8
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")
_DATED = re.compile(r"(?i)date|time|yy|^%-?(t[a-z]|d)|8601|qyr|moyr|wkyr")
_FAULTS = (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError)


def read_statistical(
    form: str, raw: bytes, reading: Reading, part: int = 0, parts: int = 1
) -> Table:
    """`form` is as in the names of pyreadstat's functions.

    With several `parts`, only the rows of one `part` are read. A bad byte is then an error, since
    guessing the encoding needs all the rows.
    """
    table = Table(pd.DataFrame(), declares_missing=True)
    if form == "xport":
        raw = _member(raw, reading.sheet, table)

    def read(**options: Any) -> tuple[pd.DataFrame, Any]:
        if form == "por":  # it has its own table of characters
            options.pop("encoding", None)
        reader = getattr(pyreadstat, f"read_{form}")
        columns, metadata = reader(io.BytesIO(raw), output_format="dict", **options)
        return pd.DataFrame({k: _column(v) for k, v in columns.items()}, copy=False), metadata

    as_bytes = partial(read, encoding="ISO-8859-1")  # one character for each, so none is lost
    declared = {"user_missing": True} if form == "sav" else {}
    heading = as_bytes(metadataonly=True, **declared)[1]
    rows = heading.number_rows or 0
    limits.check_size(limits.CELL_BYTES * rows * heading.number_columns, rows)
    labels = None
    if parts > 1:
        start, stop = rows * part // parts, rows * (part + 1) // parts
        table.frame, metadata = read(row_offset=start, row_limit=stop - start)
        if not 0 < len(table.frame) == stop - start:
            raise DataError("Its heading does not give its number of rows.")
        labels = metadata.variable_value_labels
    elif not reading.encoding:
        with suppress(*_FAULTS):
            table.frame, metadata = read()
            labels = metadata.variable_value_labels
    if labels is None:
        labels = _read_leniently(
            as_bytes, reading.encoding or _declared_encoding(read, raw), table, form
        )
    _apply_storage_types(table.frame, heading, form)
    for name, value_labels in labels.items():
        if name in table.frame and pd.api.types.is_numeric_dtype(table.frame[name]):
            table.labels[tidy_name(name)] = {
                value: str(text) for value, text in value_labels.items()
            }
    for name, stored in zip(table.names, heading.column_names, strict=True):
        for span in heading.missing_ranges.get(stored, []):
            table.declare_missing(name, label(span["lo"]), label(span["hi"]))
    return table


def _apply_storage_types(frame: pd.DataFrame, heading: Any, form: str) -> None:
    """pyreadstat gives every real number as a double, however few bytes the file has for it."""
    for position, name in enumerate(heading.column_names):
        if (column := frame.iloc[:, position]).dtype != np.float64:
            continue
        length = heading.variable_storage_width.get(name) or _DOUBLE_BYTES
        if heading.readstat_variable_types.get(name) == "float":
            frame.isetitem(position, column.astype(np.float32))
        elif form in ("sas7bdat", "xport") and length < _DOUBLE_BYTES:
            values = restore_sas_decimals(column.to_numpy(), length, transport=form == "xport")
            frame.isetitem(position, values)


def _column(values: Sequence[Any]) -> pd.Series:
    """Numbers and text are converted directly, which is much quicker than pandas's own search."""
    first = next((value for value in values if value is not None), 0.0)
    with suppress(TypeError, ValueError):
        if isinstance(first, float):
            return pd.Series(np.fromiter(values, float, len(values)), copy=False)
        if isinstance(first, str):
            return pa.array(values, pa.large_string()).to_pandas()
    return pd.Series(values)


def _is_utf8(raw: bytes) -> bool:
    return raw.decode(errors="ignore").encode() == raw


def _declared_encoding(read: Callable, raw: bytes) -> str | None:
    if re.match(rb"<stata_dta><header><release>(?!117)", raw):
        return "utf-8"
    with suppress(DataError, *_FAULTS):
        if declared := read(metadataonly=True)[1].file_encoding:
            encodings.check_encoding(declared)
            return declared
    return None


def _read_leniently(read: Callable, encoding: str | None, table: Table, form: str) -> dict:
    """Fill `table`, so that a bad byte or date spoils only its own column. Returns the labels."""
    frame, metadata = (
        _with_long_texts(read) if form == "dta" else read(disable_datetime_conversion=True)
    )
    texts = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    labels = metadata.variable_value_labels
    stored, encoding = ("utf-8", "utf-8") if form == "por" else ("latin-1", encoding)
    guess = "cp1252"
    if encoding is None:
        words = [*frame, *(word for name in texts for word in frame[name].dropna().unique())]
        words += [text for value_labels in labels.values() for text in value_labels.values()]
        if others := [raw for word in words if not _is_utf8(raw := word.encode(stored))]:
            guess = encodings.detect(b"\n".join(others), table.notes)

    def decoded(text: str) -> str:
        raw = text.encode(stored)
        return raw.decode(encoding or ("utf-8" if _is_utf8(raw) else guess), errors="replace")

    for name in frame:
        if form == "dta" and name in texts and frame[name].isna().all():
            table.unreadable[decoded(name)] = (
                f"Column {decoded(name)!r} is a strL that is not UTF-8. Recast it as a str."
            )
        elif name in texts:
            frame[name] = frame[name].map({w: decoded(w) for w in frame[name].dropna().unique()})
            if (bad := frame[name].astype(str).str.contains(encodings.BAD)).any():
                where = f"row {bad.argmax() + 1}"
                table.unreadable[decoded(name)] = encodings.bad_byte(
                    where, decoded(name), encoding or guess
                )
        elif _DATED.search(metadata.original_variable_types.get(name) or ""):
            try:
                frame[name] = read(usecols=[name])[0][name]
            except _FAULTS:
                table.unreadable[decoded(name)] = (
                    f"Column {decoded(name)!r} has an impossible date. Correct it, or leave it out."
                )
    table.frame = frame.rename(columns=decoded)
    return {
        decoded(name): {v: decoded(t) for v, t in value_labels.items()}
        for name, value_labels in labels.items()
    }


def _with_long_texts(read: Callable) -> tuple[pd.DataFrame, Any]:
    """Stata's strL columns as bytes, like the others. pyreadstat takes them only as UTF-8."""
    widths = read(metadataonly=True)[1].variable_storage_width
    short = [name for name, width in widths.items() if width]
    frame, metadata = read(disable_datetime_conversion=True, usecols=short)
    for name in widths.keys() - short:
        try:
            frame[name] = read(usecols=[name])[0][name].str.encode("utf-8").str.decode("latin-1")
        except UnicodeDecodeError:
            frame[name] = None
    return frame[list(widths)], metadata


def _member(raw: bytes, wanted: str | None, table: Table) -> bytes:
    """A transport file with one data set. pyreadstat would read later ones as rows of the first."""
    if raw.startswith(b"**COMPRESSED**"):
        raise DataError(
            "It was made by PROC CPORT, which only SAS reads. Export it as XPORT or CSV."
        )
    if len(raw.rstrip(b"\x1a\r\n")) > len(raw) // _RECORD * _RECORD:
        raise ValueError("it stops in the middle of a record")
    marks = [mark for mark in _MEMBER.finditer(raw) if mark.start() % _RECORD == 0]
    if len(marks) < 2:
        return raw
    members = {}
    for mark, end in zip(marks, [*(mark.start() for mark in marks[1:]), len(raw)], strict=True):
        name = raw[mark.start() + _NAME_START :][: _NAME_LENGTHS[mark[1]]]
        members[name.decode("latin-1").strip()] = slice(mark.start(), end)
    chosen = choose_table(list(members), wanted or next(iter(members)), "data set")
    table.notes.append(f"data set {chosen!r}")
    if wanted is None:
        table.warnings.append(
            f"The file holds the data sets {', '.join(members)}, and the first was read. "
            f"Choose one with {option('sheet')}."
        )
    return raw[:_LIBRARY] + raw[members[chosen]]
