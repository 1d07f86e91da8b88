"""Run estimators on a sample, in each of its cells. The API and the workflow both use this."""

import math
from collections.abc import Sequence

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Estimand
from robmiss.estimands.mean_sd import MEAN_SD
from robmiss.estimators.cells import cells_of
from robmiss.estimators.custom import custom
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.methods import METHODS
from robmiss.estimators.problem import Estimate, Problem
from robmiss.estimators.subgroup import Stored, Subgroup
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Codes


class Engine:
    """One sample with its screens and working models, shared by the estimators applied to it."""

    def __init__(
        self, sample: Sample, stored: Sequence[Stored] = (), value_only: bool = False
    ) -> None:
        self.sample, self.cells, self._value_only = sample, cells_of(sample), value_only
        self.subgroups = [
            Subgroup(part, stored[index] if stored else None)
            for index, (_, part) in enumerate(sample.subgroups)
        ]

    def problems(self, estimator: Estimator, estimand: Estimand = MEAN_SD) -> list[Problem]:
        return [
            Problem(self.subgroups[c.group], c, estimator, estimand, self._value_only)
            for c in self.cells
        ]

    def estimate(self, estimator: Estimator, estimand: Estimand = MEAN_SD) -> list[Estimate]:
        """For each cell. Raises FitError unless every cell has an estimate."""
        found = []
        for problem in self.problems(estimator, estimand):
            try:
                found.append(_solve(problem))
            except FitError as error:
                label = problem.cell.group_label
                raise FitError(f"for {label}, {error}" if label else str(error)) from None
        return found

    def suspects(self, terms: str) -> Codes:
        """The rows of the whole sample that the screen with these terms flags."""
        places, pairs = (
            np.arange(self.sample.y.size),
            zip(self.sample.subgroups, self.subgroups, strict=True),
        )
        return np.concatenate(
            [places[rows][own.screening(terms).suspects] for (rows, _), own in pairs]
        )

    def capped(self, estimator: Estimator) -> int:
        """The rows whose inverse-propensity weight was capped."""
        if "missingness" not in estimator.terms or estimator.tuning.max_weight is None:
            return 0
        return sum(p.inverse.capped for p in self.problems(estimator) if not p.arm)


def _solve(problem: Problem) -> Estimate:
    method = METHODS.get(problem.estimator.method)
    if problem.estimand is not MEAN_SD and not (method and method.general):
        raise FitError(f"it cannot estimate {', '.join(problem.estimand.names)}; TAIPW can")
    if (seen := np.count_nonzero(problem.seen)) < 2:
        raise FitError(f"{'only one' if seen else 'no'} outcome is observed")
    try:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            estimate = method.function(problem) if method else custom(problem)
            # A user's estimator may go without influence values, and so without standard errors.
            spread = np.vdot(estimate.influence, estimate.influence) if method else 0.0
    except np.linalg.LinAlgError:
        raise FitError("a working model's equations are singular; use fewer terms") from None
    if not math.isfinite(estimate.value.sum() + spread):
        raise FitError("its result is not a finite number; look for astronomically large values")
    return estimate
