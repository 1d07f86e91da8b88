"""What a user's estimator returns, checked so that a message can name the key that is wrong."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from robmiss.errors import FitError, listed
from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.numerics.arrays import Vector

_UNCERTAINTY = ("se", "ci_low", "ci_high", "influence")


class Answer(NamedTuple):
    """About one parameter. What the function did not give is None."""

    value: float
    se: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    influence: Vector | None = None


def answers(returned: Any, parameters: Sequence[str], rows: int) -> dict[str, Answer]:
    """By parameter. A FitError's message is to follow the function's name."""
    if not isinstance(returned, Mapping) or not returned.keys() - set(_UNCERTAINTY):
        raise FitError(
            f"must return its estimates by name, such as {parameters[0]!r}: a dict, or in R a "
            "named list"
        )
    for key in returned:
        if key not in (known := (*parameters, *_UNCERTAINTY)):
            raise FitError(f"returned the key {key!r}; it may return {listed(known)}")
    # The columns of an array of influence values start with μ and σ, whatever the keys' order.
    names = [name for name in {**SYMBOLS, **returned} if name in returned and name in parameters]
    given = {key: _by_parameter(key, returned.get(key), names, rows) for key in _UNCERTAINTY}
    for one, other in (("ci_low", "ci_high"), ("ci_high", "ci_low")):
        for name in given[one].keys() - given[other].keys():
            raise FitError(f"returned {one!r} for {name!r}, but no {other!r}")
    return {
        name: Answer(
            _number(repr(name), returned[name]), *(given[key].get(name) for key in _UNCERTAINTY)
        )
        for name in names
    }


def _by_parameter(key: str, value: Any, names: Sequence[str], rows: int) -> dict[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        if key == "influence":
            return dict(zip(names, _influence(value, rows, len(names)), strict=True))
        if len(names) > 1:
            raise FitError(f"must give {key!r} by parameter, as in {{{names[0]!r}: 0.1}}")
        value = {names[0]: value}
    for name in value.keys() - set(names):
        raise FitError(f"returned {key!r} for {name!r}, but no estimate of that name")
    if key == "influence":
        return {name: _influence(each, rows, 1)[0] for name, each in value.items()}
    return {name: _number(f"{key!r} of {name!r}", each) for name, each in value.items()}


def _number(what: str, value: Any) -> float:
    """None stands for a number that could not be worked out."""
    if value is None:
        return math.nan
    try:
        return float(np.asarray(value, float).item())
    except (TypeError, ValueError):
        raise FitError(f"must give one number for {what}") from None


def _influence(value: Any, rows: int, columns: int) -> np.ndarray:
    """A row for each parameter. R sends a matrix as one vector, column after column."""
    try:
        values = np.asarray(value, float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape not in ((rows, columns), (rows * columns,)):
        raise FitError(
            "must give 'influence' a row for each row of data, and a column for each parameter"
        )
    return values.T.reshape(columns, rows)
