"""Make sure that a job reads the data and the code that it is named after."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from robmiss.errors import CacheError, ConfigError
from robmiss.io.files import file_digest
from robmiss.study.fingerprint import function_files, function_fingerprint
from robmiss.study.snapshot import Job
from robmiss.study.stages import code_of

_AGAIN = "has changed since this run began, so nothing was kept. Run the same command again."


@contextmanager
def unchanged(job: Job, outputs: list[Path]) -> Iterator[None]:
    """Their contents are checked first. A file's date then shows even an edit that was undone."""
    files, functions = job.sources.get("files", {}), job.sources.get("functions", {})
    if job.sources.get("code", code_of(job.stage)) != code_of(job.stage):
        raise CacheError(f"robmiss's own code {_AGAIN}")
    paths = {*map(Path, files), *(file for name in functions for file in function_files(name))}
    before = {path: _state(path) for path in paths}
    for name, planned in {**files, **functions}.items():
        with suppress(OSError, ConfigError):
            if planned == (
                file_digest(Path(name)) if name in files else function_fingerprint(name)
            ):
                continue
        raise CacheError(f"{name} {_AGAIN}")
    try:
        yield
    finally:
        for path in (path for path in paths if _state(path) != before[path]):
            for output in filter(Path.is_file, outputs):
                output.unlink()
            raise CacheError(f"{path} {_AGAIN}")


def _state(path: Path) -> tuple[int, ...]:
    with suppress(OSError):
        about = path.stat()
        return about.st_ino, about.st_size, about.st_mtime_ns, about.st_ctime_ns
    return ()
