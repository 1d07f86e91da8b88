"""Warnings about sampling weights, capped weights, and positivity."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from robmiss.analysis.analysis import Analysis
from robmiss.data.builder import FormulaBuilder
from robmiss.errors import FitError, count, listed
from robmiss.estimators.methods import METHODS
from robmiss.estimators.problem import Problem
from robmiss.io.cells import label
from robmiss.models.targets import tilt
from robmiss.numerics.arrays import Codes, Mask, Vector
from robmiss.numerics.spread import effective_size, median
from robmiss.options import constant, option

_HEAVY = 20  # a weight this many times a typical one is worth a warning
_FEW = 1 / 3  # and so is an effective sample size under this share of the rows
_WORSE_THAN_CONSTANT = -0.1  # an out-of-fold R²; a sound learner of pure noise stays above it
_UNREPRESENTED = 1e-3  # a propensity under this leaves a row with no one to stand for it
# A level is named as the cause if it holds this share of the rows in question, and its own rows
# show the outcome at most so often, beside the others.
_MOST_OF_THEM, _SELDOM = 0.75, 0.25


def weight_warnings(analysis: Analysis) -> Iterator[str]:
    """A few rows with most of the weight: by sampling alone, or else for want of overlap."""
    sample, uneven = analysis.sample, None
    if sample.sampling_weights is not None:
        members = [(each.label, each.members(sample)) for each in analysis.engine.subgroup_arms]
        members += [(name, rows[sample.observed[rows]]) for name, rows in members]
        groups = [(name, sample.sampling_weights[rows]) for name, rows in members]
        name, weights = max(groups, key=lambda group: group[1].max() / group[1].mean())
        if uneven := _uneven(weights):
            yield (
                f"The sampling weights are very uneven{name and f' where {name}'}: {uneven}. The "
                "heaviest rows can sway an estimate, and its interval may be too short. Check the "
                "largest weights."
            )
    # A method that failed counts too: this may be the reason.
    estimators = [analysis.untuned(m) for m in analysis.able if METHODS[m].weighted]
    by_kind: dict[str, list[Problem]] = {}
    for robust, estimator in {e.robust: e for e in reversed(estimators)}.items():
        with suppress(FitError):
            problems = [p for p in analysis.engine.problems(estimator) if p.seen.any()]
            if all(problem.weights for problem in problems) and problems:
                learned = estimator.learners.keys() - {"outcome"}
                by_kind["robust" if robust else "learned" if learned else "classical"] = problems
    by_kind = dict(sorted(by_kind.items()))
    yield from _poor_learners(by_kind.get("learned", []))
    yield from _thin_overlap(analysis, by_kind, with_sampling=not uneven)
    for problems in list(by_kind.values())[:1]:
        with suppress(FitError):
            yield from _unrepresented(analysis, problems)
        yield from _capped_by_default(problems)


def _poor_learners(problems: Sequence[Problem]) -> Iterator[str]:
    for role in ("assignment", "missingness"):
        models = [(p.weighting_models, p.estimator.models.get(role)) for p in problems]
        explained = [each.cross_fit(m).explained[-1] for each, m in models if m and m.learner]
        if (worst := min(explained, default=0.0)) < _WORSE_THAN_CONSTANT:
            yield (
                f"The {role} learner predicts worse than a constant (out-of-fold R² {worst:.2f}), "
                "so its weights, and any warning about positivity, cannot be trusted. Smooth it, "
                f"leave out any class weights, or use {option('learner', 'auto')}."
            )


def _uneven(weights: Vector, wanted: int | None = None) -> str | None:
    """How they are spread, if that is worth a warning. Perhaps only so many rows are `wanted`."""
    size, needed = effective_size(weights), min(wanted or weights.size, weights.size)
    typical = median(weights) if wanted is None else weights.sum() / needed
    if weights.max() > _HEAVY * typical or size < _FEW * needed:
        largest = f"{weights.max():,.0f}" if 10 < weights.max() < 1e9 else f"{weights.max():.2g}"
        return (
            f"the largest weight is {largest} and the effective sample size {size:,.1f} "
            f"of {weights.size:,}"
        )
    return None


def _spread(problem: Problem, with_sampling: bool) -> str | None:
    """For the treated or the overlap, it is by design that many rows count for next to nothing."""
    sample, target, wanted = problem.sample, problem.subgroup_arm.target, None
    weights = problem.inverse.values[problem.seen]
    if target == "overlap":
        return _uneven(weights * problem.inverse.of_assignment[problem.seen])
    if target == "treated" and problem.arm == 0:
        wanted = int(np.count_nonzero(sample.observed & (sample.arm != 0)))
    if (spread := _uneven(weights, wanted)) or sample.sampling_weights is None:
        return spread
    return _uneven(problem.weights[-1].value[problem.seen], wanted) if with_sampling else None


def _thin_overlap(
    analysis: Analysis, by_kind: dict[str, list[Problem]], with_sampling: bool
) -> Iterator[str]:
    worst, spreads = list[Problem](), []
    for kind, problems in by_kind.items():
        thin = {p: spread for p in problems if (spread := _spread(p, with_sampling))}
        if thin:
            worst.append(max(thin, key=lambda p: p.inverse.values.max() / p.inverse.values.sum()))
            spreads.append(f"by the {kind} model {thin[worst[-1]]}")
    if not worst:
        return
    problem, inverse = worst[0], worst[0].inverse
    weights = inverse.values * problem.seen
    heavy = np.flatnonzero(weights >= weights.max() / 2)
    heavy = heavy[np.argsort(-weights[heavy])]
    # How much less likely than usual those rows were to have their arm, and to show the outcome.
    by_arm, by_response = (
        np.average(1 / factor[heavy]) / np.average(1 / factor[problem.seen])
        for factor in (inverse.of_assignment, inverse.of_response)
    )
    treatment = bool(by_arm > by_response) and problem.subgroup_arm.target != "overlap"
    yield (
        f"Overlap is thin, so positivity nearly fails for {_about(treatment)}: "
        f"{'; '.join(spreads)}. Weighted estimates lean on "
        f"{_rows(analysis, problem, heavy)}, whose chance of "
        f"{_event(problem, treatment)} was small."
        f"{_level(analysis, problem, heavy, treatment)} {_remedies(analysis, problem, treatment)}"
    )


def _unrepresented(analysis: Analysis, problems: Sequence[Problem]) -> Iterator[str]:
    """The rows whose probability of having an arm, or of showing the outcome, is next to 0."""
    for treatment in (True, False)[problems[0].arm is None :]:
        found = {each: np.flatnonzero(_hardly_ever(each, treatment)) for each in problems}
        problem = max(found, key=lambda each: found[each].size)
        if (rows := found[problem]).size:
            yield (
                f"Positivity fails for {_about(treatment)}: {_rows(analysis, problem, rows)} had "
                f"almost no chance (under {_UNREPRESENTED:g}) of {_event(problem, treatment)}."
                f"{_level(analysis, problem, rows, treatment)} Weighting leaves them out, and an "
                "outcome model can only extrapolate to them."
                + f" To leave them out of the question, use {option('target', 'overlap')}."
                * treatment
            )


def _hardly_ever(problem: Problem, treatment: bool) -> Mask:
    models, target = problem.working, problem.subgroup_arm.target
    if treatment:
        assignment = problem.weighting_models.propensity(models["assignment"])
        chance = assignment.probabilities[problem.arm] / tilt(target, assignment).value
    else:
        fitted = problem.models if problem.sample.has_visits else problem.with_all_outcomes
        responses = problem.responses(fitted)
        chance = np.prod([np.where(fit.at_risk, fit.probability, 1) for fit in responses], axis=0)
    return (chance < _UNREPRESENTED) & (problem.population.value > 0)


def _capped_by_default(problems: Sequence[Problem]) -> Iterator[str]:
    inverses = [p.inverse for p in problems if not p.arm and p.inverse.capped]
    if inverses and problems[0].tuning.max_weight is None:
        caps = listed([f"{cap:g}" for cap in sorted({each.cap or 0 for each in inverses})], "or")
        yield (
            f"A learner's inverse probability weights are capped, here at {caps}, which touched "
            f"{count(sum(each.capped for each in inverses), 'row')}. "
            "That trades variance for bias. To choose the cap, give "
            f"{constant('max_weight', math.ceil(inverses[0].cap or 0) // 2)}."
        )


def _about(treatment: bool) -> str:
    return "the treatment" if treatment else "the response"


def _event(problem: Problem, treatment: bool) -> str:
    return f"having {problem.subgroup_arm.arm_label}" if treatment else "showing the outcome"


def _rows(analysis: Analysis, problem: Problem, rows: Codes) -> str:
    prepared, where = analysis.prepared, problem.subgroup_arm
    places = prepared.table.places(prepared.rows[where.rows][rows])
    return (
        f"{count(rows.size, 'row')}{where.group_label and f' where {where.group_label}'} ({places})"
    )


def _level(analysis: Analysis, problem: Problem, rows: Codes, treatment: bool) -> str:
    """A sentence on the level of a covariate that accounts for these rows, if one does."""
    sample, where, candidates = problem.with_all_outcomes.sample, problem.subgroup_arm, []
    event = where.holds(sample) if treatment else sample.observed
    for name in analysis.sample.covariates.used_by():
        if analysis.sample.covariates.is_measured(name):
            continue
        values = analysis.sample.covariates.values[name][where.rows]
        levels, sizes = np.unique(values[rows], return_counts=True)
        inside = values == (level := levels[sizes.argmax()])
        if sizes.max() >= _MOST_OF_THEM * rows.size and inside.any() and not inside.all():
            rarity = event[inside].mean() / (event[~inside].mean() or 1.0)
            candidates.append((rarity, name, level, inside.sum(), event[inside].sum()))
    if not candidates or min(candidates)[0] > _SELDOM:
        return ""
    _, name, level, size, having = min(candidates)
    build = analysis.sample.covariates.build
    assert isinstance(build, FormulaBuilder)
    verb = f"had {where.arm_label}" if treatment else "showed the outcome"
    return (
        f" Of the {count(int(size), 'row')} with {name}={label(build.recorded(name, level))}, "
        f"{f'only {having:,}' if having else 'none'} {verb}."
    )


def _remedies(analysis: Analysis, problem: Problem, treatment: bool) -> str:
    remedies = [] if analysis.request.targeted else [f"use {option('targeted', True)}"]
    if treatment:
        remedies.append(
            f"ask about those who might have had any arm ({option('target', 'overlap')})"
        )
    if cap := _advised_cap(problem.inverse.values[problem.seen]):
        remedies.append(f"cap the weights, as with {constant('max_weight', cap)}")
    return f"Check those rows{'; then ' + listed(remedies, 'or') if remedies else ''}."


def _advised_cap(weights: Vector) -> int | None:
    """A round number that is well below the largest weight, but above the usual ones."""
    usual = max(median(weights), 1.0)
    most = min(weights.max() / 2, _HEAVY * usual)
    if most < 2 * usual:
        return None
    unit = 10 ** int(math.log10(most))
    return int(most // unit) * unit
