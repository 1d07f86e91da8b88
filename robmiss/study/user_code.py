"""The fingerprint of a user's function, which changes whenever an edit could change its results.

The files are parsed and never run. A function of the same file is left out only where the syntax
shows that it can have no effect; in any doubt it counts. An R file counts whole.
"""

import ast
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from robmiss.errors import ConfigError, require, suggest
from robmiss.io.files import file_digest
from robmiss.plugins import in_r, split_reference
from robmiss.study.fingerprint import digest

# Code that uses one of these names may load a file that no import statement names.
_LOADING = {
    *("__import__", "importlib", "import_module", "pkgutil", "runpy", "site", "modules"),
    *("eval", "exec", "builtins", "__builtins__"),
    *("pickle", "cloudpickle", "dill", "joblib", "subprocess"),
}
# With one of these it may reach a function without spelling its name. Formulas and queries are
# evaluated in the caller's namespace.
_REFLECTION = _LOADING | {
    *("globals", "locals", "vars", "dir", "getattr", "attrgetter", "methodcaller"),
    *("__globals__", "__dict__", "__getattribute__", "f_globals", "f_locals", "inspect", "gc"),
    *("formula", "from_formula", "formulaic", "patsy", "query"),
}


def function_fingerprint(reference: str) -> str:
    """A digest of the function's file, less what it cannot use, and of the files that it loads."""
    path, name = split_reference(reference)
    if in_r(reference):
        source = _read_or_refuse(path)
        if name not in source and "source(" not in source:
            functions = re.findall(r"([\w.]+)\s*(?:<-|=)\s*function", source)
            raise ConfigError(f"{path} defines no function {name!r}. {suggest(name, functions)}")
        return digest(name, source)
    source, tree = _parse_or_refuse(path)
    functions = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
    if name not in functions:
        raise ConfigError(f"{path} defines no function {name!r}. {suggest(name, functions)}")

    loaded = _loaded_by(path)
    others = sorted(loaded - {path})
    # A file that imports this one in turn can call anything in it.
    reachable = path in loaded or any(_names(_parse(file)) & _REFLECTION for file in others)
    unused = [] if reachable else _unused_functions(tree, name)
    lines = source.split("\n")
    cut = {k for node in unused for k in _lines_of(node)}
    # A blank line matters only inside a string.
    strings = (node for node in ast.walk(tree) if isinstance(node, ast.Constant | ast.JoinedStr))
    quoted = {k for node in strings for k in _lines_of(node)}
    kept = [
        text for k, text in enumerate(lines, 1) if k not in cut and (text.strip() or k in quoted)
    ]
    contents = [(file.name, hashlib.sha256(file.read_bytes()).hexdigest()) for file in others]
    return digest(name, kept, contents)


def check_arguments(reference: str, names: Iterable[str]) -> None:
    """That a design's or a scheme's function takes these keywords, where its syntax shows it."""
    path, name = split_reference(reference)
    *_, function = (
        node
        for node in _parse(path).body
        if isinstance(node, ast.FunctionDef) and node.name == name
    )
    arguments = function.args
    if not (function.decorator_list or arguments.kwarg):
        takes = [each.arg for each in (*arguments.posonlyargs, *arguments.args)][2:]
        for given in names:
            require(
                given,
                takes + [each.arg for each in arguments.kwonlyargs],
                f"parameter of {name} called",
            )


def function_files(reference: str) -> set[Path]:
    """The file of a user's function, and the user's other files that it may load."""
    path = split_reference(reference)[0]
    return {path} if in_r(reference) else {path} | _loaded_by(path)


def watched(reference: str, depends: Iterable[str]) -> dict[str, dict[str, str]]:
    """The digests of a user's function and of the further files that it `depends` on."""
    for name in depends:
        if not Path(name).is_file():
            raise ConfigError(f"There is no file {name!r}. Paths start from the study folder.")
    files = {name: file_digest(Path(name)) for name in depends}
    return {"functions": {reference: function_fingerprint(reference)}, "files": files}


def _read_or_refuse(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise ConfigError(
            f"Cannot read {path}: {error.strerror}. Paths start from the study folder."
        ) from None
    except UnicodeError:
        raise ConfigError(f"{path} is not in UTF-8. Save it in that encoding.") from None


def _parse_or_refuse(path: Path) -> tuple[str, ast.Module]:
    source = _read_or_refuse(path)
    try:
        return source, ast.parse(source)
    except (SyntaxError, ValueError) as error:
        raise ConfigError(f"{path} is not valid Python: {error}.") from None


def _parse(path: Path) -> ast.Module:
    """A file that cannot be parsed cannot be run either, so it loads nothing."""
    try:
        return ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return ast.Module([], [])


def _lines_of(node: ast.stmt | ast.expr) -> range:
    return range(node.lineno, (node.end_lineno or node.lineno) + 1)


def _names(tree: ast.AST) -> set[str]:
    """Every variable, attribute and imported name in this code."""
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            names.add(node.id)
        elif isinstance(node, ast.Attribute):
            names.add(node.attr)
        elif isinstance(node, ast.alias):
            names.update(node.name.split("."))
        elif isinstance(node, ast.ImportFrom):
            names.update((node.module or "").split("."))
    return names


def _strings(tree: ast.AST) -> list[str]:
    constants = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return [value for value in constants if isinstance(value, str)]


def _unused_functions(tree: ast.Module, name: str) -> list[ast.FunctionDef]:
    """The top-level functions that can have no effect on the function `name`."""
    state = _module_state(tree)
    unused = [
        node
        for node in tree.body
        if isinstance(node, ast.FunctionDef) and node.name != name and _is_inert(node, state)
    ]
    pending = [node for node in tree.body if node not in unused]
    while pending:
        statement = pending.pop()
        names = _names(statement)
        if names & _REFLECTION:
            return []
        names.update(re.findall(r"\w+", " ".join(_strings(statement))))
        pending += [node for node in unused if node.name in names]
        unused = [node for node in unused if node.name not in names]
    return unused


def _module_state(tree: ast.Module) -> set[str]:
    """The module's classes, and its variables other than plain numbers and strings."""
    state = set()
    for statement in tree.body:
        if isinstance(statement, ast.ClassDef):
            state.add(statement.name)
        elif not isinstance(statement, ast.FunctionDef) and not (
            isinstance(statement, ast.Assign | ast.AnnAssign)
            and isinstance(statement.value, ast.Constant)
        ):
            variables = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
            state.update(node.id for node in variables if isinstance(node.ctx, ast.Store))
    return state


def _is_inert(function: ast.FunctionDef, state: set[str]) -> bool:
    """Whether defining it runs no code, and calling it leaves the module as it was.

    The config may name it too, and then one job calls both functions in the same process.
    """
    signature = [function.args, *filter(None, [function.returns])]
    runs_when_defined = function.decorator_list or any(
        isinstance(node, ast.Call | ast.NamedExpr) for part in signature for node in ast.walk(part)
    )
    assigns_outside = any(
        isinstance(node, ast.Global)
        or (isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load))
        for node in ast.walk(function)
    )
    return not (runs_when_defined or assigns_outside or _names(function) & (state | _REFLECTION))


def _loaded_by(path: Path) -> set[Path]:
    """The user's files that this one may load, directly or not, which may include itself."""
    loaded: set[Path] = set()
    pending = [path]
    while pending:
        file = pending.pop()
        tree = _parse(file)
        files = set(_imported(tree, file, path.parent))
        names = _names(tree)
        if names & _LOADING or {"sys", "path"} <= names:
            files.update(_loadable(tree, [path.parent, file.parent, Path()]))
        # One spelling for each file, or two that lead to each other through ".." would never end.
        files = {path if each.samefile(path) else each.resolve() for each in files}
        pending += files - loaded - {path}
        loaded |= files
    return loaded


def _imported(tree: ast.Module, file: Path, root: Path) -> Iterator[Path]:
    """The files under `root` that the import statements name, with their packages' `__init__`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _module_files(root, alias.name)
        elif isinstance(node, ast.ImportFrom):
            start = file.parent.joinpath(*[".."] * (node.level - 1)) if node.level else root
            for alias in node.names:
                yield from _module_files(start, f"{node.module or ''}.{alias.name}")


def _module_files(folder: Path, module: str) -> Iterator[Path]:
    for part in filter(None, module.split(".")):
        if part == "*":  # a package's `__all__` may name any of its modules
            yield from _python_files(folder.glob("*.py"))
        yield from _python_files([folder / f"{part}.py", folder / part / "__init__.py"])
        folder /= part


def _loadable(tree: ast.Module, folders: list[Path]) -> Iterator[Path]:
    """What code that loads files by computed names might load.

    That is every module and package in these folders, and in any folder that one of its strings
    names, and any Python file that one of its strings names.
    """
    # An empty string, or a slash, is far likelier to be a separator than a folder.
    texts = {text for text in _strings(tree) if text.strip("/")}
    texts |= {text.replace(".", "/") for text in texts if re.fullmatch(r"\w+(\.\w+)+", text)}
    named = [folder / text for folder in folders for text in texts]
    yield from _python_files([*named, *(Path(f"{place}.py") for place in named)])
    for folder in filter(os.path.isdir, [*folders, *named]):
        yield from _python_files(folder.glob("*.py"))
        for package in folder.glob("*/__init__.py"):
            yield from _python_files(package.parent.rglob("*.py"))


def _python_files(paths: Iterable[Path]) -> Iterator[Path]:
    # Path.is_file would raise an error for a string that is too long to be a name.
    files = filter(os.path.isfile, paths)
    return (file for file in files if file.suffix == ".py" and os.access(file, os.R_OK))
