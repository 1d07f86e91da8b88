"""Find the root of the robust equations, and refuse the false ones."""

import math
from collections.abc import Generator, Sequence
from typing import TypeVar

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.mean_sd import MeanSD
from robmiss.estimators.equations import Equations, Mixture
from robmiss.numerics.arrays import Vector

_FARTHEST = 5.0  # a root is believed within this factor of the starting σ, and as many σ in μ
_RESTARTS = (1.0, 1.5, 0.7)  # multiples of the starting σ
_LAST_STEP = 1e-6  # in σ; Newton's method squares the error, so a step this small ends at the root

T = TypeVar("T")
Pair = Sequence[float]
# It yields each point that it wants, and is sent the equations' gaps there and their Jacobian.
Search = Generator[Pair, tuple[Pair, Sequence[float]], T]


def find_root(
    mixture: Mixture, psi: MeanSD, target: Vector, start: Vector
) -> tuple[Vector, Equations]:
    """The root near `start`, and the equations as evaluated one last step short of it.

    In a stack each data set has a search of its own, and one evaluation serves them all.
    """
    searches = dict(enumerate(map(_search, start.reshape(-1, 2).tolist())))
    points, roots = list(map(next, searches.values())), dict[int, Pair]()
    here = Equations(mixture, psi, start)
    while True:
        gaps = (here.mean - target).reshape(-1, 2).tolist()
        slopes = (here.slopes.reshape(-1, 4) / mixture.total).tolist()
        for place in searches.keys() - roots.keys():
            try:
                points[place] = searches[place].send((gaps[place], slopes[place]))
            except StopIteration as ended:
                roots[place] = ended.value
        if len(roots) == len(searches):
            return np.array([roots[place] for place in searches]).reshape(start.shape), here
        here.move_to(np.array(points).reshape(start.shape))


def _search(start: Pair) -> Search[Pair]:
    at, spread = start
    for widen in _RESTARTS:
        if (root := (yield from _newton(at, spread * widen))) is not None:
            near = abs(root[0] - at) < _FARTHEST * spread
            if near and 1 / _FARTHEST < root[1] / spread < _FARTHEST:
                return root
    raise FitError(
        "its equations have no root near the bulk of the data; "
        "try a larger c_sigma, a cap on the weights, or another method"
    )


def _newton(mu: float, sigma: float) -> Search[Pair | None]:
    """Newton's method in (μ/σ, log σ), halving each step until it helps.

    With Tukey's ψ the average of ψ² rises and then falls as σ grows, so it meets its target
    twice. The true root is on the falling side, where the Jacobian has a negative diagonal entry
    for μ and a positive determinant.
    """
    gaps, slopes = yield mu, sigma
    for _ in range(50):
        (f, g), (a, b, c, d) = gaps, slopes
        if not abs(determinant := (a * d - b * c) * -sigma) > 0:
            return None
        shift, stretch = (d * f - b * g) / determinant, (a * g - c * f) / determinant
        size = max(abs(shift), abs(stretch))
        for halvings in range(8):
            length = 0.5 / max(size, 0.5) / 2**halvings
            at = mu + length * shift * sigma, sigma * math.exp(length * stretch)
            if size < max(_LAST_STEP, 2 * math.ulp(mu) / sigma):  # or as near as μ can be written
                return at if a < 0 and a * d > b * c else None
            gaps, slopes = yield at
            if math.hypot(*gaps) < math.hypot(f, g):
                break
        else:
            return None
        mu, sigma = at
    return None
