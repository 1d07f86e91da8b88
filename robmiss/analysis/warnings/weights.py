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
        members = [cell.members(sample) for cell in analysis.engine.cells]
        members += [rows[sample.observed[rows]] for rows in members]
        if uneven := _uneven([sample.sampling_weights[rows] for rows in members]):
            yield (
                f"The sampling weights are very uneven: {uneven}. Every estimate leans on a few "
                "rows, and its interval may be too short. Check the largest weights."
            )
    # A method that failed counts too: the doubt may be the reason.
    estimators = [analysis.untuned(m) for m in analysis.able if METHODS[m].weighted]
    for robust, estimator in {e.robust: e for e in reversed(estimators)}.items():
        with suppress(FitError):
            problems = [p for p in analysis.engine.problems(estimator) if p.seen.any()]
            unrepresented = max(unrepresented, sum(map(_unrepresented, problems)))
            found = _uneven([p.inverse.values[p.seen] for p in problems])
            if not found and sample.sampling_weights is not None and not uneven:
                found = _uneven([p.represents[p.seen] for p in problems])
            if found:
                thin.append(f"by the {'robust' if robust else 'classical'} model {found}")
    if thin:
        yield (
            f"Overlap is thin: {'; '.join(sorted(thin))}. Weighted estimates lean on a few rows; "
            f"compare them with OR and ROR, or cap them, as with {constant('max_weight', 20)}."
        )
    elif unrepresented:
        yield (
            f"{count(unrepresented, 'row')} had almost no chance (under {_UNREPRESENTED:g}) of "
            "showing the outcome. Weighting leaves them out, and an outcome model can only "
            "extrapolate to them."
        )


def _uneven(cells: list[Vector]) -> str | None:
    """How the worst cell's weights are spread, if that is worth a warning."""
    if not cells:
        return None
    worst = max(cells, key=lambda weights: weights.max() / weights.mean())
    size = effective_size(worst)
    if worst.max() > _HEAVY * median(worst) or size < worst.size / 3:
        largest = f"{worst.max():,.0f}" if worst.max() > 10 else f"{worst.max():.2g}"
        return (
            f"the largest weight is {largest} and the effective sample size {size:,.1f} "
            f"of {worst.size:,}"
        )
    return None


def _unrepresented(problem: Problem) -> int:
    models, fitted = problem.estimator.models, problem.subgroup.models()
    if problem.sample.earlier is None:
        chance = fitted.logistic(models["missingness"]).probability
    else:
        steps = problem.models.dropout(models["missingness"]).steps
        chance = np.prod([step.probability ** (step.weights > 0) for step in steps], axis=0)
    if problem.arm is not None:
        chance = chance * fitted.propensity(models["assignment"]).chances[problem.arm]
    chance = chance[problem.population > 0]
    return int(np.count_nonzero(chance < _UNREPRESENTED))
