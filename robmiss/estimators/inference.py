"""Standard errors and confidence intervals, from the sandwich or from the bootstrap."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

from robmiss.arrays import Codes, Matrix, Vector
from robmiss.errors import ConfigError, FitError
from robmiss.estimators.engine import Engine, Estimates, covariance
from robmiss.estimators.methods import OK, Estimator
from robmiss.sample import Sample

Progress = Callable[[range], Iterable[int]]


@lru_cache
def critical_value(alpha: float, df: float) -> float:
    """The multiple of a standard error that gives a 1 − alpha interval."""
    if not 0 < alpha < 1:
        raise ConfigError(f"alpha must be between 0 and 1 (0.05 for 95%), not {alpha!r}.")
    if df == math.inf:
        return NormalDist().inv_cdf(1 - alpha / 2)
    from scipy.special import stdtrit

    return float(stdtrit(df, 1 - alpha / 2))


@dataclass(frozen=True)
class Inference:
    """One estimator's estimates with their uncertainty."""

    estimates: Estimates
    covariance: Matrix
    df: float
    draws: Matrix | None = None  # parameters × the bootstrap resamples that gave an estimate
    failed_resamples: int = 0

    @property
    def standard_errors(self) -> Vector:
        return np.sqrt(self.covariance.diagonal())

    def interval(self, alpha: float = 0.05) -> tuple[Vector, Vector]:
        """Wald's interval, or the bootstrap's percentile interval."""
        reach = critical_value(alpha, self.df) * self.standard_errors
        if self.draws is None:
            return self.estimates.value - reach, self.estimates.value + reach
        low, high = np.quantile(self.draws, [alpha / 2, 1 - alpha / 2], axis=1)
        return low, high


def infer(
    engine: Engine,
    estimators: Mapping[str, Estimator | FitError],
    resamples: int = 0,
    seed: int = 0,
    progress: Progress = iter,
) -> dict[str, Inference | FitError]:
    """Each estimator's inference, or the reason that it has none."""
    results = {k: _sandwich(engine, estimator) for k, estimator in estimators.items()}
    alive = {k: result for k, result in results.items() if isinstance(result, Inference)}
    if not (resamples and alive):
        return results
    draws: dict[str, list[Vector]] = {k: [] for k in alive}
    for number in progress(range(resamples)):
        rows = _resample(engine.sample, np.random.default_rng([seed, number]))
        taken = engine.sample.take(rows)
        if taken.groups is not None and np.unique(taken.groups).size < len(taken.group_labels):
            continue  # it lacks a subgroup, so it fails for every estimator
        resampled = Engine(taken)
        for k in alive:
            if isinstance(draw := _sandwich(resampled, estimators[k]), Inference):
                draws[k].append(draw.estimates.value)
    for k, result in alive.items():
        failed, kept = resamples - len(draws[k]), np.array(draws[k]).T
        if 2 * failed > resamples:
            results[k] = FitError(
                f"{failed} of {resamples} bootstrap resamples gave no estimate; "
                "merge rare levels, or use the sandwich"
            )
        else:
            results[k] = replace(
                result, covariance=np.cov(kept), draws=kept, failed_resamples=failed
            )
    return results


def tidy_rows(parameters: Sequence[str], result: Inference | FitError) -> list[dict[str, Any]]:
    """A row for each parameter. A failure has its reason as the status, and no numbers."""
    if isinstance(result, FitError):
        numbers = [[math.nan] * len(parameters)] * 4
        shared = {"status": f"failed: {result}", "capped": 0, "failed_resamples": 0}
    else:
        columns = result.estimates.value, result.standard_errors, *result.interval()
        numbers = [column.tolist() for column in columns]
        shared = {
            "status": OK,
            "capped": result.estimates.capped,
            "failed_resamples": result.failed_resamples,
        }
    return [
        {"parameter": name, "estimate": value, "se": se, "ci_low": low, "ci_high": high, **shared}
        for name, value, se, low, high in zip(parameters, *numbers, strict=True)
    ]


def _sandwich(engine: Engine, estimator: Estimator | FitError) -> Inference | FitError:
    if isinstance(estimator, FitError):  # it could not be tuned
        return estimator
    try:
        estimates = engine.estimate(estimator)
    except FitError as error:
        return FitError(str(error))  # without the traceback, which holds on to the data
    return Inference(estimates, covariance(estimates.influence, engine.sample.clusters), engine.df)


def _resample(sample: Sample, rng: np.random.Generator) -> Codes:
    """Rows drawn with replacement: whole clusters, if there are any."""
    units = np.arange(sample.y.size) if sample.clusters is None else sample.clusters
    count = int(units.max()) + 1
    times = np.bincount(rng.integers(count, size=count), minlength=count)
    return np.repeat(np.arange(units.size), times[units])
