"""Write files whole or not at all."""

import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from robmiss.errors import CacheError, ConfigError


def user_path(path: str | os.PathLike[str]) -> Path:
    """With "~/" as the home folder. Any other "~" is part of a name, as in Excel's lock files."""
    path = Path(path)
    return path.expanduser() if path.parts[:1] == ("~",) else path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file or folder, which takes the name `path` once the block has finished."""
    partial = path.parent / f".{path.name}.{os.getpid()}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise CacheError(
            f"Cannot write {path}: {reason}. Free some disk space or choose a place that you can "
            "write to, then run the same command again."
        ) from None
    finally:
        if partial.is_dir():
            shutil.rmtree(partial)
        elif partial.exists():
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_target(path: Path, data: Path | None) -> None:
    """Refuse to write a result over a folder, or over the data that it came from."""
    if data and path.exists() and path.samefile(data):
        raise ConfigError(f"That would overwrite the data in {path}. Choose another name.")
    if path.is_dir():
        raise ConfigError(f"{path} is a folder. Give a file's name.")
