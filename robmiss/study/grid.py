"""Expand a design's or a scheme's `grid` into an entry for every combination of its levels.

A combination's name is made of its own levels alone. So adding a level renames nothing, and leaves
the other combinations' random numbers and cached files as they are.
"""

import json
import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

from robmiss.errors import ConfigError, require
from robmiss.estimands.shares import plain
from robmiss.simulation.factors import Combination, Factors, Level, is_taken
from robmiss.study.fingerprint import digest
from robmiss.study.schema import at

_MOST_COMBINATIONS = 1000  # of one entry; more is surely a mistake, and would take long to plan
# Characters of a level and of a whole name, so that two names fit in the name of a file.
_LONGEST_LEVEL, _LONGEST_NAME = 24, 110
_DIGEST_LENGTH = 6  # that keeps shortened names apart
_PREFIXES = {"design": "design_", "contamination": "scheme_"}  # for a name that is taken


class Expanded(NamedTuple):
    """One combination's name and settings; and the label of its level of each key in the grid."""

    name: str
    entry: str
    settings: Any
    levels: dict[str, Level]


def expand(name: str, given: Any, keys: Collection[str]) -> Iterator[Expanded]:
    """A factor is one of the entry's `keys`, or else a parameter of its function."""
    if not isinstance(given, Mapping) or "grid" not in given:
        yield Expanded(name, name, given, {})
        return
    with at("grid"):
        grid = _grid(given, keys)
    for choices in product(*(levels.items() for levels in grid.values())):
        settings = {key: value for key, value in given.items() if key != "grid"}
        for key, (_, value) in zip(grid, choices, strict=True):
            if key in keys:
                settings[key] = value
            else:
                settings["parameters"] = {**(settings.get("parameters") or {}), key: value}
        levels = {key: label for key, (label, _) in zip(grid, choices, strict=True)}
        parts = (f"{key}_{_as_name(label, _LONGEST_LEVEL)}" for key, label in levels.items())
        yield Expanded(_as_name("-".join([name, *parts]), _LONGEST_NAME), name, settings, levels)


def factors_of(sections: Mapping[str, list[Expanded]]) -> Factors:
    """An entry that sets a factor's key outside any grid has that level of it."""
    keys = {name: sorted({k for e in each for k in e.levels}) for name, each in sections.items()}
    every = [key for each in keys.values() for key in each]
    combinations = {}
    for section, entries in sections.items():
        columns = {}
        for key in keys[section]:
            taken = is_taken(key) or every.count(key) > 1
            columns[_PREFIXES[section] + key if taken else key] = _levels_in(entries, key)
        combinations[section] = {
            each.name: Combination(each.entry, {key: v[place] for key, v in columns.items()})
            for place, each in enumerate(entries)
        }
    return Factors(combinations)


def _grid(given: Mapping[str, Any], keys: Collection[str]) -> dict[str, dict[Level, Any]]:
    """Each factor's values by label. The factors are sorted, so that their order is no change."""
    if not (isinstance(grid := given["grid"], Mapping) and grid):
        raise ConfigError("Give each factor its levels, as in {fraction: [0.02, 0.05]}.")
    if not isinstance(given.get("parameters") or {}, Mapping):
        raise ConfigError("parameters must hold keys with values.")
    expanded = {}
    for key in sorted(grid, key=str):
        with at(key):
            if key in ("n", "sizes"):
                raise ConfigError("The sample sizes are a factor already: list them in sizes.")
            if not ("function" in given and str(key).isidentifier()):
                require(key, keys, "key")
            if key in given or key in (given.get("parameters") or {}):
                raise ConfigError(f"{key} is also given outside the grid. Remove one.")
            expanded[key] = _labelled(grid[key])
    if (size := math.prod(map(len, expanded.values()))) > _MOST_COMBINATIONS:
        raise ConfigError(f"That makes {size:,} combinations; the most is {_MOST_COMBINATIONS:,}.")
    return expanded


def _labelled(levels: Any) -> dict[Level, Any]:
    """Levels that have labels are sorted by value, since the order of a config's keys is lost."""
    if not (isinstance(levels, list | Mapping) and levels):
        raise ConfigError("List its levels, as in [4, 8]; or label them, as in {near: 4, far: 8}.")
    if isinstance(levels, Mapping):
        pairs = sorted(((str(k), value) for k, value in levels.items()), key=lambda pair: pair[0])
        with suppress(TypeError):
            pairs = sorted(pairs, key=lambda pair: pair[1])
        return dict(pairs)
    if len(labelled := {_label(value): value for value in levels}) < len(levels):
        raise ConfigError("A level is given twice. Remove one.")
    return labelled


def _label(value: Any) -> Level:
    """A number or a text stands for itself, and anything else is written out."""
    if isinstance(value, str):
        with suppress(ValueError):  # YAML takes 1e-3 for a text
            return float(value) if re.fullmatch(r"[-+.\deE]+", value) else value
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return json.dumps(value, sort_keys=True, default=str)


def _levels_in(entries: list[Expanded], key: str) -> list[Level]:
    """Each entry's level of this key. They are all numbers, or else all texts."""
    values = [_label(v) if (v := _setting(each, key)) is not None else None for each in entries]
    pairs = list(zip(values, entries, strict=True))
    labels = {value: each.levels[key] for value, each in pairs if key in each.levels}
    levels = [each.levels.get(key, labels.get(value, value)) for value, each in pairs]
    if any(isinstance(level, str) for level in levels):
        return [plain(level) if isinstance(level, float) else level for level in levels]
    return levels


def _setting(entry: Expanded, key: str) -> Any:
    settings = entry.settings or {"fraction": 0}  # a scheme with no settings is clean
    return settings.get(key, (settings.get("parameters") or {}).get(key))


def _as_name(level: Level, longest: int) -> str:
    """Safe in a path. If anything had to go, a digest of it follows."""
    text = plain(level) if isinstance(level, float) else str(level)
    safe = re.sub(r"[^A-Za-z0-9_.-]+", "_", text).strip("_")
    if safe == text and len(safe) <= longest:
        return safe
    return f"{safe[: longest - _DIGEST_LENGTH - 1]}_{digest(text)[:_DIGEST_LENGTH]}"
