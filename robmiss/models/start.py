"""A deterministic start for the robust regression, which bad leverage points cannot capture.

Three weighted least-squares fits are each drawn towards the bulk of the data, and the one whose
residuals are smallest wins. Nothing in it depends on chance, the order of rows, or units.
"""

from __future__ import annotations

import numpy as np

from robmiss.arrays import Matrix, Output, Vector
from robmiss.compiled import kernel
from robmiss.errors import FitError
from robmiss.models.linalg import newton_step, predict_into
from robmiss.models.linear import COLLAPSED, EXACT_FIT, SINGULAR, UNDETERMINED
from robmiss.spread import MAD_TO_SD, median, median_in_place, outlyingness

TIED = (
    "half or more of the observed outcomes are equal, so the robust scale collapses to 0; "
    "use a classical method"
)
_STEPS = 3


@kernel
def _refit(
    work: Output, x: Matrix, y: Vector, distance: Vector, limit: float, power: int
) -> Vector:
    """Least squares, with weights that fall fast as `distance` passes `limit`.

    They never reach 0, so that rare levels stay estimable. Both rows of `work` end as the absolute
    residuals.
    """
    for i in range(y.size):
        weight = 1 / (1 + min(distance[i] * (1 / limit), 1e70) ** 4)
        work[0, i] = weight * weight if power == 2 else weight
        work[1, i] = work[0, i] * y[i]
    coefficients = newton_step(x, work[0], work[1], SINGULAR)
    predict_into(work, 0, x, coefficients)
    for i in range(y.size):
        work[1, i] = work[0, i] = abs(y[i] - work[0, i])
    return coefficients


def resistant_start(x: Matrix, y: Vector) -> Vector:
    """Coefficients, and then a residual scale."""
    centre = median(y)
    y = y - centre
    if 2 * np.count_nonzero(y) <= y.size:
        raise FitError(TIED)
    spread = MAD_TO_SD * median(np.abs(y))
    vertical = np.abs(y) / spread
    either = vertical.copy()  # the farthest that a row lies, in y or in any covariate
    for column in x[1:]:
        np.maximum(either, outlyingness(column), out=either)

    best, smallest, work = None, np.inf, np.empty((2, y.size))
    for distance, limit, power in ((vertical, 10.0, 1), (either, 3.0, 2), (either, 1.5, 2)):
        for _ in range(_STEPS):
            coefficients = _refit(work, x, y, distance, limit, power)
            scale = MAD_TO_SD * median_in_place(work[1])
            if not scale > COLLAPSED * spread:
                break
            distance, limit, power = work[0], 2 * scale, 1
        if scale < smallest:
            best, smallest = coefficients, scale
    if best is None:
        raise FitError(UNDETERMINED)
    if smallest <= COLLAPSED * spread:
        raise FitError(EXACT_FIT)
    best[0] += centre
    return np.append(best, smallest)
