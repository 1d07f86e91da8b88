"""A deterministic start for the robust regression, which bad leverage points cannot capture.

Three weighted least-squares fits are each drawn towards the bulk of the data, and the one whose
residuals are smallest wins. Nothing in it depends on chance, the order of rows, or units.
"""

from __future__ import annotations

import numpy as np

from robmiss.errors import FitError
from robmiss.models.linear import COLLAPSED, EXACT_FIT, SINGULAR, UNDETERMINED
from robmiss.numerics.arrays import Matrix, Output, Vector
from robmiss.numerics.compiled import kernel
from robmiss.numerics.linalg import newton_step, predict_into, system_for
from robmiss.numerics.spread import MAD_TO_SD, median, outlyingness

TIED = (
    "one value has half or more of the observed outcomes' weight, so the robust scale collapses "
    "to 0; use TAIPW"
)
_STEPS = 3


@kernel
def _refit(
    work: Output,
    system: Output,
    x: Matrix,
    y: Vector,
    weights: Vector,
    distance: Vector,
    limit: float,
    power: int,
) -> None:
    """Least squares, with the weights cut down fast as `distance` passes `limit`.

    They never reach 0, so that rare levels stay estimable. Both rows of `work` end as the absolute
    residuals, and the last of `system` as the coefficients.
    """
    for i in range(y.size):
        kept = 1 / (1 + min(distance[i] * (1 / limit), 1e70) ** 4)
        work[0, i] = weights[i] * (kept * kept if power == 2 else kept)
        work[1, i] = work[0, i] * y[i]
    newton_step(system, x, work[0], work[1], SINGULAR)
    predict_into(work[0], x, system[-1])
    for i in range(y.size):
        work[1, i] = work[0, i] = abs(y[i] - work[0, i])


def resistant_start(x: Matrix, y: Vector, weights: Vector, least: float = 0.0) -> Vector:
    """Coefficients, and then a residual scale. Ties cannot bring that below a positive `least`."""
    unequal = None if weights.min() == weights.max() else weights
    centre = median(y, unequal)
    y = y - centre
    if not least and 2 * (weights @ (y != 0)) <= weights.sum():
        raise FitError(TIED)
    spread = max(MAD_TO_SD * median(np.abs(y), unequal), least)
    vertical = np.abs(y) / spread
    either = vertical.copy()  # the farthest that a row lies, in y or in any covariate
    for column in x[1:]:
        np.maximum(either, outlyingness(column, unequal), out=either)

    best, smallest, work = None, np.inf, np.empty((2, y.size))
    for distance, limit, power in ((vertical, 10.0, 1), (either, 3.0, 2), (either, 1.5, 2)):
        for _ in range(_STEPS):
            _refit(work, system := system_for(x), x, y, weights, distance, limit, power)
            scale = max(MAD_TO_SD * median(work[1], unequal, overwrite=True), least)
            if not scale > COLLAPSED * spread:
                break
            distance, limit, power = work[0], 2 * scale, 1
        if scale < smallest:
            best, smallest = system[-1], scale
    if best is None:
        raise FitError(UNDETERMINED)
    if smallest <= COLLAPSED * spread:
        raise FitError(EXACT_FIT)
    best[0] += centre
    return np.append(best, smallest)
