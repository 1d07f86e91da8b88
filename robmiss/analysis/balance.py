"""Overlap and balance, from the propensity scores and the weights that a method used."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.errors import FitError
from robmiss.estimators.methods import METHODS, spelt_out
from robmiss.estimators.problem import Problem
from robmiss.models.learned import modelled_arms
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.spread import effective_size

Weighting = dict[str, list[Problem]]  # by method, its subgroups and arms
_POINTS, _MARGIN = 200, 0.02  # at which a density is drawn, and how far past the scores' range


def weightings(analysis: Analysis, methods: Sequence[str]) -> Weighting:
    """The first of these methods that has classical weights, and the first that has robust ones."""
    if not analysis.sample.arm_labels and analysis.sample.observed.all():
        return {}
    weighted = [method for method in methods if METHODS[method].weighted]
    first = {METHODS[method].robust: method for method in reversed(weighted)}
    by_method = {}
    for method in sorted(first.values(), key=weighted.index):
        with suppress(FitError):
            problems = analysis.engine.problems(analysis.untuned(method))
            if all(problem.weights[-1].value.any() for problem in problems):
                by_method[method] = problems
    return by_method


def effective_sizes(weighting: Weighting) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "rows": problem.subgroup_arm.label or "all",
            "weights of": spelt_out(method),
            "observed": int(problem.seen.sum()),
            "effective size": effective_size(problem.weights[-1].value),
            "largest weight": float(problem.weights[-1].value.max()),
        }
        for method, problems in weighting.items()
        for problem in problems
    )


def propensity_densities(problems: Sequence[Problem]) -> pd.DataFrame:
    """For being observed, and for each arm: the score's density in the rows with and without that.

    With visits, it is of staying at each visit at which anyone left, among those who could.
    """
    first, subgroups = problems[0].sample, [problem for problem in problems if not problem.arm]
    responses = [
        fit for problem in subgroups for fit in problem.responses(problem.weighting_models)
    ]
    pairs = [np.array([fit.probability, fit.event])[:, fit.at_risk] for fit in responses]
    if first.has_visits:
        pairs = [pair for pair in pairs if not pair[1].all()] or pairs
    arms, events = first.arm_labels, {"": np.hstack(pairs)}
    for arm in modelled_arms(len(arms)):
        fits = [each.weighting_models.propensity(each.working["assignment"]) for each in subgroups]
        events[arms[arm]] = np.hstack([(fit.probabilities[arm], fit.event == arm) for fit in fits])
    parts = []
    for label, (score, event) in events.items():
        edges = np.linspace(max(score.min() - _MARGIN, 0), min(score.max() + _MARGIN, 1), _POINTS)
        bandwidth = _bandwidth(score)
        without, having = (_density(score[event == k], edges, bandwidth) for k in (0, 1))
        columns = {"score": (edges[1:] + edges[:-1]) / 2, "without": without, "with": having}
        parts.append(pd.DataFrame({"arm": label, **columns}))
    return pd.concat(parts, ignore_index=True)


def _bandwidth(values: Vector) -> float:
    """Silverman's. Both groups share it, so that their densities can be compared."""
    spread = min(values.std(), np.ptp(np.quantile(values, [0.25, 0.75])) / 1.34)
    return float(0.9 * spread * values.size**-0.2)


def _density(values: Vector, edges: Vector, bandwidth: float) -> Vector:
    """A Gaussian kernel estimate, reflected at the ends."""
    from scipy.ndimage import gaussian_filter1d

    if not values.size:
        return np.zeros(edges.size - 1)
    bins = max(bandwidth / (edges[1] - edges[0]), 1)
    return gaussian_filter1d(np.histogram(values, edges, density=True)[0], bins, mode="reflect")


def balance(problems: Sequence[Problem]) -> pd.DataFrame:
    """Each term's standardised mean difference, `before` and `after` weighting.

    In a contrast it is each arm's mean less the control's, over the root of their mean variance.
    Otherwise it is the observed rows' mean less that of all rows, over the SD of all.
    """
    parts = []
    for problem in problems:
        sample, where = problem.sample, problem.subgroup_arm
        if not problem.arm:
            control, terms = problem, dict(_covariates(problem))
            x = np.array(list(terms.values())).reshape(len(terms), sample.y.size)
        if problem.arm == 0:
            continue
        before = [sample.weights * each.subgroup_arm.holds(sample) for each in (problem, control)]
        after = [problem.weights[-1].value, control.weights[-1].value]
        sd = np.sqrt((_variance(x, before[0]) + _variance(x, before[1])) / 2)
        if problem.arm is None:
            before[0], after[1] = sample.weights * problem.seen, sample.weights
        with np.errstate(divide="ignore", invalid="ignore"):  # in a term that marks an arm
            columns = {
                name: (x @ w / w.sum() - x @ w_reference / w_reference.sum()) / sd
                for name, (w, w_reference) in (("before", before), ("after", after))
            }
        labels = {"subgroup": where.group_label, "arm": where.arm_label, "term": list(terms)}
        parts.append(pd.DataFrame(labels | columns))
    return pd.concat(parts, ignore_index=True).astype({"term": str})


def _covariates(problem: Problem) -> Iterator[tuple[str, Vector]]:
    """The model columns of all working models, but for those that change with the treatment."""
    for terms in problem.sample.terms.values():
        columns = list(zip(terms.names, terms.x, terms.changes, strict=True))[1:]
        yield from ((name, values) for name, values, changes in columns if not changes)


def _variance(x: Matrix, weights: Vector) -> Vector:
    """Of each row of x. With equal weights it has n − 1 in its denominator."""
    shares = weights / weights.sum()
    return (x - (x @ shares)[:, None]) ** 2 @ shares / (1 - shares @ shares)
