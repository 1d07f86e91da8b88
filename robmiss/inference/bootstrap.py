"""Standard errors and intervals from resamples. Screens and working models are fitted anew."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.estimator import Estimator
from robmiss.inference.inference import Estimation, Inference, Outcome
from robmiss.inference.survey import Dataset
from robmiss.numerics.arrays import Vector


def bootstrap(
    estimation: Estimation,
    estimators: Mapping[str, Estimator | FitError],
    results: Mapping[str, Outcome],
    resamples: int = 0,
    seed: int = 0,
    progress: Callable[[range], Iterable[int]] = iter,
) -> dict[str, Outcome]:
    """The sandwich's `results`, with the resamples' uncertainty if any resamples are asked for."""
    found, sample = dict(results), estimation.sample
    alive = {name: result for name, result in results.items() if isinstance(result, Inference)}
    if not (resamples and alive):
        return found
    draws: dict[str, list[Vector]] = {name: [] for name in alive}
    for number in progress(range(resamples)):
        rng = np.random.default_rng([seed, number])
        rows, survey = estimation.survey.resample(sample.y.size, rng)
        taken = sample.take(rows)
        if taken.group is not None and np.unique(taken.group).size < len(taken.group_labels):
            continue  # it lacks a subgroup, so it fails for every estimator
        again = Estimation(Dataset(taken, survey), estimation.estimands)
        for name, draw in again.run({name: estimators[name] for name in alive}).items():
            if isinstance(draw, Inference):
                draws[name].append(draw.value)
    for name, result in alive.items():
        failed, kept = resamples - len(draws[name]), np.array(draws[name]).T
        if 2 * failed > resamples:
            found[name] = FitError(
                f"{failed} of {resamples} bootstrap resamples gave no estimate; "
                "merge rare levels, or use the sandwich"
            )
        else:
            found[name] = replace(
                result, covariance=np.cov(kept), draws=kept, failed_resamples=failed
            )
    return found
