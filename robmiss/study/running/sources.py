"""Make sure that a job has the data, the code and the libraries that it is named after."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from robmiss.errors import CacheError, ConfigError
from robmiss.io.files import file_digest
from robmiss.study.rules import code_of
from robmiss.study.snapshot import Job
from robmiss.study.software import installed_libraries
from robmiss.study.user_code import function_files, function_fingerprint

_CHANGED = "has changed since this run began, so nothing was kept. Run the same command again."


@contextmanager
def unchanged(job: Job, function: str, outputs: list[Path]) -> Iterator[None]:
    """Contents are checked before the job, and dates after it, which show even an undone edit."""
    _check_libraries(job.sources.get("libraries", {}))
    if "code" in job.sources and job.sources["code"] != code_of(function):
        raise CacheError(f"robmiss's own code {_CHANGED}")
    files, functions = job.sources.get("files", {}), job.sources.get("functions", {})
    paths = {*map(Path, files), *(file for name in functions for file in function_files(name))}
    before = {path: _status(path) for path in paths}
    _check_contents(files, lambda name: file_digest(Path(name)))
    _check_contents(functions, function_fingerprint)
    try:
        yield
    finally:
        if edited := [path for path in paths if _status(path) != before[path]]:
            for output in filter(Path.is_file, outputs):
                output.unlink()
            raise CacheError(f"{edited[0]} {_CHANGED}")


def _check_libraries(planned: Mapping[str, str]) -> None:
    for name, version in planned.items():
        if (installed := installed_libraries()[name]) != version:
            raise CacheError(
                f"This job has {name} {installed}, but the run was planned for {version}, and its "
                "results would be cached under that version. Give the jobs the versions that "
                "Snakemake has (under --sdm conda, those of robmiss's envs/conda.yaml), and run "
                "again."
            )


def _check_contents(planned: Mapping[str, str], digest_of: Callable[[str], str]) -> None:
    for name, digest in planned.items():
        with suppress(OSError, ConfigError):
            if digest_of(name) == digest:
                continue
        raise CacheError(f"{name} {_CHANGED}")


def _status(path: Path) -> tuple[int, ...]:
    with suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return ()
