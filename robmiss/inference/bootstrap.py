"""Standard errors and percentile intervals from resamples. All is done anew in each of them."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from robmiss.errors import FitError
from robmiss.inference.contrasts import Parameter, Parameters
from robmiss.inference.dataset import Dataset
from robmiss.inference.estimation import Procedure
from robmiss.inference.inference import FitOrError, Inference, ParameterEstimate
from robmiss.inference.intervals.others import PercentileInterval
from robmiss.inference.sandwich import with_mover
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.parallel import Progress, in_processes, no_progress, workers_for


def bootstrapped(
    estimate: Procedure,
    parameters: Parameters,
    resamples: int = 0,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Procedure:
    """The same estimates, with the resamples' uncertainty, if any resamples are asked for."""

    def run(data: Dataset) -> dict[str, FitOrError]:
        def values_in(number: int) -> dict[str, Vector]:
            try:
                resample = data.resampled(np.random.default_rng([seed, number]))
            except FitError:  # it cannot be calibrated
                return {}
            groups = resample.sample.group
            if groups is not None and np.unique(groups).size < len(data.sample.group_labels):
                return {}  # it lacks a subgroup, so it fails for every estimator
            return {
                k: _values(fit)
                for k, fit in estimate(resample).items()
                if isinstance(fit, Inference)
            }

        results = estimate(data)
        solved = {name: fit for name, fit in results.items() if isinstance(fit, Inference)}
        if not solved:
            return results
        workers = workers_for(data.sample.entries)
        with closing(in_processes(values_in, range(resamples), workers)) as steps:
            drawn = list(progress(steps, resamples, "Bootstrap"))
        for name, result in solved.items():
            draws = [values[name] for values in drawn if name in values]
            results[name] = _with_draws(result, parameters, draws, resamples)
        return results

    return run if resamples else estimate


@dataclass(frozen=True)
class ResampledCovariance:
    draws: Mapping[str, Vector]

    def of(self, names: Sequence[str]) -> Matrix:
        return np.atleast_2d(np.cov([self.draws[name] for name in names]))


def _values(result: Inference) -> Vector:
    return np.array([each.value for each in result.by_name.values()])


def _with_draws(
    result: Inference, parameters: Parameters, draws: Sequence[Vector], resamples: int
) -> FitOrError:
    """A resample counts only if it gives every parameter that the data themselves give."""
    wanted = ~np.isnan(_values(result))
    kept = [values for values in draws if not np.isnan(values[wanted]).any()]
    if 2 * (failed := resamples - len(kept)) > resamples:
        return FitError(
            f"{failed} of {resamples} bootstrap resamples gave no estimate; "
            "merge rare levels, or use the sandwich"
        )
    by_parameter = dict(zip(result.by_name, np.transpose(kept), strict=True))
    by_name = dict(result.by_name)

    def certain(basic: Parameter) -> bool:
        """No resample moves a share of 0 or 1, so it keeps its exact interval."""
        return basic.quantity.kind == "probability" and result[basic.name].value in (0, 1)

    for parameter, among in ((p, each) for each in parameters.with_overall for p in each.computed):
        name, parts = parameter.name, among.parts(parameter)
        if result[name].failure:
            continue
        by_name[name] = _by_percentiles(result[name], by_parameter[name])
        if parameter.basic and certain(parameter):
            by_name[name] = replace(by_name[name], interval=result[name].interval)
        elif any(map(certain, parts)):
            names = [part.name for part in parts]
            estimates, covariance = [by_name[k] for k in names], result.covariance.of(names)
            by_name[name] = with_mover(by_name[name], parameter, estimates, covariance)
    covariance_of_draws = ResampledCovariance(by_parameter)
    return replace(result, by_name=by_name, covariance=covariance_of_draws, failed_resamples=failed)


def _by_percentiles(estimate: ParameterEstimate, draws: Vector) -> ParameterEstimate:
    estimate = replace(estimate, se=float(draws.std(ddof=1)))
    interval = PercentileInterval(estimate.value, draws, estimate.plain_wald())
    return replace(estimate, interval=interval)
