"""Combine a user's config with the default one, and give the file and line of any error."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from robmiss.errors import ConfigError, suggest
from robmiss.options import speaking
from robmiss.study.config import Study, validate
from robmiss.study.folder import CONFIG, study_folder
from robmiss.study.schema import Invalid

_NAMED = ("designs", "contaminations", "estimators", "analyses")
_ENTRY_DEPTH = 2  # an entry lies under its section and its name
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_study(
    given: Mapping[str, Any], files: Sequence[Path] = (), folder: Path | None = None
) -> tuple[Study, dict[str, Any]]:
    """The study, and the whole config that it came from.

    `given` is what Snakemake made of `--configfile` (the `files`) and `--config`. Each of its
    top-level keys replaces the default's whole, where Snakemake would merge the two. The
    default is that of the study's `folder`.
    """
    folder = folder or study_folder()
    files = [folder / CONFIG, *map(Path, files)]
    default, *_ = [read_yaml(file) for file in files]
    try:
        config = default | {key: _with_named(key, given[key], default) for key in given}
        if given.get("mcse") and "replicates" not in given:
            config.pop("replicates", None)  # which would otherwise be its cap
        config |= {key: {} for key in (*_NAMED, "covariates") if config.get(key) is None}
        config = _located(config, folder)
        with speaking("config"):
            return validate(config), config
    except Invalid as error:
        keys = ".".join(map(str, error.keys)) or "the top level"
        raise ConfigError(f"{_place(error.keys, given, files)}, at {keys}: {error}") from None


def read_yaml(file: Path) -> dict[str, Any]:
    try:
        text = file.read_text(encoding="utf-8-sig")
        _refuse_repeats(yaml.compose(text, _Loader), file, set())
        config = yaml.load(text, _Loader) or {}
    except OSError as error:
        raise ConfigError(f"Cannot read {file}: {error.strerror}.") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise ConfigError(f"{file} is not valid YAML in UTF-8: {error}") from None
    if not isinstance(config, dict):
        raise ConfigError(f"{file} must hold keys with values.")
    return config


def _with_named(key: str, value: Any, default: Mapping[str, Any]) -> Any:
    """A bare name, in a list or with nothing after its colon, stands for the default's entry."""
    if key in _NAMED and isinstance(value, list) and all(isinstance(v, str) for v in value):
        value = dict.fromkeys(value)
    if key not in _NAMED or not isinstance(value, Mapping):
        return value
    known = default.get(key) or {}
    for name, entry in value.items():
        if entry is None and name not in known:
            message = "It has no settings, and the default config has none for it."
            raise Invalid(f"{message} {suggest(name, known)}", (key, name))
    return {name: entry or known.get(name, entry) for name, entry in value.items()}


def _located(value: Any, folder: Path, depth: int = 0) -> Any:
    """The config, with any file that the working directory lacks taken from the study folder."""
    if not isinstance(value, Mapping):
        return value
    if depth < _ENTRY_DEPTH:
        return {key: _located(inner, folder, depth + 1) for key, inner in value.items()}
    entry = dict(value)
    for key in entry.keys() & {"file", "function", "depends"}:
        entry[key] = _in_folder(entry[key], folder, key == "function")
    return entry


def _in_folder(name: Any, folder: Path, is_function: bool) -> Any:
    if isinstance(name, list):
        return [_in_folder(each, folder, is_function) for each in name]
    if not isinstance(name, str):
        return name
    file = name.rpartition(":")[0] if is_function else name
    elsewhere = not os.path.isfile(file) and os.path.isfile(folder / file)  # noqa: PTH113
    return str(folder / name) if elsewhere else name


def _refuse_repeats(node: yaml.Node | None, file: Path, done: set[int]) -> None:
    """YAML would silently keep the last of two equal keys."""
    if isinstance(node, yaml.MappingNode) and id(node) not in done:
        done.add(id(node))
        seen = set()
        for key, value in node.value:
            if str(key.value) in seen:
                line = key.start_mark.line + 1
                raise ConfigError(f"{file}, line {line}: {key.value!r} is given twice. Remove one.")
            seen.add(str(key.value))
            _refuse_repeats(value, file, done)


def _place(keys: tuple[Any, ...], given: Mapping[str, Any], files: list[Path]) -> str:
    """Where the value under these keys was given: the file and line that match most of them."""
    overridden = bool(keys) and keys[0] in given
    if overridden and not any(keys[0] in read_yaml(file) for file in files[1:]):
        return "--config"
    best = (-1, "")
    for file in files[1:] if overridden else files[:1]:
        node, depth, line = yaml.compose(file.read_text(encoding="utf-8-sig"), _Loader), 0, 1
        for key in keys:
            pairs = node.value if isinstance(node, yaml.MappingNode) else []
            match = [pair for pair in pairs if pair[0].value == str(key)]
            if not match:
                break
            depth, line, node = depth + 1, match[0][0].start_mark.line + 1, match[0][1]
        if depth >= best[0]:
            shown = file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file
            best = (depth, f"{shown}, line {line}")
    return best[1]
