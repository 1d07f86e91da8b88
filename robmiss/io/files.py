"""Write files whole or not at all, and never over the data."""

import errno
import hashlib
import os
import re
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from robmiss.errors import CacheError, ConfigError

# A temporary name keeps this many characters of the final one, so that it is never too long.
_NAME_PREFIX = 24
_STANDARD_DESCRIPTORS = (1, 2)  # stdout and stderr
_DESCRIPTOR_FOLDER = re.compile(r"/dev/fd|/proc/\d+/fd")
_REMEDIES = {
    errno.ENAMETOOLONG: "Choose a shorter name",
    errno.ENOTDIR: "Choose a path in which no folder has the name of a file",
    errno.ELOOP: "Remove the symbolic link that leads back to itself",
    errno.EPIPE: "Check the program that reads from this pipe",
}
_USUAL_REMEDY = "Free some disk space or choose a place that you can write to"


def user_path(path: str | os.PathLike[str]) -> Path:
    """With "~/" as the home folder. Any other "~" is part of a name, as in Excel's lock files."""
    path = Path(path)
    return path.expanduser() if path.parts[:1] == ("~",) else path


def destination(path: Path) -> Path:
    """Where a write to `path` lands, with links and ".." resolved even if folders are absent.

    The checks and the write both use this, so they cannot disagree about which file is meant.
    """
    return Path(os.path.realpath(path))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file or folder, which takes the place of `path` once the block has finished.

    A symbolic link stays, and its target is replaced. A replaced file keeps its permissions.
    """
    with _explaining_failure(path):
        target = destination(path)
        partial = target.parent / f".{target.name[:_NAME_PREFIX]}.{secrets.token_hex(4)}.partial"
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            with suppress(OSError):  # the file is new, or its file system has no permissions
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            if partial.is_dir():
                shutil.rmtree(partial)
            elif partial.exists():
                partial.unlink()


def write_text(path: Path, text: str) -> None:
    """As UTF-8, with the text's line ends on every platform."""
    content = text.encode("utf-8", errors="backslashreplace")
    with _explaining_failure(path):
        if (stream := _stream(path)) is not None:
            # A descriptor of ours must stay open. Appending keeps what the stream already holds.
            with open(stream, "ab", closefd=isinstance(stream, Path)) as file:
                file.write(content)
            return
    with replacing(path) as partial:
        partial.write_bytes(content)


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_target(path: Path, data: Path | None) -> None:
    """Refuse to write a result over a folder, over its data, or under an impossible name."""
    if (status := _status(path)) and stat.S_ISDIR(status.st_mode):
        raise ConfigError(f"{path} is a folder. Give a file's name.")
    if data and same_file(path, data):
        raise ConfigError(
            f"Writing {path} would overwrite the data in {data}. Choose another name."
        )


def same_file(first: Path, second: Path) -> bool:
    """Whether two paths are one regular file, by whatever link or spelling, or would become one."""
    one, other = _status(first), _status(second)
    if one and other:
        return stat.S_ISREG(one.st_mode) and os.path.samestat(one, other)
    return destination(first) == destination(second)


def would_replace(path: Path) -> bool:
    """Whether `path` is an existing file or folder, as opposed to a new name or a stream."""
    return _status(path) is not None and _stream(path) is None


def _status(path: Path) -> os.stat_result | None:
    """Of what a write to `path` would reach, or None if nothing is there yet."""
    with _explaining_failure(path):
        # The path as given comes first, since a link to a pipe resolves to no real name.
        for spelling in (path, destination(path)):
            with suppress(FileNotFoundError):
                return spelling.stat()
    return None


def _stream(path: Path) -> Path | int | None:
    """What to open if `path` must be written in place: a pipe, a device or an open descriptor."""
    if (status := _status(path)) is None or stat.S_ISDIR(status.st_mode):
        return None
    if not stat.S_ISREG(status.st_mode):
        return path if path.exists() else destination(path)
    for descriptor in _STANDARD_DESCRIPTORS:  # as /dev/stdout is, when redirected to a file
        with suppress(OSError):
            if os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
    return path if _DESCRIPTOR_FOLDER.fullmatch(str(destination(path.parent))) else None


@contextmanager
def _explaining_failure(path: Path) -> Iterator[None]:
    if "\0" in str(path):
        raise CacheError(f"Cannot write {str(path)!r}. Remove the null character from its name.")
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        remedy = _REMEDIES.get(error.errno or 0, _USUAL_REMEDY)
        raise CacheError(
            f"Cannot write {path}: {reason}. {remedy}, then run the same command again."
        ) from None
