"""Unpack gzip, bzip2, xz and zip files, in memory and within the limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from robmiss.errors import DataError, first_few
from robmiss.io import limits
from robmiss.options import option

ZIP = b"PK\x03\x04"
STREAMS: dict[str, tuple[bytes, Callable]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_PACKED = (".gz", ".bz2", ".xz", ".zip")
_IN_WORKBOOKS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_ABOUT = re.compile(r"(?i)read.?me|licen[cs]e|code.?book|dictionary|citation|manifest")
_STEP = 2**22  # bytes to unpack between checks of the size
_CAUTIOUS_STEP = 64  # compressed bytes; bzip2 can pack many megabytes into that few
_ENCRYPTED = 1  # a bit of a zip member's flags
_MOST_NAMES = 10  # to list in a message


@dataclass
class Contents:
    """A file's bytes. `sheet` is the table asked for, or None once it has named a zip member."""

    name: str
    raw: bytes
    sheet: str | None
    notes: list[str] = field(default_factory=list)

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()


def unpack(file: Contents, suffixes: Collection[str]) -> Contents:
    """What is inside any layers of compression. In a zip file, tables have one of `suffixes`."""
    size = len(file.raw)
    for _ in range(limits.MAX_LAYERS + 1):
        with _damage():
            inner = _decompressed(file, size) or _member(file, size, suffixes)
        if inner is None:
            return file
        file = inner
    raise DataError(
        f"Its archives are nested more than {limits.MAX_LAYERS} deep, the limit. Unpack it first."
    )


@contextmanager
def _damage() -> Iterator[None]:
    faults = (EOFError, OSError, ValueError, RuntimeError, OverflowError)
    try:
        yield
    except (*faults, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise DataError(
            f"Its compression is damaged or of an unusual kind ({error}). "
            "Copy it again, or unpack it first."
        ) from None


def _decompressed(file: Contents, size: int) -> Contents | None:
    for kind, (mark, open_stream) in STREAMS.items():
        if re.match(mark, file.raw):
            source = io.BytesIO(file.raw)
            with open_stream(source) as stream:
                raw = _drain(stream, _STEP, size, source, len(file.raw))
            name = file.name[: -len(file.suffix)] if file.suffix in _PACKED else file.name
            return Contents(name, raw, file.sheet, [*file.notes, kind])
    return None


def _drain(stream: io.BufferedIOBase, step: int, size: int, source: io.BytesIO, end: int) -> bytes:
    """Unpack a stream, and stop early if its projected size is over the limits.

    The stream reads its compressed bytes from `source`, up to the position `end`. The file on disk
    has `size` bytes.
    """
    unpacked, start = io.BytesIO(), source.tell()
    while part := stream.read1(step):
        unpacked.write(part)
        if unpacked.tell() > limits.FREE_BYTES:
            expected = unpacked.tell() * (end - start) / max(source.tell() - start, 1)
            limits.check_size(expected)
            if expected > limits.MAX_GROWTH * size:
                raise DataError(limits.TOO_PACKED)
    return unpacked.getvalue()


def _member(file: Contents, size: int, suffixes: Collection[str]) -> Contents | None:
    if not file.raw.startswith(ZIP):
        return None
    with zipfile.ZipFile(source := io.BytesIO(file.raw)) as archive:
        if _IN_WORKBOOKS & set(archive.namelist()):
            limits.check_size(sum(member.file_size for member in archive.infolist()))
            return None
        name, sheet = _choose(archive.namelist(), file.sheet, suffixes)
        member = archive.getinfo(name)
        if member.flag_bits & _ENCRYPTED:
            raise DataError("It is protected by a password. Unpack it first.")
        limits.check_size(member.file_size)
        with archive.open(member) as stream:
            assert isinstance(stream, zipfile.ZipExtFile)
            # With other methods zipfile unpacks all that it reads at once, so it must read little.
            plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            stream.MIN_READ_SIZE = step = _STEP if plain else _CAUTIOUS_STEP
            raw = _drain(stream, step, size, source, source.tell() + member.compress_size)
    return Contents(name, raw, sheet, [*file.notes, f"{name!r} in a zip file"])


def _choose(
    names: list[str], sheet: str | None, suffixes: Collection[str]
) -> tuple[str, str | None]:
    """The member to read, and `sheet` if it is still needed to choose a table inside it."""
    paths = {
        name: path
        for name, path in zip(names, map(PurePosixPath, names), strict=True)
        if not (name.endswith("/") or path.name.startswith((".", "~$")))
    }
    named = [name for name, path in paths.items() if sheet in (name, path.name, path.stem)]
    tables = [name for name, path in paths.items() if path.suffix.lower() in (*suffixes, *_PACKED)]
    data = [name for name in tables if not _ABOUT.search(paths[name].name)]
    candidates = (
        [name for name in named if name in tables] or named or data or tables or list(paths)
    )
    if len(candidates) > 1 or not candidates:
        shown = first_few(candidates, _MOST_NAMES)
        raise DataError(
            f"It holds several files ({shown}); name one with {option('sheet')}."
            if candidates
            else "It is a zip file with no table in it. Check what was packed."
        )
    return candidates[0], None if named else sheet
