"""How a formula transforms its outcome."""

import ast
import math
from typing import Literal, NamedTuple

import numpy as np

from robmiss.numerics.arrays import Vector

_LOGARITHM_BASES = {"log": math.e, "log2": 2.0, "log10": 10.0}


class Transform(NamedTuple):
    """The outcome is one column ("none"), its logarithm to `base` ("log"), or anything else."""

    kind: Literal["none", "log", "other"]
    base: float | None = None

    @np.errstate(all="ignore")
    def undo(self, y: Vector) -> Vector:
        """The recorded values; NaN if they cannot be told."""
        if self.base is not None:
            return self.base**y
        return y if self.kind == "none" else np.full(y.shape, np.nan)

    @np.errstate(all="ignore")
    def apply(self, recorded: Vector) -> Vector:
        if self.base is not None:
            return np.log(recorded) / math.log(self.base)
        return self.undo(recorded)


UNTRANSFORMED = Transform("none")


def transform_of(outcome: str) -> Transform:
    """`outcome` is translated code, so every spelling of a function or a column is the same."""
    match unwrapped(ast.parse(outcome, mode="eval").body):
        case ast.Name():
            return Transform("none")
        case ast.Call(func=ast.Name(id=function), args=[argument]) if (
            function in _LOGARITHM_BASES and isinstance(unwrapped(argument), ast.Name)
        ):
            return Transform("log", _LOGARITHM_BASES[function])
    return Transform("other")


def unwrapped(node: ast.expr) -> ast.expr:
    """Without I() and a leading plus, which change nothing."""
    match node:
        case ast.Call(func=ast.Name(id="I"), args=[inner]):
            return unwrapped(inner)
        case ast.UnaryOp(op=ast.UAdd(), operand=inner):
            return unwrapped(inner)
    return node
