"""Run estimators on a sample, in each subgroup and arm. The API and the workflow both use this."""

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Estimand
from robmiss.estimands.mean_sd import MEAN_SD
from robmiss.estimators.custom import custom
from robmiss.estimators.estimate import Estimate
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.fits import Fits, Stored
from robmiss.estimators.methods import CANNOT, METHODS, RECOMMENDED
from robmiss.estimators.problem import Problem
from robmiss.estimators.subgroup_arms import subgroup_arms_of
from robmiss.models.sample import Sample
from robmiss.options import option


class Engine:
    """One sample with its screens and working models, and the subgroups and arms to estimate in."""

    def __init__(self, sample: Sample, stored: Stored | None = None, treated: bool = False) -> None:
        self.sample, self.treated, self.fits = sample, treated, Fits(sample, stored)
        self.subgroup_arms = subgroup_arms_of(sample, treated)

    def problems(self, estimator: Estimator, estimand: Estimand = MEAN_SD) -> list[Problem]:
        return [Problem(self.fits, each, estimator, estimand) for each in self.subgroup_arms]

    def estimate(self, estimator: Estimator, estimand: Estimand = MEAN_SD) -> list[Estimate]:
        """For each subgroup and arm. Raises FitError unless all have an estimate."""
        if reason := inability(estimator.method, estimand, self.sample, self.treated):
            raise FitError(reason)
        estimates = []
        for problem in self.problems(estimator, estimand):
            try:
                estimates.append(_solve(problem))
            except FitError as error:
                label = problem.subgroup_arm.group_label
                raise FitError(f"for {label}, {error}" if label else str(error)) from None
        return estimates

    def capped(self, estimator: Estimator) -> int:
        """The rows whose inverse-propensity weight was capped."""
        if "missingness" not in estimator.terms or estimator.tuning.max_weight is None:
            return 0
        return sum(p.inverse.capped for p in self.problems(estimator) if not p.arm)


def inability(name: str, estimand: Estimand, sample: Sample, treated: bool) -> str | None:
    """Why a method cannot give an estimand whatever the values, if it cannot."""
    if (method := METHODS.get(name)) and method.general:
        return None
    if sample.binary or sample.has_visits:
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
    if (seen := np.count_nonzero(problem.seen, axis=-1).min()) < 2:
        raise FitError(f"{'only one' if seen else 'no'} outcome is observed")
    try:
        estimate = method.function(problem) if method else custom(problem)
    except np.linalg.LinAlgError:
        raise FitError("a working model's equations are singular; use fewer terms") from None
    # A user's estimator may go without influence values, and so without standard errors.
    variance = np.vecdot(estimate.influence, estimate.influence) if method else 0.0
    finite = np.isfinite(estimate.value + variance).all(axis=0)
    if not finite.any():  # a stack fails only if all of its replicates do
        raise FitError("its result is not a finite number; look for astronomically large values")
    return estimate
