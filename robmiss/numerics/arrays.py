"""Names for the array types, and the order of their axes.

Rows of data run along the last axis. Parameters, coefficients and model columns run along the
first. So for one data set the outcome has shape (n,), a model matrix (p, n), a parameter vector
(k,) and its influence values (k, n).

A study works on a *stack* of R replicates at once, to share Python's overhead among them. Every
array then has one more axis, just before the rows: (R, n), (p, R, n), (k, R) and (k, R, n). The
same code serves both by broadcasting, and gives each replicate the digits that it has alone. That
is why sums are taken with `axis=-1`, and why a number for each data set is written `sigma[...,
None]` where it meets the rows.

Where each replicate picks out some rows of its own, the shorter lists are padded to a common length
K, and `at_rows` takes them.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Mask = NDArray[np.bool_]
Codes = NDArray[np.intp]
Number: TypeAlias = Any  # a float for one data set; in a stack, an array with one for each


def at_rows(values: np.ndarray, rows: Codes) -> np.ndarray:
    """`values[..., rows]`; in a stack, each replicate's own."""
    if rows.ndim == 1:
        return values[..., rows]
    return values[..., np.arange(len(rows))[:, None], rows]
