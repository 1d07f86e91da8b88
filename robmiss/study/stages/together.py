"""Estimate a stack of replicates at once, for the estimators that allow it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.methods import METHODS, OK
from robmiss.inference.dataset import Dataset
from robmiss.inference.estimation import Estimation
from robmiss.inference.inference import Inference
from robmiss.study.stages.stacking import stackable, stacked

NUMBERS = ("estimate", "se", "ci_low", "ci_high")
Estimators = dict[str, Estimator | FitError]
Row = dict[str, Any]


def estimate_together(
    datasets: Sequence[Dataset], estimators: Estimators
) -> dict[tuple[str, int], list[Row]]:
    """The rows for μ and σ, by estimator and place in `datasets`, of all that a stack can give."""
    able: Estimators = {key: each for key, each in estimators.items() if _takes_stack(each)}
    if not (able and stackable(datasets)):
        return {}
    estimation, rows = Estimation(stacked(datasets)), {}
    for key, estimator in able.items():
        if isinstance(result := estimation.run({key: estimator})[key], Inference):
            numbers = np.array([result.value, result.standard_errors, *result.interval()]).T
            shared = {"status": OK, "capped": 0, "failed_resamples": 0}
            for place in np.flatnonzero(np.isfinite(numbers).all(axis=(1, 2))).tolist():
                rows[key, place] = [
                    dict(zip(NUMBERS, values, strict=True), parameter=name, **shared)
                    for name, values in zip(estimation.names, numbers[place].tolist(), strict=True)
                ]
    return rows


def _takes_stack(estimator: Estimator | FitError) -> bool:
    if isinstance(estimator, FitError) or estimator.method not in METHODS:
        return False
    return METHODS[estimator.method].stacks and estimator.tuning.max_weight is None
