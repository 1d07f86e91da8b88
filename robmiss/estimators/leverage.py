"""The small-sample correction of a mean's or a coefficient's standard error.

Given the weights, such an estimate is linear in the outcomes. Regress each visit k on the terms and
the visits before, with the residuals r_k. The estimate's error is then

    Σ_k b_k·Σ_i c_ik·e_ik

where e are the true errors of those regressions, b_k is the slope of the outcome on e_k, and the
weights c_k are the inverse probability weights (0 for OR), calibrated to the totals found so far.
With one visit this is Σ c·y. A residual is too small by the factor √(1 − h), so

    each row's influence gains   Σ_k b_k·c_ik·r_ik·(1/√(1 − h_ik) − 1)

which gives the HC2 variance. Its degrees of freedom are Bell and McCaffrey's (2002). The leverage
h leaves out the earlier visits. Fitting them does shrink r_k, but the sampling error of their
slopes b adds about as much to the estimated variance. With nothing missing, the variance and its
degrees of freedom are exactly those of the last visit's analysis of covariance.

A departure from MAR mixes the visits' errors in other proportions. There a row's whole influence is
multiplied by its mean 1/√(1 − h).
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from robmiss.estimands.base import Estimand, WeightedTerm
from robmiss.estimands.coefficients import Coefficients
from robmiss.estimands.mean import Mean
from robmiss.estimands.mean_sd import MeanSD
from robmiss.estimators.estimate import Estimate, LinearForm
from robmiss.estimators.problem import Problem
from robmiss.models.calibration import Projection
from robmiss.numerics.arrays import Matrix, Vector

_ALONE = 1e-8  # 1 − h for a row that is alone in its level, whose residual is 0 and stays so


class _Regression(NamedTuple):
    """`fit` gives its leverages, and `carried` is its slope on each earlier visit in this arm."""

    key: tuple[Any, ...]  # which starts with the subgroup
    fit: Projection
    residuals: Vector
    c: Matrix
    carried: Vector


def corrected(problem: Problem, estimate: Estimate) -> Estimate:
    """Other parameters, such as σ and quantiles, are left as they are."""
    estimand = problem.estimand
    if not isinstance(estimand, Coefficients):
        if not isinstance(estimand, Mean | MeanSD):
            return estimate
        estimand = estimand if isinstance(estimand, Mean) else Mean()
    modelled = "outcome" in problem.working
    directions = _directions(problem, estimand, estimate, modelled)
    regressions = [*(_by_visit if modelled else _without_model)(problem, directions)]

    influence, forms = estimate.influence.copy(), defaultdict[str, LinearForm](dict)
    slopes = np.eye(len(regressions))[-1]
    for k, (key, fit, residuals, c, carried) in reversed(list(enumerate(regressions))):
        slopes[:k] += slopes[k] * carried
        influence[: len(c)] += slopes[k] * c * residuals * (_inflation(fit) - 1)
        df = max(int(np.count_nonzero(fit.weights)) - len(fit.basis), 1)
        sd = math.sqrt(residuals @ residuals / df)
        for quantity, each in zip(estimand.quantities, c, strict=True):
            forms[quantity.name][key] = fit, slopes[k] * sd * each
    if problem.nuisance.departures:
        factors = np.mean([_inflation(each.fit) for each in regressions], axis=0)
        influence[: len(directions)] = estimate.influence[: len(directions)] * factors
    return replace(estimate, influence=influence, linear_forms=dict(forms))


def _inflation(fit: Projection) -> Vector:
    return 1 / np.sqrt(np.where(1 - fit.leverages > _ALONE, 1 - fit.leverages, 1.0))


def _directions(problem: Problem, estimand: Estimand, estimate: Estimate, modelled: bool) -> Matrix:
    """The derivative of each parameter in an outcome of weight 1."""
    nuisance = problem.nuisance
    weights = nuisance.population if modelled else nuisance.weights[-1].value
    at = estimate.root.at[: len(estimand.quantities)]
    scores = estimand.scores(WeightedTerm(weights, problem.observed, nuisance.covariates), at)
    return np.linalg.solve(-scores.jacobian, scores.gradient.d_mean).astype(float)


def _without_model(problem: Problem, directions: Matrix) -> Iterator[_Regression]:
    """For CC and IPW, the residuals are from the arm's mean, or from the regression itself."""
    w, y, where = problem.weights[-1].value, problem.sample.filled, problem.subgroup_arm
    fit = Projection(directions, w)
    residuals = (y - fit.coefficients(y) @ directions) * (w > 0)
    key = where.group, where.arm, problem.sample.visit
    yield _Regression(key, fit, residuals, w * directions, np.zeros(0))


def _by_visit(problem: Problem, directions: Matrix) -> Iterator[_Regression]:
    """A skipped visit takes its fitted value. With a Σ for each arm, each has its own slopes."""
    sample, history, d = problem.sample, problem.history, problem.population.value
    terms, own = problem.models.terms(problem.working["outcome"]), 0
    groups = np.ones((1, d.size), bool)
    if problem.covariance_by_arm:
        groups, own = np.eye(len(sample.arm_labels), dtype=bool)[:, sample.arm], problem.arm or 0
    x, totals = terms.x, d * directions @ terms.under(problem.arm).T
    for k in range(history.places[sample.visit] + 1):
        y, start = history.measurements[k], np.zeros(directions.shape)
        seen = ~np.isnan(y)
        y = np.where(seen, y - y[seen].mean(), 0)
        if "missingness" in problem.working:
            w = problem.weights[history.visit_of[k]].value
            start = directions * w * seen * (d.sum() / w.sum())
        fit = Projection(x, sample.weights * seen)
        coefficients, c = fit.coefficients(y), fit.calibrated(start, totals)
        fitted, carried = coefficients @ x, coefficients[len(terms.x) + own :: len(groups)]
        key, on_terms = (problem.subgroup_arm.group, k), Projection(terms.x, fit.weights)
        yield _Regression(key, on_terms, (y - fitted) * seen, c, carried)
        x = np.vstack([x, np.where(seen, y, fitted) * groups])
        totals = np.hstack([totals, np.outer(c @ y, np.arange(len(groups)) == own)])


def combined(forms: Iterable[tuple[float, LinearForm]]) -> LinearForm:
    """Of a sum of estimates, each with its multiplier."""
    total: LinearForm = {}
    for multiplier, form in forms:
        for key, (fit, c) in form.items():
            total[key] = fit, multiplier * c + (total[key][1] if key in total else 0)
    return total


def bell_mccaffrey(form: LinearForm) -> float:
    """Satterthwaite's df for the variance Σ a·r², a = c²/(1 − h), if the errors are normal.

    With M = I − H, that variance has the mean tr(MA) and the variance 2·tr(MAMA), up to the
    errors' scale. The df are tr(MA)²/tr(MAMA). A row's influence adds up its visits before it is
    squared, so the denominator sums over all pairs of visits.
    """
    tr_ma, by_subgroup = 0.0, defaultdict[Hashable, list[tuple[Projection, Vector]]](list)
    for (subgroup, *_), (fit, c) in form.items():
        by_subgroup[subgroup].append((fit, inflated := c * _inflation(fit)))
        tr_ma += float(inflated**2 @ (1 - fit.leverages))
    pairs = (pair for visits in by_subgroup.values() for pair in product(visits, repeat=2))
    tr_mama = sum(_trace(fit, other, c * d) for (fit, c), (other, d) in pairs)
    return max(tr_ma**2 / tr_mama, 1.0) if tr_mama > 0 else math.inf


def _trace(fit: Projection, other: Projection, a: Vector) -> float:
    """tr(MAM′A), where M and M′ give the residuals of the two fits."""
    both = fit.basis * (a * np.sqrt(fit.weights * other.weights)) @ other.basis.T
    return float(a**2 @ (1 - fit.leverages - other.leverages) + np.sum(both**2))
