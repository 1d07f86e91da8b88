"""Bounds on an effect if a confounder was omitted (Chernozhukov and others, 2022).

    |bias| ≤ |ρ|·√(cf_y·cf_d/(1 − cf_d))·σν

The confounder explains a share cf_y of the outcome's residual variance σ², and a share cf_d of the
variance of the weights that would allow for it. ν² is the mean square of the weights α that were
used, and ρ the correlation of what the confounder adds to the two.
"""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from robmiss.errors import ConfigError
from robmiss.estimators.problem import Problem
from robmiss.inference.inference import Influence, ParameterEstimate
from robmiss.inference.intervals.base import critical_value
from robmiss.inference.survey import SurveyDesign
from robmiss.models.targets import tilt
from robmiss.numerics.arrays import Matrix, Vector

_NEARLY_ALL = 1 - 1e-12  # of a variance


def strength(cf_y: float, cf_d: float, rho: float) -> float:
    for name, share in (("cf_y", cf_y), ("cf_d", cf_d)):
        if not (isinstance(share, Real) and 0 <= share < 1):
            raise ConfigError(f"{name} is a share of a variance: at least 0, and below 1.")
    if not (isinstance(rho, Real) and abs(rho) <= 1):
        raise ConfigError("rho is a correlation: from −1 to 1.")
    return abs(rho) * math.sqrt(cf_y * cf_d / (1 - cf_d))


@dataclass(frozen=True)
class Confounded:
    """One arm's effect on the mean, with σν as its `scale`, and their sandwich covariance."""

    effect: ParameterEstimate
    scale: float
    covariance: Matrix

    def bound(self, strength: float, side: int) -> float:
        """`side` is −1 for the lower one, and 1 for the upper."""
        return self.effect.value + side * strength * self.scale

    def limit(self, strength: float, side: int, alpha: float) -> float:
        """A bound's one-sided confidence limit. With no confounding, it is the effect's own."""
        effect, shift = self.effect, side * strength
        variance = (
            effect.se**2 + 2 * shift * self.covariance[0, 1] + shift**2 * self.covariance[1, 1]
        )
        wider = critical_value(2 * alpha, effect.df) * (math.sqrt(max(variance, 0)) - effect.se)
        return effect.interval.ends(2 * alpha)[side > 0] + shift * self.scale + side * wider

    def robustness_value(self, rho: float, alpha: float | None = None) -> float:
        """The cf_y = cf_d at which a bound, or with `alpha` its confidence limit, reaches 0."""
        from scipy.optimize import brentq

        side = -1 if self.effect.value > 0 else 1

        def distance(share: float) -> float:
            how = strength(share, share, rho), side
            return -side * (self.bound(*how) if alpha is None else self.limit(*how, alpha))

        if not distance(0) > 0:
            return 0.0
        return 1.0 if distance(_NEARLY_ALL) > 0 else float(brentq(distance, 0, _NEARLY_ALL))


def confounded(
    effect: ParameterEstimate, arms: list[Problem], arm: int, survey: SurveyDesign
) -> Confounded:
    """`arms` are all those of the effect's subgroup."""
    variance, variance_influence = _residual_variance(arms)
    squares, squares_influence = _mean_square_weight(arms[0], arm)
    scale = math.sqrt(variance * squares)
    values = (variance * squares_influence + squares * variance_influence) / (2 * scale)
    influence = Influence(values, arms[0].subgroup_arm.rows, effect.influence.size)
    both = np.array([effect.influence.on_all_rows(), influence.on_all_rows()])
    return Confounded(effect, scale, survey.covariance(both))


def _residual_variance(arms: list[Problem]) -> tuple[float, Vector]:
    """σ², with the observed rows weighted to stand for all."""
    sample, inverse = arms[0].sample, arms[0].inverse
    squares = sum(p.seen * (sample.filled - p.nuisance.predictions[0].mean) ** 2 for p in arms)
    weights = sample.weights * sample.observed
    weights = weights / np.maximum(inverse.of_response, 1 / (inverse.cap or math.inf))
    return _mean(np.asarray(squares), np.nan_to_num(weights))


def _mean_square_weight(problem: Problem, arm: int) -> tuple[float, Vector]:
    """ν² = E α², where α = ±h/e_a in this arm and in the control, and h has mean 1.

    Its estimate is the mean of 2·d·(α under the arm − α under the control) − α², for the target
    population's d, since that does not move with e to first order. If negative, it is of α².
    """
    sample, d = problem.sample, problem.population.value
    assignment = problem.weighting_models.propensity(problem.estimator.models["assignment"])
    h, share = tilt(problem.subgroup_arm.target, assignment).value, d.sum() / sample.weights.sum()
    inverse = h / assignment.probabilities[[0, arm]].clip(min=np.finfo(float).eps)
    inverse = inverse.clip(max=problem.inverse.cap) / share
    alpha = inverse[1] * (sample.arm == arm) - inverse[0] * (sample.arm == 0)
    debiased = _mean(
        2 * d / sample.weights / share * inverse.sum(axis=0) - alpha**2, sample.weights
    )
    return debiased if debiased[0] > 0 else _mean(alpha**2, sample.weights)


def _mean(values: Vector, weights: Vector) -> tuple[float, Vector]:
    """With each row's influence on it."""
    mean = float(np.average(values, weights=weights))
    return mean, weights * (values - mean) / weights.sum()
