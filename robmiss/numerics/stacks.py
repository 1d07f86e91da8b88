"""Stacks: data sets of one shape, worked on at once so that they share Python's overhead.

Every array of a stack has one more axis, in front. What is a number for one data set is a column,
so that it broadcasts against rows and parameters alike. Code that indexes from the last axis, and
uses these functions for the rest, serves one data set or a stack with the same digits.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import repeat
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from robmiss.numerics.arrays import Mask, Vector

Function = TypeVar("Function", bound=Callable[..., Any])
Number: TypeAlias = Any  # a float; in a stack, a column of them

_AXES = {"Vector": 1, "Row": 1, "Mask": 1, "Matrix": 2, "Output": 2}


@cache
def each(function: Function, stacked: bool) -> Function:
    """A function of one data set; or if `stacked`, one that calls it for each.

    Its annotations, as text, tell which arrays have an axis more. A list has an item for each data
    set, and other arguments are shared. Numbers and arrays come back stacked, the rest in a list.
    """
    axes = [_AXES.get(kind, 0) for kind in function.__annotations__.values()]

    def for_each(*arguments: Any) -> Any:
        return _stacked(list(map(function, *map(_apart, arguments, axes))))

    return cast(Function, for_each) if stacked else function


def _apart(argument: Any, axes: int) -> Iterable[Any]:
    if isinstance(argument, np.ndarray) and argument.ndim > axes:
        return argument if axes else argument.ravel().tolist()
    return argument if isinstance(argument, list) else repeat(argument)


def _stacked(results: Sequence[Any]) -> Any:
    if type(first := results[0]) is tuple:
        return tuple(map(_stacked, zip(*results, strict=True)))
    if isinstance(first, float | int | np.number):
        return np.array(results)[:, None]
    return np.array(results) if isinstance(first, np.ndarray) else results


def numbers(vector: Vector) -> list[Number]:
    """A short vector's entries."""
    return vector.tolist() if vector.ndim == 1 else list(vector.T[..., None])


def vector(*entries: Number) -> Vector:
    """The reverse."""
    return np.concatenate(entries, 1) if isinstance(entries[0], np.ndarray) else np.array(entries)


def tally(mask: Mask) -> Number:
    """How many rows."""
    return int(np.count_nonzero(mask)) if mask.ndim == 1 else mask.sum(axis=1, keepdims=True)


def least(number: Number) -> float:
    """Among the data sets."""
    return min(number.ravel().tolist()) if isinstance(number, np.ndarray) else number
