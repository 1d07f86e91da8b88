"""Find the root of the robust equations, and refuse the false ones."""

import math

import numpy as np

from robmiss.arrays import Vector
from robmiss.errors import FitError
from robmiss.estimators.equations import Equations, Mixture, Pair

_FARTHEST = 5.0  # a root is believed within this factor of the starting σ, and as many σ in μ
_RESTARTS = (1.0, 1.5, 0.7)  # multiples of the starting σ


def find_root(mixture: Mixture, psi: Pair, target: Vector, start: Vector) -> Equations:
    """The equations at their root near `start`.

    With Tukey's ψ the average of ψ² rises and then falls as σ grows, so it meets its target
    twice. The true root is on the falling side, where the slope matrix has a positive diagonal
    entry for μ and a positive determinant.
    """
    for widen in _RESTARTS:
        root = _newton(mixture, psi, target, start * (1, widen))
        if root is not None:
            (mu, sigma), ((a, b), (c, d)) = root.at, root.slope
            near = abs(mu - start[0]) < _FARTHEST * start[1]
            if near and 1 / _FARTHEST < sigma / start[1] < _FARTHEST and a > 0 and a * d > b * c:
                return root
    raise FitError(
        "its equations have no root near the bulk of the data; "
        "try a larger c_sigma, a cap on the weights, or another method"
    )


def _newton(mixture: Mixture, psi: Pair, target: Vector, start: Vector) -> Equations | None:
    """Newton's method in (μ/σ, log σ), halving each step until it helps."""
    here = Equations(mixture, psi, start)
    for _ in range(50):
        (mu, sigma), (f, g) = here.at.tolist(), (here.mean - target).tolist()
        (a, b), (c, d) = here.slope.tolist()
        if not abs(determinant := a * d - b * c) > 0:
            return None
        shift, stretch = (d * f - b * g) / determinant, (a * g - c * f) / determinant
        size = max(abs(shift), abs(stretch))
        if size < max(1e-9, 2 * math.ulp(mu) / sigma):  # or as near as μ can be written down
            return here
        for halvings in range(8):
            length = min(1.0, 0.5 / size) / 2**halvings
            at = np.array([mu + length * shift * sigma, sigma * math.exp(length * stretch)])
            here = Equations(mixture, psi, at)
            if math.hypot(*(here.mean - target)) < math.hypot(f, g):
                break
        else:
            return None
    return None
