"""Load a function that a config names as "FILE.py:FUNCTION" or "FILE.R:FUNCTION"."""

import importlib.util
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from robmiss.errors import ConfigError


def split_reference(reference: str) -> tuple[Path, str]:
    file, _, name = reference.rpartition(":")
    if not (name if in_r(reference) else file.endswith(".py") and name.isidentifier()):
        raise ConfigError(
            f"Name a function as FILE.py:FUNCTION, or an estimator in R as FILE.R:FUNCTION; not "
            f"{reference!r}."
        )
    return Path(file), name


def in_r(reference: str) -> bool:
    return reference.rpartition(":")[0].endswith((".R", ".r"))


def load_function(reference: str) -> Callable[..., Any]:
    path, name = split_reference(reference)
    return getattr(_module(path.absolute()), name)


@cache
def _module(path: Path) -> ModuleType:
    # Files of one name in two folders must not share an entry of sys.modules.
    suffix = f"{zlib.crc32(bytes(path)):08x}"
    spec = importlib.util.spec_from_file_location(f"robmiss_plugin_{path.stem}_{suffix}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # It can import the files beside it. Another plugin may have files of the same names beside it,
    # so they are dropped from sys.modules afterwards.
    before, folder = set(sys.modules), path.parent
    sys.path.insert(0, str(folder))
    # Python would reuse stale bytecode after an edit within the same second that kept the size.
    sys.dont_write_bytecode = True
    spec.loader.exec_module(module)
    sys.path.append(sys.path.pop(sys.path.index(str(folder))))
    for name in set(sys.modules) - before:
        neighbour = folder / name.partition(".")[0]
        file = Path(getattr(sys.modules[name], "__file__", None) or "")
        if file == neighbour.with_suffix(".py") or file.is_relative_to(neighbour):
            del sys.modules[name]
    return module
