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
from robmiss.estimators.methods import CANNOT, METHODS, RECOMMENDED
from robmiss.estimators.problem import Estimate, Problem
from robmiss.estimators.subgroup import Stored, Subgroup
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Codes
from robmiss.numerics.stacks import least, tally
from robmiss.options import option


class Engine:
    """One sample with its screens and working models, shared by the estimators applied to it."""

    def __init__(
        self,
        sample: Sample,
        stored: Sequence[Stored] = (),
        treated: bool = False,
        value_only: bool = False,
    ) -> None:
        self.sample, self.cells, self._value_only = sample, cells_of(sample, treated), value_only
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
        if reason := inability(estimator.method, estimand, self.sample, self.cells[0].treated):
            raise FitError(reason)
        found = []
        for problem in self.problems(estimator, estimand):
            try:
                found.append(_solve(problem))
            except FitError as error:
                label = problem.cell.group_label
                raise FitError(f"for {label}, {error}" if label else str(error)) from None
        return found

    def suspects(self, terms: str) -> Codes:
        """The places, among the whole sample's outcomes, that the screen with these terms flags."""
        places = np.arange(self.sample.outcomes.size).reshape(self.sample.outcomes.shape)
        pairs = zip(self.sample.subgroups, self.subgroups, strict=True)
        return np.concatenate(
            [places[:, rows].flat[own.suspects(terms)] for (rows, _), own in pairs]
        )

    def capped(self, estimator: Estimator) -> int:
        """The rows whose inverse-propensity weight was capped."""
        if "missingness" not in estimator.terms or estimator.tuning.max_weight is None:
            return 0
        return sum(p.inverse.capped for p in self.problems(estimator) if not p.arm)


def inability(name: str, estimand: Estimand, sample: Sample, treated: bool) -> str | None:
    """Why a method cannot give an estimand whatever the values, if it cannot."""
    if (method := METHODS.get(name)) and method.general:
        return None
    if sample.binary or sample.earlier is not None:
        lack = "take a yes/no outcome" if sample.binary else "use earlier visits"
    elif estimand is not MEAN_SD:
        lack = f"estimate {', '.join(quantity.name for quantity in estimand.quantities)}"
    elif treated and not method:
        lack = "estimate an effect on the treated"
    else:
        return None
    return f"{CANNOT} {lack}; TAIPW can ({option('method', RECOMMENDED)})"


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def _solve(problem: Problem) -> Estimate:
    method = METHODS.get(problem.estimator.method)
    if (seen := least(tally(problem.seen))) < 2:
        raise FitError(f"{'only one' if seen else 'no'} outcome is observed")
    try:
        estimate = method.function(problem) if method else custom(problem)
    except np.linalg.LinAlgError:
        raise FitError("a working model's equations are singular; use fewer terms") from None
    # A user's estimator may go without influence values, and so without standard errors.
    spread = np.vdot(estimate.influence, estimate.influence) if method else 0.0
    if not math.isfinite(sum(estimate.value.ravel().tolist(), spread)):
        raise FitError("its result is not a finite number; look for astronomically large values")
    return estimate
