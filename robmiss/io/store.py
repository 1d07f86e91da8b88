"""Parquet files that carry a format version and checksums, and appear whole or not at all."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from robmiss.errors import CacheError
from robmiss.io.files import replacing

FORMAT_VERSION = 1
_VERSION, _ABOUT = b"robmiss.format_version", b"robmiss.about"


def write(
    path: Path,
    parts: Iterable[pa.Table],
    about: Mapping[str, Any] | None = None,
    repeats: bool = False,
) -> None:
    """Each part becomes a row group. `about` goes into the file's metadata.

    If its real numbers have many `repeats`, they too are stored by dictionary, and read far faster.
    """
    parts = iter(parts)
    first = next(parts)
    metadata = {_VERSION: str(FORMAT_VERSION), _ABOUT: json.dumps(about or {}, sort_keys=True)}
    options = {
        "use_dictionary": repeats
        or [f.name for f in first.schema if not pa.types.is_floating(f.type)],
        "write_page_checksum": True,
        "write_statistics": False,
    }
    schema = first.schema.with_metadata(metadata)
    with replacing(path) as partial, pq.ParquetWriter(partial, schema, **options) as writer:
        for part in chain([first], parts):
            writer.write_table(part.cast(schema), row_group_size=max(len(part), 1))


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    remedy = "Delete that file and run the same command again; it will be made anew."
    try:
        with pq.ParquetFile(path, page_checksum_verification=True, pre_buffer=False) as file:
            version = (file.schema_arrow.metadata or {}).get(_VERSION, b"none").decode()
            if version != str(FORMAT_VERSION):
                raise CacheError(
                    f"{path} has format version {version}, not {FORMAT_VERSION}. {remedy}"
                )
            yield file
    except (pa.ArrowException, OSError, ValueError) as error:
        if isinstance(error, MemoryError):
            raise
        raise CacheError(f"{path} is damaged ({str(error).strip()}). {remedy}") from None


def read(path: Path) -> pa.Table:
    with _opened(path) as file:
        return file.read(use_threads=False)


def read_parts(path: Path, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
    with _opened(path) as file:
        for group in range(file.num_row_groups):
            yield file.read_row_group(group, columns, use_threads=False)


def read_part(path: Path, place: int, columns: Sequence[str] | None = None) -> pa.Table:
    with _opened(path) as file:
        return file.read_row_group(place, columns, use_threads=False)


def read_about(path: Path) -> dict[str, Any]:
    with _opened(path) as file:
        schema = file.schema_arrow
        return {"columns": schema.names, **json.loads(schema.metadata[_ABOUT])}
