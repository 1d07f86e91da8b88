"""Delta adjustment of μ and σ at one visit, which has a closed form and so serves every method.

The unseen outcomes lie δ above what MAR implies. With q their share, and C the covariance of the
outcome with being unseen,

    μ(δ) = μ + δq        σ²(δ) = σ² + δ²q(1 − q) + 2δC

q and C come from the maximum-likelihood missingness model and the method's outcome model. For any
other estimand, and with visits, see departures.py.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.estimate import Estimate
from robmiss.estimators.problem import Problem
from robmiss.models import Model
from robmiss.nuisance.base import Gradient
from robmiss.numerics.arrays import Matrix, Vector


def shifted(problem: Problem, estimate: Estimate, delta: float) -> Estimate:
    """The `problem`'s estimator must name both a missingness and an outcome model."""
    key = "unseen", problem.subgroup_arm, *problem.estimator.models.values(), problem.tuning.scale
    try:
        unseen = problem.models.once(key, lambda: _unseen(problem))
    except FitError as error:
        raise FitError(f"a shift needs both working models, and {error}") from None
    return _shifted(estimate, unseen, delta)


class _Unseen(NamedTuple):
    """(q, C), and each row's influence on them."""

    value: Vector
    influence: Matrix


def _unseen(problem: Problem) -> _Unseen:
    """With u = 1 − π(x) and the prediction h: q = mean u, and C = mean (u − q)·(h − mean h)."""
    name, share = problem.estimator.terms["missingness"], problem.population.value
    share = share / share.sum()
    # An outcome that the screen flags was seen, so its true value is not shifted.
    models = problem.with_all_outcomes
    model = problem.fittable(Model("missingness", name, robust=False), models)
    fit, x = models.logistic(model), models.terms(model).under(problem.arm)
    (prediction,) = problem.predictions(problem.linear_fit)
    u, h = 1 - fit.predict(x), prediction.mean - share @ prediction.mean
    excess = u - share @ u
    rows = np.array([u, excess * h])
    value = rows @ share
    d_log_odds = -np.array([share, share * h]) * u * (1 - u)
    influence = share * (rows - value[:, None])
    influence += problem.population.correction(influence) + fit.influence(d_log_odds @ x.T)
    influence[1:] += prediction.correction(Gradient(d_mean=excess[None]), share)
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
