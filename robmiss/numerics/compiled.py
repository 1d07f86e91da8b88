"""Compile inner loops with numba: on first use, on several cores, and keep the machine code.

A kernel makes no arrays, and calls no other kernel, only small helpers. Each rule about halves the
time to compile. Besides, numpy asks for large memory pages, which spares page faults.
"""

import gc
import hashlib
import os
import pickle
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

from platformdirs import user_cache_dir

from robmiss.numerics.parallel import can_fork, in_processes, processors

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
# Sums may be reordered, to vectorise them; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
_OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}
_MOST_COMPILERS = 4
_KERNELS: list["_Deferred"] = []
_COMPILING = threading.RLock()


def helper(function: Function) -> Function:
    """Compile a function that only kernels call; it is cached as part of them."""
    return cast(Function, _Deferred(function, _compile_helper))


def kernel(function: Function) -> Function:
    """Compile a function for the types that it is annotated with, or load it from the cache."""
    _KERNELS.append(cast(_Deferred, rare_kernel(function)))
    return cast(Function, _KERNELS[-1])


def rare_kernel(function: Function) -> Function:
    """One that most fits do without, and which therefore waits for its own first call."""
    own = type("Kernel", (_Deferred,), {})  # whose `__call__` can become the machine code
    return cast(Function, own(function, _compile_kernel))


def load_kernels() -> None:
    """All that have been imported, so that forked copies of this process need not each do so."""
    for each in _KERNELS:
        each.compiled()


class _Deferred:
    """Stands for a compiled function, so that importing a module costs nothing."""

    def __init__(self, function: Callable[..., Any], compiler: Callable[[Any], Any]) -> None:
        update_wrapper(self, function)
        self._function, self._compiler, self._compiled = function, compiler, None
        self.length = len(function.__code__.co_code)

    def compiled(self) -> Any:
        with _COMPILING:
            if self._compiled is None:
                self._compiled = self._compiler(self._function)
        return self._compiled

    @property
    def _numba_type_(self) -> Any:
        """What numba asks for when a kernel calls this one."""
        return self.compiled()._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        type(self).__call__ = staticmethod(self.compiled())  # type: ignore[method-assign]
        return self(*arguments)


def _signature(function: Callable[..., Any]) -> tuple[Any, ...]:
    import numba

    types = {
        "float": numba.float64,
        "int": numba.int64,
        "bool": numba.boolean,
        "Vector": numba.types.Array(numba.float64, 1, "C", readonly=True),
        "Matrix": numba.types.Array(numba.float64, 2, "C", readonly=True),
        "Row": numba.types.Array(numba.float64, 1, "C"),
        "Output": numba.types.Array(numba.float64, 2, "C"),
        "Codes": numba.types.Array(numba.intp, 1, "C"),
    }
    return tuple(types[v] for k, v in function.__annotations__.items() if k != "return")


def _compile_helper(function: Callable[..., Any]) -> Any:
    import numba

    return numba.njit(_signature(function), no_cpython_wrapper=True, **_OPTIONS)(function)


def _compile_kernel(function: Callable[..., Any]) -> Any:
    import numba

    options = {"nogil": True, **_OPTIONS}
    if (folder := _cache_folder()) is not None:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            _fill(folder)
            return numba.njit(_signature(function), cache=True, **options)(function)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            print(f"robmiss: cannot use {folder} ({error}); delete it.", file=sys.stderr)
        finally:
            numba.config.CACHE_DIR = previous
    return numba.njit(_signature(function), **options)(function)


def _fill(folder: Path) -> None:
    """The first process to find the cache empty shares all the kernels among some workers.

    Others compile what they need and do not find. Numba replaces its files whole, so no lock is
    needed, which many a cluster's file system would lack.
    """
    from numba.core.registry import cpu_target

    try:
        (folder / "begun").mkdir()
    except FileExistsError:
        return
    print("robmiss: compiling its inner loops, once.", file=sys.stderr)
    if can_fork() and (workers := min(processors(), _MOST_COMPILERS)) > 1:
        cpu_target.target_context.refresh()  # which each worker would otherwise do

        def compile_one(place: int) -> None:
            gc.disable()  # the worker is short-lived, and a collection would copy all its pages
            _KERNELS[place].compiled()

        longest_first = sorted(range(len(_KERNELS)), key=lambda place: -_KERNELS[place].length)
        list(in_processes(compile_one, longest_first, workers))


@cache
def _cache_folder() -> Path | None:
    """The first writable place for machine code.

    It is named after all compiled sources, since numba does not notice a change to a function that
    a cached one calls from another file; and after the compiler and the processor, so that unlike
    machines never write to one file.
    """
    from numba import __version__
    from numba.core.registry import cpu_target

    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    compiled = b"".join(source for source in sources if b"numerics.compiled" in source)
    machine = sys.version, __version__, cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(compiled + repr(machine).encode()).hexdigest()[:16]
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
            return folder
    return None
