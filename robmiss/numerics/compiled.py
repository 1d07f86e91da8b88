"""Compile inner loops with numba: on first use, once, and safely when many jobs start together."""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

from filelock import FileLock
from platformdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
# Sums may be reordered, to vectorise them; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def helper(function: Function) -> Function:
    """Compile a function that only kernels call; it is cached as part of them."""
    return cast(Function, _Deferred(function, _compile_helper))


def kernel(function: Function) -> Function:
    """Compile a function for the types that it is annotated with, or load it from the cache."""
    return cast(Function, _Deferred(function, _compile_kernel))


class _Deferred:
    """Stands for a compiled function, so that importing a module costs nothing."""

    def __init__(self, function: Callable[..., Any], compiler: Callable[[Any], Any]) -> None:
        update_wrapper(self, function)
        self._function, self._compiler = function, compiler

    @cached_property
    def _compiled(self) -> Any:
        return self._compiler(self._function)

    @property
    def _numba_type_(self) -> Any:
        """What numba asks for when another kernel calls this one."""
        return self._compiled._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self._compiled(*arguments)


def _compile_helper(function: Callable[..., Any]) -> Any:
    import numba

    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def _compile_kernel(function: Callable[..., Any]) -> Any:
    import numba

    types = {
        "float": numba.float64,
        "int": numba.int64,
        "Vector": numba.types.Array(numba.float64, 1, "C", readonly=True),
        "Matrix": numba.types.Array(numba.float64, 2, "C", readonly=True),
        "Output": numba.types.Array(numba.float64, 2, "C"),
    }
    signature = tuple(types[v] for k, v in function.__annotations__.items() if k != "return")
    if (folder := _cache_folder()) is not None:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            with _lock(folder, os.getpid()):
                return numba.njit(signature, cache=True, **_OPTIONS)(function)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            print(f"robmiss: cannot use {folder} ({error}); delete it.", file=sys.stderr)
        finally:
            numba.config.CACHE_DIR = previous
    return numba.njit(signature, **_OPTIONS)(function)


@cache
def _lock(folder: Path, _process: int) -> FileLock:
    """One for each process, since compiling a kernel compiles those that it calls."""
    return FileLock(folder / "lock")


@cache
def _cache_folder() -> Path | None:
    """The first writable place for machine code.

    It is named after all compiled sources, since numba does not notice a change to a function
    that a cached one calls from another file.
    """
    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    compiled = b"".join(source for source in sources if b"numerics.compiled" in source)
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
