"""Write a table in every format and dialect, with libraries that we did not write."""

import bz2
import csv
import gzip
import io
import lzma
import tempfile
import zipfile
from functools import partial
from pathlib import Path

import pandas as pd
import pyreadstat
import rdata
import xlwt


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(target := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return target.getvalue()


def _xls(data, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for line, row in enumerate([data.columns, *data.itertuples(index=False)]):
        for place, cell in enumerate(row):
            if not pd.isna(cell):
                sheet.write(line, place, cell)
    book.save(path)


def _for_r(data):
    texts = data.select_dtypes(exclude="number").astype(object)
    return data.assign(**texts.where(texts.notna(), None))


WRITERS = {
    "xlsx": lambda data, path: data.to_excel(path, index=False),
    "xls": _xls,
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
    "dta": partial(pd.DataFrame.to_stata, version=118, write_index=False),
    "sav": pyreadstat.write_sav,
    "zsav": partial(pyreadstat.write_sav, compress=True),
    "por": pyreadstat.write_por,
    "xpt": pyreadstat.write_xport,
    "ssp": partial(pyreadstat.write_xport, file_format_version=5),
    "rds": lambda data, path: rdata.write_rds(path, _for_r(data), compression=None),
    "RData": lambda data, path: rdata.write_rda(path, {"d": _for_r(data)}, compression="xz"),
}
PACKERS = {
    "": lambda name, raw: raw,
    ".gz": lambda name, raw: gzip.compress(raw, mtime=0),
    ".bz2": lambda name, raw: bz2.compress(raw),
    ".xz": lambda name, raw: lzma.compress(raw),
    ".zip": lambda name, raw: zipped({f"study/{name}": raw, "README.txt": "a,b\n1,2\n"}),
    ".bz.zip": lambda name, raw: zipped({name: raw}, zipfile.ZIP_BZIP2),
}
DIALECTS = {
    "sep": [",", ";", "\t", "|"],
    "decimal": [".", ","],
    "lineterminator": ["\n", "\r\n", "\r"],
    "quoting": [csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC],
    "na_rep": ["", "NA", ".", "#N/A"],
    "encoding": ["utf-8", "utf-8-sig", "utf-16", "cp1252"],
}


def written(data, suffix):
    with tempfile.TemporaryDirectory() as folder:
        WRITERS[suffix](data, path := str(Path(folder, f"a.{suffix}")))
        return Path(path).read_bytes()


def as_text(data, encoding, **dialect):
    return data.to_csv(index=False, **dialect).encode(encoding)
