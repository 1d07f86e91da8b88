"""What robmiss raises. Every message names a cause and, where there is one, a remedy."""

import re
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from typing import Any


class RobmissError(Exception):
    """The base class of robmiss's errors: a problem that the user can correct."""


class DataError(RobmissError):
    """A file or table cannot be analysed as it stands."""


class FormulaError(RobmissError):
    """A formula is malformed, names an unknown column, or uses something not allowed."""


class ConfigError(RobmissError):
    """An option, a tuning constant or a config key is unknown or impossible."""


class FitError(RobmissError):
    """A working model or an estimator has no trustworthy solution on these data."""


class VarianceError(FitError):
    """The outcome's estimated variance is not positive, which need not spoil its mean."""


class CacheError(RobmissError):
    """A result file cannot be written or read back."""


class RobmissWarning(UserWarning):
    """The estimates were computed, but the data or the fit need checking."""


_MOST_CHOICES = 20  # to list in a message


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest choice to a misspelt word, or else lists the choices."""
    names = {str(choice).casefold(): str(choice) for choice in choices}
    if close := get_close_matches(str(word).casefold(), names, n=1):
        return f"Did you mean {names[close[0]]!r}?"
    shown = ", ".join(list(names.values())[:_MOST_CHOICES]) or "(none)"
    return f"Choose from: {shown}{', ...' if len(names) > _MOST_CHOICES else '.'}"


def require(name: object, known: Iterable[object], what: str) -> None:
    """Raise ConfigError unless `name` is known. `what` is its kind, such as "method"."""
    if name not in (known := list(known)):
        raise ConfigError(f"There is no {what} {name!r}. {suggest(name, known)}")


def count(number: int, noun: str) -> str:
    """As in "1 row" and "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def capitalised(text: str) -> str:
    """Unlike str.capitalize, it leaves the rest as it is."""
    return text[:1].upper() + text[1:]


def listed(words: Sequence[str], link: str = "and") -> str:
    """As in "a, b and c"."""
    return f" {link} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def first_few(items: Any, most: int, text: Callable[[Any], str] = str) -> str:
    """A list or an array as "a, b, c", followed by ", ..." if it has more than `most`."""
    return ", ".join(map(text, items[:most])) + (", ..." if len(items) > most else "")


def printable(text: str) -> str:
    """Escape control characters, so that a label cannot send commands to the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda m: repr(m[0])[1:-1], text)
