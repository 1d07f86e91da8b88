"""How a formula transforms its outcome."""

import ast
import math
from typing import Literal, NamedTuple

_LOGARITHM_BASES = {"log": math.e, "log2": 2.0, "log10": 10.0}


class Transform(NamedTuple):
    """The outcome is one column ("none"), its logarithm to `base` ("log"), or anything else."""

    kind: Literal["none", "log", "other"]
    base: float | None = None


def transform_of(outcome: str) -> Transform:
    """`outcome` is translated code, so every spelling of a function or a column is the same."""
    match _unwrapped(ast.parse(outcome, mode="eval").body):
        case ast.Name():
            return Transform("none")
        case ast.Call(func=ast.Name(id=function), args=[argument]) if (
            function in _LOGARITHM_BASES and isinstance(_unwrapped(argument), ast.Name)
        ):
            return Transform("log", _LOGARITHM_BASES[function])
    return Transform("other")


def _unwrapped(node: ast.expr) -> ast.expr:
    """Without I() and a leading plus, which change nothing."""
    match node:
        case ast.Call(func=ast.Name(id="I"), args=[inner]):
            return _unwrapped(inner)
        case ast.UnaryOp(op=ast.UAdd(), operand=inner):
            return _unwrapped(inner)
    return node
