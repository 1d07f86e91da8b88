"""Standard errors and intervals from resamples. Screens and working models are fitted anew."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.estimator import Estimator
from robmiss.inference.estimation import Estimation
from robmiss.inference.inference import Inference, Outcome
from robmiss.inference.inverted import Inverted
from robmiss.numerics.arrays import Vector
from robmiss.numerics.parallel import Progress, in_processes, unseen, workers_for


def bootstrap(
    estimation: Estimation,
    estimators: Mapping[str, Estimator | FitError],
    results: Mapping[str, Outcome],
    resamples: int = 0,
    seed: int = 0,
    progress: Progress = unseen,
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

    steps = in_processes(draw, range(resamples), workers_for(sample.cells))
    drawn = list(progress(steps, resamples, "Bootstrap"))
    for name, result in alive.items():
        wanted = ~np.isnan(result.value)
        draws = [own for each in drawn if (own := each.get(name)) is not None]
        kept = np.array([np.where(wanted, v, 0) for v in draws if not np.isnan(v[wanted]).any()]).T
        failed = resamples - kept.shape[-1]
        if 2 * failed > resamples:
            found[name] = FitError(
                f"{failed} of {resamples} bootstrap resamples gave no estimate; "
                "merge rare levels, or use the sandwich"
            )
        else:
            found[name] = own_result = replace(result, draws=kept, failed_resamples=failed)
            own_result.covariance = np.atleast_2d(np.cov(kept))
            if isinstance(ends := result.other_ends, Inverted):  # no resample moves a share of 0
                own_result.other_ends = replace(
                    ends, quantiles=ends.quantiles & False, woodruff=None
                )
    return found
