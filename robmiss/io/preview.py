"""How large a file's table is, and its first rows, without reading a large file whole."""

import io
import re
from pathlib import Path
from typing import IO, NamedTuple

import pyarrow.parquet as pq

from robmiss.io.archives import STREAMS
from robmiss.io.packaged import locate
from robmiss.io.read import is_text, load
from robmiss.io.rows import read_text
from robmiss.io.table import Table
from robmiss.options import Reading

_HEAD_BYTES, _HEAD_ROWS = 2**21, 20_000  # to read of a text file, and of a Parquet file
_SMALL_FILE = 2**19  # bytes, below which a file is simply read whole
_SMALL_READ = 2**13  # bytes
_SIGNATURE_BYTES = 1024  # enough to recognise a format
# Rough guesses for a binary file that states no sizes: its compression ratio, and its row's bytes.
_PACKING, _BYTES_A_ROW = 5, 60
_PARQUET_CELL_BYTES = 3  # a rough figure, to put Parquet on the scale of other files' sizes


class Preview(NamedTuple):
    rows: int
    size: int  # bytes, once unpacked
    head: Table | None


class _SmallReads(io.RawIOBase):
    """Keeps a decompressor from reading far ahead, so that the position tells how much it used."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def read(self, size: int = -1) -> bytes:
        return self._file.read(min(size, _SMALL_READ) if size >= 0 else size)


def preview(name: str, reading: Reading) -> Preview:
    path = locate(name)
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(_SIGNATURE_BYTES)
        if start.startswith(b"PAR1"):
            return _of_parquet(path)
        if size < _SMALL_FILE:
            table = load(name, reading)
            return Preview(len(table.frame), int(table.frame.memory_usage().sum()), table)
        file.seek(0)
        openers = [opener for mark, opener in STREAMS.values() if re.match(mark, start)]
        stream: IO[bytes] = openers[0](_SmallReads(file)) if openers else file
        head = stream.read(_HEAD_BYTES)
        if not is_text(head, path):
            size *= _PACKING if openers or start.startswith(b"PK") else 1
            return Preview(size // _BYTES_A_ROW, size, None)
        share = file.tell() / size
    table = read_text(head[: head.rfind(b"\n") + 1], reading)
    table.reading = reading
    return Preview(round(len(table.frame) / share), round(len(head) / share), table)


def _of_parquet(path: Path) -> Preview:
    with pq.ParquetFile(path) as file:
        metadata, head = file.metadata, next(file.iter_batches(_HEAD_ROWS)).to_pandas()
    size = _PARQUET_CELL_BYTES * metadata.num_rows * metadata.num_columns
    return Preview(metadata.num_rows, size, Table(head))
