"""The software that runs the jobs. It decides a result's last digits, so it names the cache."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from robmiss.study.folder import snakefile

_NUMERICAL_LIBRARIES = ("numpy", "numba", "scipy", "scikit-learn")


class Software(NamedTuple):
    """The numerical libraries' versions, and any container images that the jobs run in."""

    libraries: Mapping[str, str]
    images: tuple[str, ...] = ()


def software_of_jobs(conda: bool = False, images: Iterable[str] = ()) -> Software:
    """Without `conda`, jobs use the Python that started Snakemake, even inside a container."""
    libraries = _pinned_libraries() if conda else installed_libraries()
    return Software(libraries, tuple(sorted(set(map(_identify, images)))))


@cache
def installed_libraries() -> dict[str, str]:
    return {name: version(name) for name in _NUMERICAL_LIBRARIES}


def _pinned_libraries() -> dict[str, str]:
    """From the conda environment's file, since Snakemake builds it only after the plan is made."""
    text = (Path(snakefile()).parent / "envs" / "conda.yaml").read_text("utf-8")
    pins = dict(re.findall(r"- ([\w-]+)==([\w.]+)", text))
    return {name: pins[name] for name in _NUMERICAL_LIBRARIES}


def _identify(image: str) -> str:
    """An address stands for itself. A file may be rebuilt, and is too large to read every run."""
    if not Path(image).is_file():
        return image
    status = Path(image).stat()
    return f"{image}, {status.st_size} bytes, modified at {status.st_mtime_ns}"
