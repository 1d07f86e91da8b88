"""Sensitivity analysis by delta adjustment: the unseen outcomes lie δ above what MAR implies.

With q the share of unseen outcomes, and C the covariance of the outcome with being unseen,

    μ(δ) = μ + δq        σ²(δ) = σ² + δ²q(1 − q) + 2δC

This is applied to any method's μ and σ. q and C come from the maximum-likelihood missingness model
and the method's outcome model.
"""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from robmiss.errors import ConfigError, FitError, require
from robmiss.estimators.estimate import Estimate
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.problem import Problem
from robmiss.inference.estimation import Estimation
from robmiss.inference.inference import Inference, ParameterEstimate
from robmiss.inference.intervals.base import check_alpha
from robmiss.inference.intervals.wald import WaldInterval
from robmiss.models import Model
from robmiss.nuisance.base import Gradient
from robmiss.numerics.arrays import Matrix, Vector

Arm = Literal["treated", "control", "both"]
_MOVED = {"treated": (False, True), "control": (True, False), "both": (True, True)}  # by arm > 0
_LARGEST = 1e150  # whose square is still a finite number
_UNMOVED = 1e-9  # a slope in δ that is only rounding error
_REFINEMENTS = 8  # of a tipping point, each of which gains a digit or more


class _Unseen(NamedTuple):
    """(q, C), and each row's influence on them."""

    value: Vector
    influence: Matrix


class Shift:
    """One estimator's parameters as functions of δ. In a contrast, `arm` says whose outcomes move.

    `estimator` must name both a missingness and an outcome model, and `estimation` ask for μ and σ
    alone.
    """

    def __init__(
        self, estimation: Estimation, estimator: Estimator, result: Inference, arm: Arm
    ) -> None:
        require(arm, _MOVED, "arm")
        self.estimation, self._result = estimation, result
        self._unseen = [
            _unseen(problem) if problem.arm is None or _MOVED[arm][problem.arm > 0] else None
            for problem in estimation.engine.problems(estimator)
        ]

    @property
    def sigma(self) -> float:
        """The outcome's SD in the first subgroup and arm: a natural size for δ."""
        first = self._result.estimates[0]
        return float(first.value[first.place("sigma")])

    def at(self, delta: float) -> Inference:
        if not abs(delta) < _LARGEST:
            raise ConfigError(f"A shift must be a finite number, not {delta}.")
        estimates = [
            estimate if unseen is None else _shifted(estimate, unseen, delta)
            for estimate, unseen in zip(self._result.estimates, self._unseen, strict=True)
        ]
        return self.estimation.inference(estimates, self._result.capped)

    def tipping_point(self, name: str, alpha: float) -> tuple[float, float]:
        """For a mean or a difference of means: the δ that makes it 0, and the δ nearest 0 that
        puts an end of its interval there. Either is NaN if no shift does so.
        """
        check_alpha(alpha)
        here, moved = self.at(0.0)[name], self.at(self.sigma)[name]
        slope = (moved.value - here.value) / self.sigma  # the estimate is linear in δ
        if abs(slope) < _UNMOVED:
            return math.nan, math.nan
        at_zero, at_sigma = here.influence.on_all_rows(), moved.influence.on_all_rows()
        influence = np.array([at_zero, (at_sigma - at_zero) / self.sigma])
        covariance = self.estimation.survey.covariance(influence)
        ends = [self._crossing(name, here, slope, covariance, alpha, side) for side in (0, 1)]
        return -here.value / slope, min(filter(math.isfinite, ends), key=abs, default=math.nan)

    def _crossing(
        self,
        name: str,
        here: ParameterEstimate,
        slope: float,
        covariance: Matrix,
        alpha: float,
        side: int,
    ) -> float:
        """The δ at which the lower (side 0) or upper (side 1) end of the interval is 0.

        That end is value + slope·δ ± (extra + multiple·se), where se² is a quadratic in δ with the
        coefficients in `covariance`. TAIPW's extra and multiple change a little with δ, so the
        quadratic equation is solved again with those at its root.
        """
        sign, delta, interval = 2 * side - 1, math.nan, here.interval
        for _ in range(_REFINEMENTS):
            assert isinstance(interval, WaldInterval)
            extra, with_one_se = (replace(interval, se=se).margins(alpha)[side] for se in (0, 1))
            (v0, v1), (_, v2) = covariance * (with_one_se - extra) ** 2
            end = here.value + sign * extra
            roots = np.roots([slope**2 - v2, 2 * (end * slope - v1), end**2 - v0])
            real = [r.real for r in roots if not r.imag and sign * (end + slope * r.real) <= 0]
            if not real:
                return math.nan
            delta = min(real, key=abs)
            interval = self.at(delta)[name].interval
        return delta


def _unseen(problem: Problem) -> _Unseen:
    """With u = 1 − π(x) and the prediction h: q = mean u, and C = mean (u − q)·(h − mean h)."""
    name, share = problem.estimator.terms["missingness"], problem.population.value
    share = share / share.sum()
    # An outcome that the screen flags was seen, so its true value is not shifted.
    fit = problem.with_all_outcomes.logistic(Model("missingness", name, robust=False))
    x = problem.sample.terms[name].under(problem.arm)
    (model,) = problem.predictions(problem.linear_fit)
    u, h = 1 - fit.predict(x), model.mean - share @ model.mean
    excess = u - share @ u
    rows = np.array([u, excess * h])
    value = rows @ share
    d_log_odds = -np.array([share, share * h]) * u * (1 - u)
    influence = share * (rows - value[:, None])
    influence += problem.population.correction(influence) + fit.influence(d_log_odds @ x.T)
    influence[1:] += model.correction(Gradient(d_mean=excess[None]), share)
    return _Unseen(value, influence)


def _shifted(estimate: Estimate, unseen: _Unseen, delta: float) -> Estimate:
    (mu, sigma), (q, c) = estimate.value, unseen.value
    variance = sigma**2 + delta**2 * q * (1 - q) + 2 * delta * c
    if not variance > 0:
        raise FitError(f"a shift of {delta:g} leaves no positive variance; try a smaller one")
    moved = math.sqrt(variance)
    d_estimate = np.diag([1, sigma / moved])
    d_unseen = np.array([[delta, 0], [delta**2 * (0.5 - q) / moved, delta / moved]])
    influence = d_estimate @ estimate.influence + d_unseen @ unseen.influence
    errors = estimate.possible_errors
    errors = errors and errors._replace(effects=d_estimate @ errors.effects)
    shifted = estimate.with_value(np.array([mu + delta * q, moved]), influence)
    return replace(shifted, possible_errors=errors)
