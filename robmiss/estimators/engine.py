"""Run estimators on a sample, in each subgroup and arm. The API and the workflow both use this."""

from dataclasses import replace

import numpy as np

from robmiss.errors import FitError, VarianceError
from robmiss.estimands.base import Estimand
from robmiss.estimands.coefficients import Coefficients
from robmiss.estimands.mean import Mean
from robmiss.estimands.mean_sd import MEAN_SD, SIGMA
from robmiss.estimands.total import Total
from robmiss.estimators.delta import shifted
from robmiss.estimators.estimate import Estimate
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.fits import Fits, Stored
from robmiss.estimators.leverage import corrected
from robmiss.estimators.methods import CANNOT, METHODS, RECOMMENDED
from robmiss.estimators.problem import Problem
from robmiss.estimators.subgroup_arms import subgroup_arms_of
from robmiss.estimators.total import totalled
from robmiss.models.sample import Sample
from robmiss.options import MAR, Target, option

_NOT_FINITE = "its result is not a finite number; look for astronomically large values"


class Engine:
    """One sample with its screens and working models, and the subgroups and arms to estimate in."""

    def __init__(
        self, sample: Sample, stored: Stored | None = None, target: Target = "all"
    ) -> None:
        self.sample, self.target, self.fits = sample, target, Fits(sample, stored)
        self.subgroup_arms = subgroup_arms_of(sample, target)

    def problems(
        self, estimator: Estimator, estimand: Estimand = MEAN_SD, visit: int | None = None
    ) -> list[Problem]:
        return [Problem(self.fits, each, estimator, estimand, visit) for each in self.subgroup_arms]

    def estimate(
        self, estimator: Estimator, estimand: Estimand = MEAN_SD, visit: int | None = None
    ) -> list[Estimate]:
        """For each subgroup and arm. Raises FitError unless all have an estimate."""
        if reason := self.inability(estimator, estimand):
            raise FitError(reason)
        shift = estimator.shift if self._has_closed_form(estimator, estimand) else None
        estimates, estimator = [], replace(estimator, shift=None) if shift else estimator
        for problem in self.problems(estimator, estimand, visit):
            try:
                estimate = self._solved(problem)
                if shift and (delta := shift.control if problem.arm == 0 else shift.treated):
                    both_models = problem.by(replace(estimator, terms=shift.terms))
                    estimate = shifted(both_models, estimate, delta)
                estimates.append(estimate)
            except FitError as error:
                label = problem.subgroup_arm.group_label
                raise FitError(f"for {label}, {error}" if label else str(error)) from None
        return estimates

    def _has_closed_form(self, estimator: Estimator, estimand: Estimand) -> bool:
        """Whether a shift has; see delta.py."""
        return estimand is MEAN_SD and estimator.dropout == MAR and not self.sample.has_visits

    def _solved(self, problem: Problem) -> Estimate:
        estimator = problem.estimator
        try:
            estimate = _solve(problem)
        except VarianceError as error:
            stacked = self.sample.y.ndim > 1  # and then only some of its replicates may have failed
            if stacked or not (estimator.partial and METHODS[estimator.method].general):
                raise
            mean = _solve(problem.by(estimator, Mean()))
            return replace(mean, failures={**mean.failures, SIGMA.name: str(error)})
        if estimate.failures and not estimator.partial:
            raise FitError(next(iter(estimate.failures.values())))
        return estimate

    def capped(self, estimator: Estimator) -> int:
        """The rows whose inverse-propensity weight was capped."""
        has_cap = estimator.tuning.max_weight is not None or estimator.learners
        if "missingness" not in estimator.terms or not has_cap:
            return 0
        return sum(p.inverse.capped for p in self.problems(estimator) if not p.arm)

    def inability(self, estimator: Estimator, estimand: Estimand) -> str | None:
        """Why a method cannot give an estimand whatever the values, if it cannot."""
        method, names = METHODS[estimator.method], [each.name for each in estimand.quantities]
        shifts = estimator.shift and not self._has_closed_form(estimator, estimand)
        needs = {
            "depart from MAR here": (
                shifts or estimator.dropout != MAR,
                method.general and method.predicts,
            ),
            "use learners": (estimator.learners, method.augmented),
            "be targeted": (estimator.targeted, method.augmented),
            "estimate a regression": (isinstance(estimand, Coefficients), method.general),
            "take a yes/no outcome": (self.sample.binary, method.general),
            "use earlier visits": (self.sample.has_visits, method.general),
            "take the overlap population": (self.target == "overlap", method.general),
            f"estimate {', '.join(names)}": (estimand is not MEAN_SD, method.general),
        }
        lack = next((what for what, (asked, can) in needs.items() if asked and not can), None)
        return lack and f"{CANNOT} {lack}; TAIPW can ({option('method', RECOMMENDED)})"


def check_observed(problem: Problem) -> None:
    if (seen := np.count_nonzero(problem.seen, axis=-1).min()) < 2:
        raise FitError(f"{'only one' if seen else 'no'} outcome is observed")


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def _solve(problem: Problem) -> Estimate:
    check_observed(problem)
    try:
        estimate = METHODS[problem.estimator.method].function(problem)
        if problem.small_sample and np.isfinite(estimate.influence[0]).all():
            estimate = corrected(problem, estimate)
        if isinstance(problem.estimand, Total):
            estimate = totalled(problem, estimate)
    except np.linalg.LinAlgError:
        raise FitError("a working model's equations are singular; use fewer terms") from None
    # A stack fails only if all of its replicates do.
    if not np.isfinite(estimate.value).all(axis=0).any():
        raise FitError(_NOT_FINITE)
    variances = np.vecdot(estimate.influence, estimate.influence)
    pairs = zip(estimate.quantities, variances, strict=True)
    failures = {
        each.name: _NOT_FINITE for each, variance in pairs if not np.isfinite(variance).any()
    }
    return replace(estimate, failures={**estimate.failures, **failures}) if failures else estimate
