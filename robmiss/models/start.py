"""A deterministic start for the robust regression, which bad leverage points cannot capture.

Three weighted least-squares fits are each drawn towards the bulk of the data, and the one whose
residuals are smallest wins. Nothing in it depends on chance, the order of rows, or units.
"""

import numpy as np

from robmiss.arrays import Matrix, Vector
from robmiss.errors import FitError
from robmiss.models.linalg import newton_step, predict
from robmiss.models.linear import COLLAPSED, EXACT_FIT, SINGULAR, UNDETERMINED
from robmiss.spread import MAD_TO_SD, median, outlyingness

TIED = (
    "half or more of the observed outcomes are equal, so the robust scale collapses to 0; "
    "use a classical method"
)
_STEPS = 3


def _fade(distance: Vector, limit: float) -> Vector:
    """Weights that fall fast beyond `limit` but never to 0, so that rare levels stay estimable."""
    return 1 / (1 + np.square(np.square(np.minimum(distance / limit, 1e70))))


def resistant_start(x: Matrix, y: Vector) -> Vector:
    """Coefficients, and then a residual scale."""
    centre = median(y)
    y = y - centre
    if 2 * np.count_nonzero(y) <= y.size:
        raise FitError(TIED)
    spread = MAD_TO_SD * median(np.abs(y))
    leverage = np.zeros(y.size)
    for column in x[1:]:
        np.maximum(leverage, outlyingness(column), out=leverage)
    vertical = np.abs(y) / spread
    either = np.maximum(leverage, vertical)

    best, smallest = None, np.inf
    for weights in (_fade(vertical, 10.0), _fade(either, 3.0) ** 2, _fade(either, 1.5) ** 2):
        for _ in range(_STEPS):
            coefficients = newton_step(x, weights, weights * y, SINGULAR)
            distance = np.abs(y - predict(x, coefficients))
            scale = MAD_TO_SD * median(distance)
            if not scale > COLLAPSED * spread:
                break
            weights = _fade(distance, 2 * scale)
        if scale < smallest:
            best, smallest = coefficients, scale
    if best is None:
        raise FitError(UNDETERMINED)
    if smallest <= COLLAPSED * spread:
        raise FitError(EXACT_FIT)
    best[0] += centre
    return np.append(best, smallest)
