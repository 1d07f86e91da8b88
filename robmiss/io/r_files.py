"""Read a data frame from R's .rds and .RData files. They are only parsed: nothing in them runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType, parse_data

from robmiss.errors import DataError
from robmiss.io import encodings, limits
from robmiss.io.cells import label
from robmiss.io.table import Table, choose_table, tidy_name
from robmiss.options import Reading

_NUMBERS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)
_TIMES = {"Date": "D", "POSIXct": "s"}  # the unit of each class
_LARGEST_TIME = 1e10  # in either unit; pandas's timestamps end near so many seconds


def read_r(raw: bytes, reading: Reading) -> Table:
    compact = {name: _bounded(name) for name in (b"compact_intseq", b"compact_realseq")}
    forms = {**DEFAULT_ALTREP_MAP, **compact, b"deferred_string": _deferred}
    try:
        parsed = parse_data(raw, altrep_constructor_dict=forms)
    except (NotImplementedError, ValueError) as error:
        raise DataError(
            f"It is damaged, or holds an object that only R reads ({error}). Save the data frame "
            "alone, with saveRDS."
        ) from None
    reader = _Reader(reading.encoding or parsed.extra.encoding or "utf-8")
    frames = dict(reader.frames(parsed.object))
    if not frames:
        raise DataError(
            "It holds no data frame. Save one, as with saveRDS(as.data.frame(x), file)."
        )
    name = choose_table(list(frames), None if "" in frames else reading.sheet, "data frame")
    table = reader.table(frames[name])
    table.notes += [f"data frame {name!r}"] if name else []
    return table


def _bounded(form: bytes) -> Any:
    """Check the length of a sequence such as 1:n, which R stores in a few bytes."""

    def expand(state: RObject) -> Any:
        limits.check_size(0, rows=state.value[0])
        return DEFAULT_ALTREP_MAP[form](state)

    return expand


def _deferred(state: RObject) -> Any:
    """Numbers that R converts to text lazily. A missing one stays missing, and not "NA"."""
    info, texts = DEFAULT_ALTREP_MAP[b"deferred_string"](state)
    for text, absent in zip(texts, np.isnan(_numbers(state.value[0])), strict=True):
        text.value = None if absent else text.value
    return info, texts


def _numbers(vector: RObject) -> np.ndarray:
    return np.ma.filled(vector.value.astype(float), np.nan)


@dataclass(frozen=True)
class _Reader:
    encoding: str  # of text that does not declare its own

    def text(self, item: RObject) -> str | None:
        item = item.referenced_object or item
        if item.info.type is RObjectType.SYM:
            return self.text(item.value)
        encoding = "utf-8" if item.info.gp & CharFlags.UTF8 else self.encoding
        encoding = "cp1252" if item.info.gp & CharFlags.LATIN1 else encoding
        return None if item.value is None else item.value.decode(encoding, errors="replace")

    def texts(self, vector: RObject | None) -> list[Any]:
        return [] if vector is None else [self.text(item) for item in vector.value]

    def pairs(self, link: RObject | None) -> dict[Any, RObject]:
        """A list of attributes, or of a workspace's objects."""
        by_name = {}
        while link is not None and link.info.type is RObjectType.LIST and link.tag is not None:
            by_name[self.text(link.tag)], link = link.value
        return by_name

    def frames(self, top: RObject) -> Iterator[tuple[str, RObject]]:
        """The object itself, or those in a workspace or a named list."""
        inside = self.pairs(top)
        if top.info.type is RObjectType.VEC:
            names = self.texts(self.pairs(top.attributes).get("names"))
            inside = {"": top} if self._is_frame(top) else dict(zip(names, top.value, strict=False))
        return ((name, item) for name, item in inside.items() if self._is_frame(item))

    def _is_frame(self, item: RObject) -> bool:
        classes = self.texts(self.pairs(item.attributes).get("class"))
        return item.info.type is RObjectType.VEC and "data.frame" in classes

    def table(self, frame: RObject) -> Table:
        table = Table(pd.DataFrame(), declares_missing=True)
        attributes = self.pairs(frame.attributes)
        names, rows = self.texts(attributes["names"]), attributes["row.names"].value
        # R writes automatic row names as c(NA, -n).
        rows = abs(int(rows[1])) if len(rows) == 2 and np.ma.is_masked(rows[0]) else len(rows)
        limits.check_size(limits.CELL_BYTES * rows * len(names), rows)
        columns = []
        for name, item in zip(map(tidy_name, names), frame.value, strict=True):
            column = self._column(item, name, table)
            if column is None or len(column) != rows:
                column = pd.Series(np.nan, range(rows))
                table.unreadable[name] = (
                    f"Column {name!r} holds lists or the like. Give each cell one value."
                )
            columns.append(column)
        table.frame = pd.concat(columns, axis=1, keys=names) if columns else pd.DataFrame()
        return table

    def _column(self, item: RObject, name: str, table: Table) -> pd.Series | None:
        attributes = self.pairs(item.attributes)
        classes = self.texts(attributes.get("class"))
        if item.info.type is RObjectType.STR:
            column = pd.Series(self.texts(item), dtype=object)
            if (bad := column.str.contains(encodings.BAD, na=False)).any():
                where = f"row {bad.argmax() + 1}"
                table.unreadable[name] = encodings.bad_byte(where, name, self.encoding)
            return column
        if item.info.type not in _NUMBERS:
            return None
        if "integer64" in classes:
            integers = item.value.view(np.int64)
            return pd.Series(integers, dtype="Int64").mask(integers == np.iinfo(np.int64).min)
        column = pd.Series(_numbers(item))
        if "factor" in classes:
            levels = self.texts(attributes["levels"])
            known = list(dict.fromkeys(level for level in levels if level is not None))
            labels = column.map(dict(enumerate(levels, 1)))
            return pd.Series(pd.Categorical(labels, known, ordered="ordered" in classes))
        for kind in _TIMES.keys() & classes:
            return pd.to_datetime(
                column.where(column.abs() < _LARGEST_TIME), unit=_TIMES[kind], errors="coerce"
            )
        if item.info.type is RObjectType.LGL:
            return column.astype("boolean")
        return self._with_declarations(column, attributes, name, table)

    def _with_declarations(
        self, column: pd.Series, attributes: dict[str, RObject], name: str, table: Table
    ) -> pd.Series:
        """The labels and missing codes that haven keeps from SPSS and Stata."""
        if (labels := attributes.get("labels")) and labels.info.type in _NUMBERS:
            texts = self.texts(self.pairs(labels.attributes).get("names"))
            table.labels[name] = dict(zip(_numbers(labels), map(str, texts), strict=False))
        spans = (
            [(v, v) for v in _numbers(attributes["na_values"])] if "na_values" in attributes else []
        )
        spans += [tuple(_numbers(attributes["na_range"]))] if "na_range" in attributes else []
        for low, high in spans:
            column = column.mask(column.between(low, high))
            table.declare_missing(name, label(low), label(high))
        return column
