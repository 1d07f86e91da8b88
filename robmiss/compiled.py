"""Compile inner loops with numba: once, cached, and safely when many jobs start together."""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock
from platformdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_TYPES = {
    "float": numba.float64,
    "int": numba.int64,
    "Vector": numba.types.Array(numba.float64, 1, "C", readonly=True),
    "Matrix": numba.types.Array(numba.float64, 2, "C", readonly=True),
    "Output": numba.types.Array(numba.float64, 2, "C"),
}
# Sums may be reordered, to vectorise them; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def helper(function: Function) -> Function:
    """Compile a function that only kernels call; it is cached as part of them."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def kernel(function: Function) -> Function:
    """Compile a function for the types that it is annotated with, or load it from the cache."""
    arguments = {k: v for k, v in function.__annotations__.items() if k != "return"}
    signature = tuple(_TYPES[name] for name in arguments.values())
    if (folder := _cache_folder()) is not None:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            with FileLock(folder / "lock"):
                return numba.njit(signature, cache=True, **_OPTIONS)(function)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            print(f"robmiss: cannot use {folder} ({error}); delete it.", file=sys.stderr)
        finally:
            numba.config.CACHE_DIR = previous
    return numba.njit(signature, **_OPTIONS)(function)


@cache
def _cache_folder() -> Path | None:
    """The first writable place for machine code.

    It is named after all compiled sources, since numba does not notice a change to a function
    that a cached one calls from another file.
    """
    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    compiled = b"".join(source for source in sources if b"robmiss.compiled" in source)
    digest = hashlib.sha256(compiled).hexdigest()[:16]
    for parent in (
        os.environ.get("NUMBA_CACHE_DIR"),
        _PACKAGE / "__pycache__",
        user_cache_dir("robmiss"),
    ):
        if parent:
            folder = Path(parent, f"kernels-{digest}")
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            if not any(folder.glob("*/*.nbi")):
                print("robmiss: compiling its inner loops, once.", file=sys.stderr)
            return folder
    return None
