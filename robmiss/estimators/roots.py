"""Find the root of the robust equations, and refuse the false ones."""

import math

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.mean_sd import MeanSD
from robmiss.estimators.equations import Equations, Mixture
from robmiss.numerics.arrays import Vector

_FARTHEST = 5.0  # a root is believed within this factor of the starting σ, and as many σ in μ
_RESTARTS = (1.0, 1.5, 0.7)  # multiples of the starting σ
_LAST_STEP = 1e-6  # in σ; Newton's method squares the error, so a step this small ends at the root

Root = tuple[Vector, Equations]


def find_root(mixture: Mixture, psi: MeanSD, target: Vector, start: Vector) -> Root:
    """The root near `start`, and the equations as evaluated one last step short of it.

    With Tukey's ψ the average of ψ² rises and then falls as σ grows, so it meets its target
    twice. The true root is on the falling side, where minus the Jacobian has a positive diagonal
    entry for μ and a positive determinant.
    """
    at, spread = start.tolist()
    for widen in _RESTARTS:
        root = _newton(mixture, psi, target, np.array([at, spread * widen]))
        if root is not None:
            (mu, sigma), ((a, b), (c, d)) = root[0].tolist(), (-root[1].slopes).tolist()
            near = abs(mu - at) < _FARTHEST * spread
            if near and 1 / _FARTHEST < sigma / spread < _FARTHEST and a > 0 and a * d > b * c:
                return root
    raise FitError(
        "its equations have no root near the bulk of the data; "
        "try a larger c_sigma, a cap on the weights, or another method"
    )


def _newton(mixture: Mixture, psi: MeanSD, target: Vector, start: Vector) -> Root | None:
    """Newton's method in (μ/σ, log σ), halving each step until it helps."""
    here = Equations(mixture, psi, start)
    gaps = (here.mean - target).tolist()
    for _ in range(50):
        (mu, sigma), (f, g) = here.at.tolist(), gaps
        (a, b), (c, d) = here.slopes.tolist()
        if not abs(determinant := (a * d - b * c) * -sigma / mixture.total) > 0:
            return None
        shift, stretch = (d * f - b * g) / determinant, (a * g - c * f) / determinant
        size = max(abs(shift), abs(stretch))
        for halvings in range(8):
            length = 0.5 / max(size, 0.5) / 2**halvings
            at = np.array([mu + length * shift * sigma, sigma * math.exp(length * stretch)])
            if size < max(_LAST_STEP, 2 * math.ulp(mu) / sigma):  # or as near as μ can be written
                return at, here
            here.move_to(at)
            if math.hypot(*(gaps := (here.mean - target).tolist())) < math.hypot(f, g):
                break
        else:
            return None
    return None
