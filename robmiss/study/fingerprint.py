"""Digests of settings, data and code. A cached file is named after all that it depends on."""

import ast
import hashlib
import json
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from robmiss.errors import ConfigError, suggest
from robmiss.plugins import split_reference

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(
    r"^\s*(?:from\s+([\w.]+)\s+import\s+(\([^)]*\)|.*)|import\s+(.*))", re.MULTILINE
)


def digest(*parts: Any) -> str:
    """Of JSON-like values, whatever the order of their keys."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


@cache
def code_fingerprint(module: str) -> str:
    """Of one of robmiss's modules and all that it imports from robmiss.

    A module's data files, named as it is or lying in `templates/` beside it, count as part of it.
    """
    skipped = {_ROOT / "robmiss" / "__init__.py"}
    files = _closure(_files([module], _ROOT), _ROOT, skipped, prefix="robmiss")
    return digest([_own_digest(file) for file in sorted(files, key=str)])


def function_fingerprint(reference: str) -> str:
    """Of a user's function: its file, less the functions that it does not use, and its imports.

    The file is parsed and not run.
    """
    path, name = split_reference(reference)
    try:
        source = path.read_text(encoding="utf-8-sig")
        tree = ast.parse(source)
    except OSError as error:
        raise ConfigError(
            f"Cannot read {path}: {error.strerror}. Paths start from the study folder."
        ) from None
    except (SyntaxError, ValueError) as error:
        raise ConfigError(f"{path} is not valid Python: {error}.") from None
    functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    if name not in functions:
        raise ConfigError(f"{path} defines no function {name!r}. {suggest(name, functions)}")

    # A decorator may register a function somewhere, so only plain ones can be left out.
    unused = {
        key: node for key, node in functions.items() if key != name and not node.decorator_list
    }
    pending = [node for node in tree.body if node not in unused.values()]
    while pending:
        used = {node.id for node in ast.walk(pending.pop()) if isinstance(node, ast.Name)}
        pending += [unused.pop(key) for key in used & unused.keys()]
    cut = {k for node in unused.values() for k in range(node.lineno, (node.end_lineno or 0) + 1)}
    kept = [line for k, line in enumerate(source.split("\n"), 1) if line.strip() and k not in cut]
    imported = function_files(reference) - {path}
    return digest(name, kept, [file.read_text(errors="replace") for file in sorted(imported)])


def function_files(reference: str) -> set[Path]:
    """The file of a user's function, and those beside it that it imports."""
    path = split_reference(reference)[0]
    return _closure({path}, path.parent, set()) if path.is_file() else {path}


@cache
def _own_digest(module: Path) -> str:
    data = [*module.parent.glob(f"{module.stem}.csv"), *sorted(module.parent.glob("templates/*"))]
    return digest([file.read_text(encoding="utf-8") for file in (module, *data)])


def _files(modules: Iterable[str], root: Path) -> set[Path]:
    bases = (root.joinpath(*module.split(".")) for module in modules if module.strip("."))
    return {f for base in bases for f in (Path(f"{base}.py"), base / "__init__.py") if f.is_file()}


def _closure(start: set[Path], root: Path, skipped: set[Path], prefix: str = "") -> set[Path]:
    """The files under `root` that these import, directly or not."""
    found, pending = set(start), list(start)
    while pending:
        new = _imports(pending.pop(), root, prefix) - found - skipped
        found |= new
        pending += new
    return found


def _imports(file: Path, root: Path, prefix: str) -> set[Path]:
    return _parse_imports(file, file.stat().st_mtime_ns, root, prefix)


@cache
def _parse_imports(file: Path, _modified: int, root: Path, prefix: str) -> set[Path]:
    found: set[Path] = set()
    for package, members, plain in _IMPORT.findall(file.read_text("utf-8", errors="replace")):
        level = len(package) - len(package.lstrip("."))
        names = [package, *(f"{package}.{m}" for m in re.findall(r"\b[a-z_]\w*", members))]
        names = [name for name in names + re.findall(r"[\w.]+", plain) if name.startswith(prefix)]
        found |= _files(names, file.parents[level - 1] if level else root)
    return found
