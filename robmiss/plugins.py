"""Load a function that a config names as "FILE.py:FUNCTION"."""

import importlib.util
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from robmiss.errors import ConfigError


def split_reference(reference: str) -> tuple[Path, str]:
    file, _, name = reference.rpartition(":")
    if not (file.endswith(".py") and name.isidentifier()):
        raise ConfigError(f"Name a function as FILE.py:FUNCTION, not {reference!r}.")
    return Path(file), name


def load_function(reference: str) -> Callable[..., Any]:
    path, name = split_reference(reference)
    return getattr(_module(path.absolute()), name)


@cache
def _module(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"robmiss_plugin_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))  # so that it can import the files beside it
    spec.loader.exec_module(module)
    return module
