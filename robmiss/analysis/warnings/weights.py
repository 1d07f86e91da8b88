"""Warnings about sampling weights and overlap."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from robmiss.analysis.analysis import Analysis
from robmiss.errors import FitError, count
from robmiss.estimators.methods import METHODS
from robmiss.estimators.problem import Problem
from robmiss.numerics.arrays import Vector
from robmiss.numerics.spread import effective_size, median
from robmiss.options import constant

_HEAVY = 20  # a weight this many times the median one is worth a warning
_UNREPRESENTED = 1e-3  # a propensity under this leaves a row with no one to stand for it


def weight_warnings(analysis: Analysis) -> Iterator[str]:
    """A few rows with most of the weight: by sampling alone, or else for want of overlap."""
    sample, thin, unrepresented = analysis.sample, [], 0
    if sample.sampling_weights is not None:
        members = [each.members(sample) for each in analysis.engine.subgroup_arms]
        members += [rows[sample.observed[rows]] for rows in members]
        if uneven := _uneven([sample.sampling_weights[rows] for rows in members]):
            yield (
                f"The sampling weights are very uneven: {uneven}. Every estimate leans on a few "
                "rows, and its interval may be too short. Check the largest weights."
            )
    # A method that failed counts too: this may be the reason.
    estimators = [analysis.untuned(m) for m in analysis.able if METHODS[m].weighted]
    for robust, estimator in {e.robust: e for e in reversed(estimators)}.items():
        with suppress(FitError):
            problems = [p for p in analysis.engine.problems(estimator) if p.seen.any()]
            unrepresented = max(unrepresented, sum(map(_unrepresented, problems)))
            spread = _uneven([p.inverse.values[p.seen] for p in problems])
            if not spread and sample.sampling_weights is not None and not uneven:
                spread = _uneven([p.weights[-1].value[p.seen] for p in problems])
            if spread:
                thin.append(f"by the {'robust' if robust else 'classical'} model {spread}")
    if thin:
        yield (
            f"Overlap is thin, so positivity nearly fails: {'; '.join(sorted(thin))}. Weighted "
            "estimates lean on a few rows; compare them with OR and ROR, or cap the weights, as "
            f"with {constant('max_weight', 20)}."
        )
    elif unrepresented:
        yield (
            f"{count(unrepresented, 'row')} had almost no chance (under {_UNREPRESENTED:g}) of "
            "showing the outcome. Weighting leaves them out, and an outcome model can only "
            "extrapolate to them."
        )


def _uneven(groups: list[Vector]) -> str | None:
    """How the worst group's weights are spread, if that is worth a warning."""
    if not groups:
        return None
    worst = max(groups, key=lambda weights: weights.max() / weights.mean())
    size = effective_size(worst)
    if worst.max() > _HEAVY * median(worst) or size < worst.size / 3:
        largest = f"{worst.max():,.0f}" if 10 < worst.max() < 1e9 else f"{worst.max():.2g}"
        return (
            f"the largest weight is {largest} and the effective sample size {size:,.1f} "
            f"of {worst.size:,}"
        )
    return None


def _unrepresented(problem: Problem) -> int:
    """The rows whose probability of showing the outcome in this arm is next to 0."""
    models, unscreened = problem.estimator.models, problem.with_all_outcomes
    fitted = problem.models if problem.sample.has_visits else unscreened
    responses = fitted.responses(models["missingness"])
    propensity = np.prod([np.where(fit.at_risk, fit.probability, 1) for fit in responses], axis=0)
    if problem.arm is not None:
        propensity *= unscreened.propensity(models["assignment"]).probabilities[problem.arm]
    return int(np.count_nonzero(propensity[problem.population > 0] < _UNREPRESENTED))
