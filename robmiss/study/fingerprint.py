"""Digests of settings and of robmiss's code, from which cached files take their names."""

import hashlib
import json
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

_DIGEST_LENGTH = 16  # hexadecimal digits: 64 bits make a collision in one cache negligible
_ROOT = Path(__file__).parents[2]
_PACKAGE_INIT = _ROOT / "robmiss" / "__init__.py"  # left out, as it names the whole public API
# Every run reads some hundred modules, which `ast` would take several times as long to do.
_IMPORT = re.compile(
    r"^\s*(?:from\s+([\w.]+)\s+import\s+(\([^)]*\)|.*)|import\s+(.*))", re.MULTILINE
)
_NEVER_RUN = re.compile(r"^if TYPE_CHECKING:.*\n(?:(?: .*)?\n)*", re.MULTILINE)


def digest(*parts: Any) -> str:
    """A digest of JSON-like values, whatever the order of their keys."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:_DIGEST_LENGTH]


@cache
def code_fingerprint(module: str) -> str:
    """A digest of one of robmiss's modules and all that it imports from robmiss, directly or not.

    A module's data files, named as it is or lying in `templates/` beside it, count as part of it.
    """
    files = _files([module])
    pending = list(files)
    while pending:
        new = _imports(pending.pop()) - files - {_PACKAGE_INIT}
        files |= new
        pending += new
    return digest([_module_digest(file) for file in sorted(files, key=str)])


@cache
def _module_digest(module: Path) -> str:
    patterns = f"{module.stem}.csv", f"{module.stem}.R", "templates/*"
    data = [file for pattern in patterns for file in sorted(module.parent.glob(pattern))]
    return digest([file.read_text(encoding="utf-8") for file in (module, *data)])


def _files(modules: Iterable[str]) -> set[Path]:
    bases = (_ROOT.joinpath(*module.split(".")) for module in modules)
    return {f for base in bases for f in (Path(f"{base}.py"), base / "__init__.py") if f.is_file()}


@cache
def _imports(file: Path) -> set[Path]:
    """The files of robmiss that this one imports. The package uses no relative imports."""
    names = []
    for package, members, modules in _IMPORT.findall(_NEVER_RUN.sub("", file.read_text("utf-8"))):
        names += [package, *(f"{package}.{m}" for m in re.findall(r"\b[a-z_]\w*", members))]
        names += re.findall(r"[\w.]+", modules)
    return _files(name for name in names if name.startswith("robmiss"))
