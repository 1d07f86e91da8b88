"""Checks of a fitted analysis: weights, overlap, balance, skew, and robust against classical."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.special import stdtr

from robmiss.arrays import Vector
from robmiss.data.table import count
from robmiss.errors import FitError
from robmiss.estimators.engine import Engine, Estimates
from robmiss.estimators.methods import METHODS, Estimator
from robmiss.estimators.problem import Problem
from robmiss.models import Model
from robmiss.spread import median

_HEAVY = 20  # a weight this many times the median one is worth a warning
_UNREPRESENTED = 1e-3  # a propensity under this leaves a row with no one to stand for it
_BULK = 3.5  # residual SDs; skew is judged inside them, where gross errors are not


def effective_size(weights: Vector) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / (weights @ weights))


def row_weights(engine: Engine, estimator: Estimator, estimates: Estimates) -> pd.DataFrame:
    """Each row's ψ weight, its inverse-propensity weight, and their product; NaN if unobserved."""
    psi, inverse = np.full((2, engine.sample.y.size), np.nan)
    positions = np.arange(psi.size)
    for index, problem in enumerate(engine.problems(estimator)):
        seen = problem.seen
        rows = positions[engine.sample.subgroups[index // len(engine.arms)][0]][seen]
        psi[rows] = np.broadcast_to(estimates.cells[index].psi_weights, seen.shape)[seen]
        inverse[rows] = problem.inverse.values[seen] if "missingness" in estimator.terms else 1.0
    return pd.DataFrame({"psi": psi, "inverse_propensity": inverse, "compound": psi * inverse})


def weight_doubts(engine: Engine, estimators: Sequence[Estimator]) -> Iterator[str]:
    """Thin overlap: the worst of it, over the estimators' propensity models."""
    thin, unrepresented = [], 0
    for robust, estimator in {e.robust: e for e in estimators if "missingness" in e.terms}.items():
        with suppress(FitError):
            problems = [problem for problem in engine.problems(estimator) if problem.seen.any()]
            unrepresented = max(unrepresented, sum(map(_unrepresented, problems)))
            weights = (problem.inverse.values[problem.seen] for problem in problems)
            worst = max(weights, key=lambda w: w.max() / w.mean())
            size = effective_size(worst)
            if worst.max() > _HEAVY * median(worst) or size < worst.size / 3:
                thin.append(
                    f"by the {'robust' if robust else 'classical'} model the largest weight is "
                    f"{worst.max():,.0f} and the effective sample size {size:,.1f} "
                    f"of {worst.size:,}"
                )
    if thin:
        yield (
            f"Overlap is thin: {'; '.join(thin)}. Weighted estimates lean on a few rows; compare "
            "them with OR and ROR, or set --max-weight."
        )
    elif unrepresented:
        yield (
            f"{count(unrepresented, 'row')} had almost no chance (under {_UNREPRESENTED:g}) of "
            "showing the outcome. Weighting leaves them out, and an outcome model can only "
            "extrapolate to them."
        )


def _unrepresented(problem: Problem) -> int:
    models = problem.estimator.models
    chance = problem.models.logistic(models["missingness"]).probability
    if problem.arm is not None:
        treated = problem.models.logistic(models["assignment"]).probability
        chance = chance * (treated if problem.arm else 1 - treated)
    return int(np.count_nonzero(chance < _UNREPRESENTED))


def robust_residuals(engine: Engine) -> Vector:
    """The observed rows' standardised residuals from the robust outcome model."""
    model = Model("outcome", "outcome", robust=True)
    return np.concatenate([m.linear(model).residual[m.sample.observed] for m in engine.models])


def bulk_skewness(residuals: Vector) -> float | None:
    """The skewness of the residuals that are not gross errors, if it is both large and clear."""
    bulk = residuals[np.abs(residuals) < _BULK]
    bulk = bulk - bulk.mean()
    squares = bulk * bulk
    skewness = float((squares * bulk).mean() / squares.mean() ** 1.5)
    return skewness if abs(skewness) > max(0.35, 3 * math.sqrt(6 / bulk.size)) else None


def skew_doubts(engine: Engine, estimators: Sequence[Estimator], outcome: str) -> Iterator[str]:
    if not any(estimator.robust for estimator in estimators):
        return
    with suppress(FitError):
        if (skewness := bulk_skewness(robust_residuals(engine))) is None:
            return
        remedy = "a transform that makes it symmetric"
        if skewness > 0:
            lowest = np.nanmin(engine.sample.y)
            function = "log" if lowest > 0 else "sqrt" if lowest == 0 else "arcsinh"
            remedy = f"a transform such as {function}({outcome})"
        yield (
            f"The residuals look skewed to the {'right' if skewness > 0 else 'left'} rather than "
            f"contaminated (skewness {skewness:.2f} without the outliers). Robust methods take "
            f"real skew for errors, so they shift μ and understate σ. Try {remedy}, or a "
            "classical method."
        )


def pooled_scale_doubts(engine: Engine, estimators: Sequence[Estimator]) -> Iterator[str]:
    """In a contrast, whether methods that pool the arms' residuals miss an effect on σ."""
    pooling = [e.method.upper() for e in estimators if METHODS[e.method].from_model]
    if engine.sample.treated is None or not pooling:
        return
    shared = f"By {', '.join(pooling)} both arms share one residual scale"
    remedy = "take the effect on σ from AIPW or RAIPW."
    control, treated = engine.sample.terms["outcome"].arms
    if not np.ptp(treated - control, axis=1).any():
        yield (
            f"{shared}, and the treatment has no interactions. So their effect on σ is 0 by "
            f"construction, not by evidence; {remedy}"
        )
        return
    with suppress(FitError):
        sizes = pd.Series(np.minimum(np.abs(robust_residuals(engine)), _BULK))
        arm = [engine.sample.treated[rows][s.observed] for rows, s in engine.sample.subgroups]
        arms = sizes.groupby(np.concatenate(arm))
        mean, variance = arms.mean(), arms.sem() ** 2
        if (mean.max() - mean.min()) ** 2 > 3**2 * variance.sum():
            yield (
                f"The residuals are {mean.max() / mean.min():.2f} times as wide in one arm as in "
                f"the other. {shared}, so {remedy}"
            )


def count_doubts(table: pd.DataFrame, max_weight: float | None, resamples: int) -> Iterator[str]:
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


def difference_test(engine: Engine, classical: Estimates, robust: Estimates) -> pd.DataFrame:
    """Robust minus classical for each parameter, tested by the difference of their influences."""
    difference = robust.value - classical.value
    se = engine.standard_errors(robust.influence - classical.influence)
    # Estimators that coincide differ only by rounding, which is no evidence.
    distinct = se > 1e-6 * engine.standard_errors(classical.influence)
    z = np.divide(difference, se, out=np.zeros(se.size), where=distinct)
    p = 2 * stdtr(min(engine.df, 1e9), -np.abs(z))
    return pd.DataFrame(
        {"parameter": engine.parameters, "difference": difference, "se": se, "p": p}
    )
