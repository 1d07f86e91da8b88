"""Estimate a stack of replicates at once, for the estimators that allow it."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.fits import Fits
from robmiss.estimators.methods import METHODS, OK
from robmiss.inference.dataset import Dataset
from robmiss.inference.estimation import Estimation
from robmiss.inference.inference import Inference
from robmiss.screening.whole import Screen
from robmiss.study.stages.stacking import alike, stackable, stacked

NUMBERS = ("estimate", "se", "ci_low", "ci_high")
Estimators = dict[str, Estimator | FitError]
Row = dict[str, Any]


def estimate_together(
    datasets: Sequence[Dataset], estimators: Estimators
) -> dict[tuple[str, int], list[Row]]:
    """The rows for μ and σ, by estimator and place in `datasets`, of all that a stack can give."""
    if not stackable(datasets[0]):
        return {}
    replicates, rows = [Fits(data.sample, data.stored) for data in datasets], {}

    @cache
    def estimation(places: tuple[int, ...], screen: Screen | None) -> Estimation:
        return Estimation(stacked([replicates[place] for place in places], screen))

    for key, estimator in estimators.items():
        if isinstance(estimator, FitError) or not _takes_stack(estimator):
            continue
        screen = estimator.screened_by
        ready = {k: v.repaired(screen) for k, v in enumerate(replicates) if _ready(v, estimator)}
        for places in alike(ready):
            for member, own in _rows(estimation(places, screen), estimator).items():
                rows[key, places[member]] = own
    return rows


def _takes_stack(estimator: Estimator) -> bool:
    method = METHODS.get(estimator.method)
    plain = estimator.tuning.max_weight is None and not (estimator.learners or estimator.targeted)
    return method is not None and method.stacks and plain


def _ready(replicate: Fits, estimator: Estimator) -> bool:
    """Not if a model is known to have no fit, nor if overlapping errors call for a second one."""
    screen = estimator.screened_by
    known = replicate.stored.solutions[0, screen]
    if any(isinstance(known.get(model), FitError) for model in estimator.models.values()):
        return False
    if estimator.corrects(replicate.screened(screen)):  # which takes one replicate at a time
        return False
    return screen is None or replicate.flags(screen).overlap is None


def _rows(estimation: Estimation, estimator: Estimator) -> dict[int, list[Row]]:
    """By place in the stack, for the replicates whose numbers are all finite."""
    (result,) = estimation.run({"": estimator}).values()
    if not isinstance(result, Inference) or result.estimates[0].failures:
        return {}
    numbers = np.array([result.value, result.standard_errors, *result.interval()]).T
    shared = {"status": OK, "capped": 0, "failed_resamples": 0}
    return {
        place: [
            dict(zip(NUMBERS, values, strict=True), parameter=name, **shared)
            for name, values in zip(estimation.names, numbers[place].tolist(), strict=True)
        ]
        for place in np.flatnonzero(np.isfinite(numbers).all(axis=(1, 2))).tolist()
    }
