"""Build dataclasses from config values, and say at which key a value is wrong."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError

from robmiss.errors import ConfigError, RobmissError, require

T = TypeVar("T")


class Invalid(ConfigError):
    """An error in a config, with the keys that lead to it."""

    def __init__(self, message: str, keys: tuple[Any, ...]) -> None:
        super().__init__(message)
        self.keys = keys


@contextmanager
def at(*keys: Any) -> Iterator[None]:
    """Any error inside is about the value under these keys."""
    try:
        yield
    except RobmissError as error:
        raise Invalid(str(error), keys + getattr(error, "keys", ())) from None


def keys_of(kind: type) -> dict[str, Field[Any]]:
    """A dataclass's fields, but for those that are marked as not being keys of a config."""
    return {field.name: field for field in fields(kind) if field.metadata.get("key", True)}


def build(kind: type[T], given: Any, also_known: Iterable[str] = ()) -> T:
    """A dataclass from a mapping, with every key known and every value of its field's type."""
    if not isinstance(given := {} if given is None else given, Mapping):
        raise ConfigError(f"Expected keys with values, not {given!r}.")
    known, values = keys_of(kind), {}
    for key, value in given.items():
        with at(key):
            require(key, [*known, *also_known], "key")
            if key in known:
                values[key] = _convert(kind, key, value)
    for key, field in known.items():
        if key not in values and field.default is MISSING and field.default_factory is MISSING:
            raise ConfigError(f"The key {key!r} is missing.")
    try:
        return kind(**values)
    except ConfigError as error:
        # A dataclass's own check starts its message with the name of the field at fault.
        raise Invalid(
            str(error), tuple(k for k in given if str(error).startswith(f"{k} "))
        ) from None


def _convert(kind: type, key: str, value: Any) -> Any:
    hint, adapter = _adapter(kind, key)
    if isinstance(hint, type) and is_dataclass(hint):
        return build(hint, value)
    try:
        converted = adapter.validate_python(value)
    except ValidationError as error:
        first = error.errors()[0]
        message = "This list is too short" if first["type"] == "missing" else first["msg"]
        raise Invalid(f"{message}; got {first['input']!r}.", first["loc"][:1]) from None
    if isinstance(value, bool) and not isinstance(converted, bool):
        raise ConfigError(f"Expected a number, not {value}.")
    return converted


@cache
def _adapter(kind: type, key: str) -> tuple[Any, Any]:
    hint = get_type_hints(kind, include_extras=True)[key]
    config = ConfigDict(allow_inf_nan=False)
    return hint, None if is_dataclass(hint) else TypeAdapter(hint, config=config)
