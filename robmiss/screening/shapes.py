"""The shapes that a real tail, and a lump of errors, may have: as shares of each of some bins.

Distances are in robust SDs from the middle of the data, on one side of it.
"""

import math
from functools import cache

import numpy as np

from robmiss.numerics.arrays import Matrix, Vector

START = 0.8  # where a tail starts; about a fifth of the data lie beyond
INNER = 6  # the first bins, where errors are rare
EDGES = np.concatenate(
    [
        START + 0.3 * np.arange(INNER + 1),
        2.6 * 1.13 ** np.arange(1, 15),
        2.6 * 1.13**14 * 1.5 ** np.arange(1, 13),
        [np.inf],
    ]
)
_SCALES = 1.16 ** np.arange(-8, 22)
_BENDS = np.append(np.linspace(-0.6, 1.2, 13) + 1e-6, [1.4, 1.6, 1.85, 2.2])
_STUDENT = {1.5: 0.02, 2.2: 0.06, 3.0: 0.4, 4.5: 0.4, 7.0: 0.4}  # degrees of freedom: prior weight
# A lump is lognormal. Its SD: its prior weight, and the log of the farthest place for it.
_LUMPS = {0.1: (0.25, 3), 0.22: (0.25, 4), 0.5: (0.35, 9), 1.2: (0.15, 9)}


@cache
def real_tails() -> tuple[Matrix, Matrix]:
    """Each tail's shares of the bins, and their logarithms.

    A tail is that of (exp(gZ) − 1)/g for a normal Z, which is bounded for a bend g < 0, normal for
    g = 0 and lognormal for g > 0; or else Student's. Each comes in every scale.
    """
    from scipy.special import ndtr, stdtr

    beyond = (EDGES - START) / _SCALES[:, None]
    with np.errstate(divide="ignore"):
        tails = [ndtr(-START - np.log(np.maximum(1 + g * beyond, 0)) / g) for g in _BENDS]
    survival = np.vstack([*tails, *(stdtr(df, -START - beyond) for df in _STUDENT)])
    shares = 1e-14 - np.diff(survival / survival[:, :1])
    return shares, np.log(shares)


def tail_prior(bend: float, width: float) -> Vector:
    """The log weight of each of `real_tails`: Student's t on 3 degrees of freedom for the bend."""
    bends = -2 * np.log1p(((_BENDS - bend) / width) ** 2 / 3)
    return np.append(bends, np.log(list(_STUDENT.values()))).repeat(_SCALES.size)


@cache
def lumps(nearest: float, skirt: float) -> tuple[Matrix, Vector]:
    """Each lump's shares of the bins, and its log prior weight.

    The share `skirt` of a lump is spread more widely, and a little lies far beyond it.
    """
    from scipy.special import ndtr

    survival, weights = [], []
    for sd, (weight, farthest) in _LUMPS.items():
        spacing = max(1.3 * sd, 0.15)
        for centre in np.arange(math.log(nearest) + 0.8 * sd, farthest, spacing):
            inside = centre - np.log(EDGES)
            lump = (1 - skirt) * ndtr(inside / sd) + skirt * ndtr(inside / (sd + 0.4))
            survival.append(0.97 * lump + 0.03 * np.minimum(1, np.exp(0.3 * inside)))
            weights.append(weight * spacing / 3)
    return -np.diff(survival), np.log(weights)
