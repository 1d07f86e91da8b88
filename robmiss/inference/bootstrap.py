"""Standard errors and intervals from resamples. Screens and working models are fitted anew."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.estimator import Estimator
from robmiss.inference.inference import Estimation, Inference, Outcome
from robmiss.numerics.arrays import Vector
from robmiss.numerics.parallel import cores, in_processes

_MOST_CELLS = 100_000_000  # of model matrices, in all the workers together


def bootstrap(
    estimation: Estimation,
    estimators: Mapping[str, Estimator | FitError],
    results: Mapping[str, Outcome],
    resamples: int = 0,
    seed: int = 0,
    progress: Callable[[Iterable[Any], int], Iterable[Any]] = lambda steps, _: steps,
) -> dict[str, Outcome]:
    """The sandwich's `results`, with the resamples' uncertainty if any resamples are asked for."""
    found, sample = dict(results), estimation.sample
    alive = {name: result for name, result in results.items() if isinstance(result, Inference)}
    if not (resamples and alive):
        return found
    ready = {name: own for name in alive if isinstance(own := estimators[name], Estimator)}

    def draw(number: int) -> dict[str, Vector | None]:
        rng = np.random.default_rng([seed, number])
        taken = estimation.survey.resample(sample, rng)
        if taken.group is not None and np.unique(taken.group).size < len(taken.group_labels):
            return {}  # it lacks a subgroup, so it fails for every estimator
        values = estimation.values_in(taken)
        return {name: values(estimator) for name, estimator in ready.items()}

    workers = min(cores(), max(_MOST_CELLS // sample.cells, 1))
    drawn = list(progress(in_processes(draw, range(resamples), workers), resamples))
    draws = {name: [v for each in drawn if (v := each.get(name)) is not None] for name in alive}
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
