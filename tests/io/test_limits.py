"""A small file that would unpack past the limits is refused, without being unpacked."""

import bz2
import gzip
import lzma
import os
import struct
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import robmiss
from robmiss.io import guard, limits
from tests.helpers import FILES, load, save
from tests.io.writers import written, zipped

linux = pytest.mark.skipif(sys.platform != "linux", reason="readers are watched only on Linux")
R_HEADER = b"X\n" + struct.pack(">3i", 2, 0x40000, 0x20300)


@pytest.fixture(autouse=True)
def small_allowance(monkeypatch):
    monkeypatch.setattr(limits, "FREE_BYTES", 2**26)


def refused(folder, name, raw, message):
    with pytest.raises(robmiss.DataError, match=message):
        robmiss.read_table(save(folder, name, raw))


@pytest.mark.parametrize("library", [gzip, bz2, lzma])
def test_a_stream_of_five_gigabytes(library, tmp_path):
    refused(tmp_path, "a.csv.z", library.compress(bytes(2**22)) * 1280, "4 GiB")


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_a_zip_member_that_grows_too_much(method, tmp_path):
    refused(tmp_path, "a.zip", zipped({"a.csv": bytes(2**26 + 1)}, method), "200 times")


def test_archives_nest_three_deep_and_no_more(tmp_path):
    raw = zipped({"a.csv.bz2.gz": gzip.compress(bz2.compress((FILES / "base.csv").read_bytes()))})
    assert len(robmiss.read_table(save(tmp_path, "a.zip", raw))) == 240
    refused(tmp_path, "b.zip", zipped({"a.zip": raw}), "nested more than 3")


def test_text_with_too_many_rows_or_columns(tmp_path):
    refused(tmp_path, "a.csv", b"x," * 200_000 + b"\n1\n", "100,000 columns")
    refused(tmp_path, "a.csv", b"\n" * 50_000_002, "50,000,000 rows")


def test_parquet_that_repeats_a_long_text(tmp_path):
    text = pa.DictionaryArray.from_arrays(np.zeros(50_000, np.int32), ["x" * 100_000])
    pq.write_table(pa.table({"a": text}), tmp_path / "a.parquet", store_schema=False)
    with pytest.raises(robmiss.DataError, match="4 GiB"):
        robmiss.read_table(tmp_path / "a.parquet")


def test_stata_that_claims_a_billion_rows(tmp_path):
    raw = written(load("base"), "dta")
    at = raw.index(b"<N>") + 3
    refused(tmp_path, "a.dta", raw[:at] + struct.pack("<q", 10**9) + raw[at + 8 :], "rows|whole")


def test_r_lists_nested_without_end(tmp_path):
    refused(tmp_path, "a.rds", R_HEADER + struct.pack(">2i", 19, 1) * 100_000, "nested too deeply")


@linux
def test_feather_of_compressed_zeros(tmp_path):
    batch = pa.record_batch({f"x{k}": np.zeros(2**18) for k in range(8)})
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_file(tmp_path / "a.feather", batch.schema, options=options) as file:
        for _ in range(40):
            file.write(batch)
    with pytest.raises(robmiss.DataError, match="200 times"):
        robmiss.read_table(tmp_path / "a.feather")


@linux
@pytest.mark.parametrize("corner", ["XFD1048576", "ZZ100000"])
def test_a_sheet_with_one_far_cell(corner, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active[corner] = "x", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(robmiss.DataError, match="limit"):
        robmiss.read_table(tmp_path / "a.xlsx")


@linux
def test_a_reader_that_dies_does_not_take_us_with_it():
    with pytest.raises(robmiss.DataError, match="not a whole Stata file"):
        guard.guarded([lambda: os._exit(1)], "Stata", 100)
    assert guard.guarded([lambda: pd.DataFrame({"a": [1]})], "Stata", 100)[0].shape == (1, 1)
