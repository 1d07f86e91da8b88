"""Say when linear working models clearly miss curves or interactions, and so point to learners.

The outcome model's residuals are regressed on curves and products of its terms. What that finds
biases an estimate only so far as the weights leave it unbalanced, which is measured too.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np

from robmiss.analysis.analysis import Analysis
from robmiss.errors import FitError
from robmiss.estimators.methods import METHODS
from robmiss.estimators.problem import Problem
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.linalg import newton_step
from robmiss.numerics.spread import MAD_TO_SD, median
from robmiss.options import option

_MOST_ROWS, _MOST_CURVES, _MOST_IN_PRODUCTS = 5000, 30, 6  # which keep the check quick
_ROWS_A_TERM = 5  # observed, for the check to be made
_FAR = 5.0  # residual SDs, at which residuals are clipped so that errors have little say
_CLEAR = 5.0  # standard deviations of the test statistic above its mean
_UNBALANCED = 3.0  # standard errors of the imbalance itself
# Shares of the residual variance: one that matters if it also moves a mean by a standard error, and
# one that matters anyway, since a learner would shorten the intervals.
_SOME, _MUCH = 0.02, 0.3
_RIDGE = 1e-8


class _Misfit(NamedTuple):
    """`share` is of the residual variance, and `bias` in a mean's standard errors."""

    bias: float
    share: float


def curve_warnings(analysis: Analysis) -> Iterator[str]:
    request, sample = analysis.request, analysis.sample
    methods = [method for method in analysis.able if METHODS[method].augmented]
    adjusts = bool(sample.arm_labels) or not sample.observed.all()
    if not (methods and adjusts) or request.learner is not None or sample.has_visits:
        return
    misfits, problems = list[_Misfit](), analysis.engine.problems(analysis.untuned(methods[-1]))
    for group in range(len(sample.subgroups)):
        with suppress(FitError):
            misfits += _misfit([each for each in problems if each.subgroup_arm.group == group])
    if matter := [m for m in misfits if m.share > (_SOME if m.bias > 1 else _MUCH)]:
        bias, share = max(matter)
        harm = "The weights show no clear bias from that, but the intervals could be shorter"
        if bias > 1:
            harm = f"The weights do not make up for that, which may bias a mean by {bias:.1f} "
            harm += "standard errors or more"
        yield (
            f"The linear working models misfit: curves and interactions explain {share:.0%} of the "
            f"variance that the outcome model leaves. {harm}. Use {option('learner', 'auto')}, or "
            "add such terms."
        )


@np.errstate(over="ignore", invalid="ignore")  # astronomically large values have their own message
def _misfit(arms: list[Problem]) -> Iterator[_Misfit]:
    """In one subgroup, if it is clear."""
    sample, model = arms[0].sample, arms[0].estimator.models["outcome"]
    rows = np.arange(sample.y.size)
    if rows.size > _MOST_ROWS:  # not every so many, since arms may alternate
        rows = np.sort(np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False))
    terms, fit, seen = (
        sample.terms[model.terms],
        arms[0].models.outcome(model),
        sample.observed[rows],
    )
    fitted = fit.predict(fit.x)[rows]
    covariates, linear = terms.before_treatment.x[1:, rows], terms.x[:, rows]
    if not len(covariates) or seen.sum() < _ROWS_A_TERM * (len(linear) + 1):
        return
    residual = (sample.filled[rows] - fitted) * seen
    if sample.family == "gaussian" and (scale := MAD_TO_SD * median(np.abs(residual[seen]))):
        residual = (residual / scale).clip(-_FAR, _FAR)
    further = _curves(covariates, fitted)[: int(seen.sum()) // _ROWS_A_TERM]
    x = np.vstack([linear, further])
    line, curve = (newton_step(z, seen.astype(float), residual, _RIDGE) @ z for z in (linear, x))
    before, after = (((residual - each)[seen] ** 2).sum() for each in (line, curve))
    df, left = len(further), seen.sum() - len(x)
    if not (df and before - after > (df + _CLEAR * math.sqrt(2 * df)) * after / left):
        return
    share = 1 - (after / left) / (before / (left + df))
    yield _Misfit(max(_bias(arm, rows, curve - line, residual) for arm in arms), float(share))


def _bias(arm: Problem, rows: Codes, missed: Vector, residual: Vector) -> float:
    """What the weights leave of the part that the outcome model has `missed`, if that is clear."""
    d, w = (v[rows] / (v[rows].sum() or 1.0) for v in (arm.population.value, arm.weights[-1].value))
    imbalance = (d - w) * missed
    if abs(imbalance.sum()) < _UNBALANCED * np.linalg.norm(imbalance):
        return 0.0
    return float(abs(imbalance.sum()) / (np.linalg.norm(w * residual) or math.inf))


def _curves(x: Matrix, fitted: Vector) -> Matrix:
    """Powers of the terms' ranks, and products of those most related to the prediction."""
    x = x[np.ptp(x, axis=1) > 0]
    related = np.abs(x @ (fitted - fitted.mean())) / x.std(axis=1)
    ranks = [_ranks(values) for values in x[np.argsort(-related)[:_MOST_CURVES]]]
    curved = [each for each in ranks if ((each > each.min()) & (each < each.max())).any()]
    products = [a * b for a, b in combinations(ranks[:_MOST_IN_PRODUCTS], 2)]
    terms = [*(r * r for r in curved), *products, *curved, *(r * r * r for r in curved)]
    return np.array([each for each in terms if np.ptp(each)]).reshape(-1, fitted.size)


def _ranks(values: Vector) -> Vector:
    """From −1 to 1, with ties at their middle."""
    _, codes, sizes = np.unique(values, return_inverse=True, return_counts=True)
    return ((2 * sizes.cumsum() - sizes) / values.size - 1)[codes]
