"""The reasons to doubt an analysis's numbers."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.misfit import misfit_doubts
from robmiss.errors import FitError, count
from robmiss.estimators.methods import METHODS, RECOMMENDED
from robmiss.estimators.problem import Problem
from robmiss.estimators.tuning import LEAST_TUKEY_C
from robmiss.models import Model
from robmiss.numerics.arrays import Vector
from robmiss.numerics.spread import effective_size, median
from robmiss.options import constant, option
from robmiss.screening.causes import MISSING_CODES
from robmiss.screening.screen import FEWEST

_HEAVY = 20  # a weight this many times the median one is worth a warning
_UNREPRESENTED = 1e-3  # a propensity under this leaves a row with no one to stand for it
_BULK = 3.5  # residual SDs; spread is judged inside them, where gross errors are not
_MANY = 0.1  # of a cell's outcomes, to be flagged
_ALONE = 0.7  # of a mean's variance, from one row
_HEAP = 5  # equal outcomes at an end, which make it a floor or a ceiling
UNSURE = 0.2  # a chance that the screen was wrong about a row


def doubts(analysis: Analysis, table: pd.DataFrame) -> list[str]:
    """`table` is the analysis's tidy table."""
    return [
        *analysis.prepared.doubts,
        *_screen_doubts(analysis),
        *_mass_doubts(analysis),
        *_edge_doubts(analysis, table),
        *_model_doubts(analysis),
        *(
            f"{method.upper()} is more efficient than asked even at Tukey's c = "
            f"{LEAST_TUKEY_C:g}, the least that is tried, so that is used."
            for method, constants in analysis.constants.items()
            if not isinstance(constants, FitError) and LEAST_TUKEY_C in constants.values()
        ),
        *_weight_doubts(analysis),
        *misfit_doubts(analysis),
        *_pooled_scale_doubts(analysis),
        *_count_doubts(table, analysis.tuning.max_weight, analysis.request.bootstrap),
    ]


def _edge_doubts(analysis: Analysis, table: pd.DataFrame) -> Iterator[str]:
    """Parameters that the observed outcomes barely reach."""
    parameters, sample, thin, certain = analysis.estimation.parameters, analysis.sample, [], []
    own = [
        parameter
        for parameter, alone in zip(parameters.each, parameters.alone, strict=True)
        if alone
    ]
    for parameter in own:
        if parameter.quantity.kind not in ("quantile", "probability"):
            continue
        rows = table[table["parameter"] == parameter.name]
        if parameter.quantity.kind == "probability":
            certain += [parameter.name] if rows["estimate"].isin((0, 1)).any() else []
            continue
        y = sample.y[analysis.engine.cells[parameter.contrast.weights.index(1)].members(sample)]
        for end, extreme in (("ci_low", np.nanmin(y)), ("ci_high", np.nanmax(y))):
            if (rows[end] == extreme).any() and np.count_nonzero(y == extreme) < _HEAP:
                thin.append(parameter.name)
    if thin:
        yield (
            f"The interval of {', '.join(dict.fromkeys(thin))} stops at the most extreme outcome "
            "seen, and may really go further. Ask for a less extreme quantile."
        )
    if certain:
        yield (
            f"All observed values of {analysis.prepared.outcome} lie on one side for "
            f"{', '.join(certain)}. Such a share has no standard error, and its interval is the "
            "binomial's."
        )


def _model_doubts(analysis: Analysis) -> Iterator[str]:
    """Where a model had to be simpler than was asked."""
    if analysis.imputed and (names := analysis.imputed.imputer.borrowed):
        yield (
            f"Too few rows with an outcome, or without, have {', '.join(map(repr, names))} for a "
            "model of their own, so their gaps were imputed from all rows. That is right only if "
            "the two kinds are alike in it."
        )
    if analysis.sample.earlier is None:
        return
    if "or" in analysis.solved and (analysis.request.quantiles or analysis.request.above):
        yield from _shape_doubts(analysis)
    visits = set()
    for method in filter(lambda name: METHODS[name].weighted, analysis.solved):
        for problem in analysis.engine.problems(analysis.untuned(method)):
            visits |= set(
                problem.models.dropout(problem.estimator.models["missingness"]).simplified
            )
    if visits:
        yield (
            f"The terms single out the few subjects who left before "
            f"{', '.join(analysis.prepared.visits[k] for k in sorted(visits))}, so leaving then "
            "was taken to be by chance alone."
        )


def _shape_doubts(analysis: Analysis) -> Iterator[str]:
    """By Jarque and Bera's test of the last visit's residuals, at about the level 0.001."""
    for problem in analysis.engine.problems(analysis.untuned("or")):
        z = (problem.sample.y - problem.forecasts[-1].mean)[problem.seen]
        z = (z - z.mean()) / z.std()
        if z.size * (np.mean(z**3) ** 2 / 6 + (np.mean(z**4) - 3) ** 2 / 24) > 14:
            yield (
                "With earlier visits, OR's quantiles and shares take the outcome to be normal "
                "about its model, and it is not. Use those of TAIPW or AIPW."
            )
            return


def _screen_doubts(analysis: Analysis) -> Iterator[str]:
    if (result := analysis.solved.get(RECOMMENDED)) is None or analysis.sample.binary:
        return
    unsure, sample, prepared = [], analysis.sample, analysis.prepared
    for cell, estimate in zip(analysis.engine.cells, result.cells, strict=True):
        assert estimate.screened is not None
        rows, chances, flagged, effects = estimate.screened
        seen = np.count_nonzero(sample.observed[cell.members(sample)])
        where = f" where {cell.label}" if cell.label else ""
        expected = analysis.engine.subgroups[cell.group].screening("outcome").expected
        squares = estimate.influence[0] ** 2
        if expected is not None and np.isnan(expected).all():
            yield (
                f"TAIPW's screen needs {FEWEST} outcomes, apart from any mass of equal ones. There "
                f"are fewer{where}, so it found nothing: check them by eye."
            )
        elif squares.max() > _ALONE * squares.sum():
            row = prepared.rows[cell.rows][squares.argmax()]
            yield (
                f"One row that TAIPW kept ({prepared.table.place(row)}) makes "
                f"{squares.max() / squares.sum():.0%} of the variance of its mean{where}. Check "
                "it: the screen cannot judge covariates, or a row that is alone of its kind."
            )
        if flagged.sum() > _MANY * seen:
            yield (
                f"TAIPW set aside {flagged.sum() / seen:.0%} of the outcomes{where}. So many may "
                f"be a real group: if so, add the term that marks it, or use {option('keep')}."
            )
        close = np.where(flagged, 1 - chances, chances) > UNSURE
        se = np.linalg.norm(estimate.influence, axis=1)
        if (np.abs(effects[:, close]).sum(axis=1) > se).any():
            order = np.argsort(-np.abs(effects[1, close]))
            unsure += np.arange(sample.y.size)[cell.rows][rows[close][order]].tolist()
    if unsure:
        yield (
            f"TAIPW's screen is unsure of {count(len(unsure), 'value')} "
            f"({prepared.table.places(prepared.rows[unsure])}), enough to matter. Check the "
            f"source, and settle it with {option('keep')} or {option('suspect')}."
        )


def _mass_doubts(analysis: Analysis) -> Iterator[str]:
    """The screen takes a mass of equal values as real, even if it lies far from the others."""
    if RECOMMENDED not in analysis.methods or analysis.sample.binary:
        return
    found = set()
    for subgroup in analysis.engine.subgroups:
        y, expected = subgroup.sample.y, subgroup.screening("outcome").expected
        assert expected is not None
        mass, rest = y[subgroup.sample.observed & np.isnan(expected)], y[~np.isnan(expected)]
        if mass.size and rest.size:
            low, high = np.quantile(rest, [0.1, 0.9])
            found |= {v for v in np.unique(mass) if np.abs(rest - v).min() > high - low > 0}
    for value in sorted(found):
        yield (
            f"The outcome is {value:g} in {count(int((analysis.sample.y == value).sum()), 'row')}, "
            "far from its other values. TAIPW takes so many equal values as real. If they stand "
            f"for missing ones, declare that with {option('na')}."
        )
    aside = analysis.sample.outcomes.flat[analysis.engine.suspects("outcome")]
    values, counts = np.unique(aside[~np.isin(aside, list(MISSING_CODES))], return_counts=True)
    if counts.max(initial=0) >= max(_HEAP, aside.size / 4):
        yield (
            f"TAIPW set aside {counts.max():,} values that all equal {values[counts.argmax()]:g}. "
            f"If that is a cap on real values, put them back with {option('keep')}, or use AIPW."
        )


def _weight_doubts(analysis: Analysis) -> Iterator[str]:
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


def _pooled_scale_doubts(analysis: Analysis) -> Iterator[str]:
    """In a contrast, whether methods that pool the arms' residuals miss an effect on σ."""
    pooling = [method.upper() for method in analysis.able if METHODS[method].from_model]
    if not (analysis.sample.arm_labels and pooling and analysis.tuning.scale == "pooled"):
        return
    if analysis.sample.binary:
        return
    shared = f"By {', '.join(pooling)} the arms share one residual scale"
    remedy = f"give each its own with {constant('scale', 'arm')}, or use TAIPW."
    remedy = remedy if analysis.sample.earlier is None else "use AIPW or TAIPW for that."
    if analysis.sample.terms["outcome"].additive:
        yield (
            f"{shared}, and the treatment has no interactions. So their effect on σ is 0 by "
            f"construction, not by evidence; {remedy}"
        )
        return
    if analysis.sample.earlier is not None:
        return
    with suppress(FitError):
        model, subgroups = Model("outcome", "outcome", robust=True), analysis.engine.subgroups
        seen = [
            (s.models().linear(model).residual, s.sample.arm, s.sample.observed) for s in subgroups
        ]
        residual, arm, observed = np.hstack(seen)  # type: ignore[arg-type]
        arms = pd.Series(np.minimum(np.abs(residual), _BULK))[observed > 0].groupby(
            arm[observed > 0]
        )
        mean, variance = arms.mean(), arms.sem() ** 2
        if (mean.max() - mean.min()) ** 2 > 3**2 * variance.sum():
            yield (
                f"The residuals are {mean.max() / mean.min():.2f} times as wide in one arm as in "
                f"another. {shared}, so {remedy}"
            )


def _count_doubts(table: pd.DataFrame, max_weight: float | None, resamples: int) -> Iterator[str]:
    """How many rows a cap touched, and how many resamples failed, by method."""

    def counts(column: str) -> str:
        by_method = table.groupby("method", sort=False)[column].max()
        return ", ".join(f"{n:,} for {m.upper()}" for m, n in by_method.items() if n)

    if max_weight is not None and (capped := counts("capped")):
        yield (
            f"Inverse-propensity weights were capped at {max_weight:g}, which trades variance for "
            f"bias. Rows touched: {capped}."
        )
    if resamples and (failed := counts("failed_resamples")):
        yield (
            f"Some of the {resamples:,} bootstrap resamples gave no estimate: {failed}. The "
            "intervals rest on the others, and may be too short."
        )
