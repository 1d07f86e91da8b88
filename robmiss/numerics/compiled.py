"""Turn a loop into a NumPy generalised ufunc with numba, on first use, and keep the machine code.

Only loops that NumPy does many times more slowly are compiled. Each is written for one data set;
being a ufunc, it broadcasts over a stack of them.

Compiling takes seconds, and even loading numba takes longer than a small analysis does. So the
loops that TAIPW needs have a plain form in NumPy too, which the command uses on small arrays.
"""

import hashlib
import os
import pickle
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from platformdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
# Sums may be reordered, to vectorise them; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}}
_LONGEST_WINDOWS_PATH = 259
_LONGEST_CACHE_FILE = 160  # characters that we and numba add to the path of the cache's parent
_SMALL = 1_000_000  # numbers; on more, a compiled loop soon repays its loading
_KERNELS: list["Kernel"] = []
_NOT_YET_REGISTERED: list[Callable[..., Any]] = []
_COMPILING = threading.RLock()  # numba's choice of a cache folder is global


def inlined(function: Function) -> Function:
    """Let compiled loops call this function. It stays a plain Python function for all others."""
    _NOT_YET_REGISTERED.append(function)
    return function


def ufunc(layout: str, types: str) -> Callable[[Callable[..., None]], "Kernel"]:
    """Compile a function whose last arguments are outputs for it to fill, as numba's guvectorize.

    `layout` gives the shapes, as "(n),()->(n)", and `types` each argument's type in numba's
    notation. Callers pass the inputs alone, and the outputs are returned.
    """
    return lambda function: Kernel(function, layout, types)


@contextmanager
def plain_when_small(wanted: bool = True) -> Iterator[None]:
    """Inside this, loops use their plain form on small arrays. Only rounding differs."""
    previous, Kernel.most_plain = Kernel.most_plain, _SMALL if wanted else -1
    try:
        yield
    finally:
        Kernel.most_plain = previous


def load_kernels() -> None:
    """Load those that have been imported, so that forked workers need not each do so.

    One that is not yet in the cache is left to the first worker that needs it, if any does.
    """
    for kernel in _KERNELS:
        if kernel.folder is None or kernel.folder.exists():
            kernel.load()


class Kernel:
    """Stands for a ufunc until it is called, so that importing its module costs nothing."""

    most_plain = -1  # numbers in an argument, up to which a plain form is used

    def __init__(self, function: Callable[..., None], layout: str, types: str) -> None:
        update_wrapper(self, function)
        self._function, self._layout, self._types = function, layout, types
        self._ufunc: Any = None
        self._plain: Callable[..., Any] | None = None
        _KERNELS.append(self)

    def in_numpy(self, function: Function) -> Function:
        """Give it a plain form, which takes the inputs and returns the outputs."""
        self._plain = np.vectorize(function, signature=self._layout)
        return function

    @np.errstate(all="ignore")  # machine code may compute values that it then discards
    def __call__(self, *inputs: Any) -> Any:
        if self._plain and self.most_plain > 0 and max(map(np.size, inputs)) <= self.most_plain:
            return self._plain(*inputs)
        contiguous = [np.asarray(each, order="C") for each in inputs]  # as the machine code assumes
        return (self._ufunc or self.load())(*contiguous)

    @property
    def folder(self) -> Path | None:
        """Where its machine code is kept, if anywhere."""
        parent = cache_folder()
        return parent and parent / self._function.__name__.strip("_")

    def load(self) -> Any:
        import numba

        with _COMPILING:
            if self._ufunc is None:
                self._ufunc = self._interpreted() if numba.config.DISABLE_JIT else self._cached()
        return self._ufunc

    def _interpreted(self) -> Any:
        """The same ufunc, run by Python, for NUMBA_DISABLE_JIT=1."""
        inputs, outputs = (
            [re.findall(r"\w+", shape) for shape in re.findall(r"\(.*?\)", side)]
            for side in self._layout.split("->")
        )
        kinds = [name.partition("[")[0] for name in re.findall(r"\w+(?:\[.*?\])?", self._types)]

        def one_data_set(*arguments: Any) -> Any:
            sizes: dict[str, int] = {}
            for axes, argument in zip(inputs, arguments, strict=True):
                sizes.update(zip(axes, np.shape(argument), strict=True))
            results = [
                np.empty([sizes[axis] for axis in axes], kind)
                for axes, kind in zip(outputs, kinds[len(inputs) :], strict=True)
            ]
            self._function(*arguments, *map(np.atleast_1d, results))
            return tuple(results) if len(results) > 1 else results[0]

        return np.vectorize(one_data_set, signature=self._layout)

    def _cached(self) -> Any:
        """Machine code is written to a private folder, which is then renamed into place.

        So processes that start together never mix their files, and need no lock, which many a
        cluster's file system lacks.
        """
        if (folder := self.folder) is None:
            return self._compile(None)
        try:
            if folder.exists():
                return self._compile(folder)
            with suppress(FileExistsError):
                (folder.parent / "announced").mkdir()
                print("robmiss: compiling its inner loops, once.", file=sys.stderr)
            private = Path(tempfile.mkdtemp(prefix="", dir=folder.parent))
            try:
                compiled = self._compile(private)
                with suppress(OSError):  # another process was first
                    private.chmod(folder.parent.stat().st_mode)
                    private.rename(folder)
                return compiled
            finally:
                shutil.rmtree(private, ignore_errors=True)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            print(f"robmiss: cannot use {folder} ({error}); delete it.", file=sys.stderr)
            return self._compile(None)

    def _compile(self, folder: Path | None) -> Any:
        import numba
        from numba.extending import register_jitable

        while _NOT_YET_REGISTERED:
            register_jitable(error_model="numpy", forceinline=True, **_OPTIONS)(
                _NOT_YET_REGISTERED.pop()
            )
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            signatures = [f"void({self._types})"]
            options = {"nopython": True, "cache": folder is not None, **_OPTIONS}
            return numba.guvectorize(signatures, self._layout, **options)(self._function).ufunc
        finally:
            numba.config.CACHE_DIR = previous


@cache
def cache_folder() -> Path | None:
    """The first place for machine code that is writable, and on Windows short enough."""
    for parent in (
        os.environ.get("NUMBA_CACHE_DIR"),
        _PACKAGE / "__pycache__",
        user_cache_dir("robmiss"),
    ):
        if parent and fits_in_a_path(Path(parent).absolute(), sys.platform):
            folder = Path(parent, f"kernels-{_digest()}")
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                # Not tempfile's, which on Windows tries again and again where it has no right to.
                (probe := folder / f"{os.urandom(4).hex()}.tmp").touch()
                probe.unlink()
                return folder
    return None


def fits_in_a_path(parent: Path, platform: str) -> bool:
    return platform != "win32" or len(str(parent)) + _LONGEST_CACHE_FILE <= _LONGEST_WINDOWS_PATH


def _digest() -> str:
    """Names the compiled sources, the compiler and the processor.

    Numba does not notice a change to a function that a cached one calls from another file, and
    unlike machines that share a disk must not share machine code.
    """
    from numba import __version__
    from numba.core.registry import cpu_target

    sources = [
        (str(path), path.stat().st_mtime, source)
        for path in sorted(_PACKAGE.rglob("*.py"))
        if b"numerics.compiled" in (source := path.read_bytes())
    ]
    machine = sys.version, __version__, cpu_target.target_context.codegen().magic_tuple()
    return hashlib.sha256(repr((sources, machine)).encode()).hexdigest()[:12]
