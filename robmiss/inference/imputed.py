"""Multiple imputation: estimate in completed copies of a data set whose covariates have gaps."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.subgroup import Stored
from robmiss.inference.dataset import Dataset
from robmiss.inference.estimation import Procedure
from robmiss.inference.inference import FitOrError
from robmiss.inference.pooling import Pool, slimmed
from robmiss.models.imputation import Imputer
from robmiss.models.indicators import with_indicators
from robmiss.models.rebuild import with_covariates
from robmiss.numerics.compiled import load_kernels
from robmiss.numerics.parallel import Progress, in_processes, no_progress, workers_for
from robmiss.screening.screen import Screening
from robmiss.screening.visits import flagged_places, screen_visits


def imputed(
    estimate: Procedure, copies: int, seed: int, progress: Progress = no_progress
) -> Procedure:
    """Pools its estimates over the copies. An estimator that fails in any copy has none."""

    def run(data: Dataset) -> dict[str, FitOrError]:
        if data.imputed_with is None:
            return estimate(data)
        imputation, pools, failures = Imputation(data, seed), dict[str, Pool](), {}

        def in_copy(number: int) -> dict[str, FitOrError]:
            results = estimate(imputation.copy(number))
            return {
                k: fit if isinstance(fit, FitError) else slimmed(fit) for k, fit in results.items()
            }

        load_kernels()
        with closing(
            in_processes(in_copy, range(copies), workers_for(data.sample.entries))
        ) as steps:
            for number, results in enumerate(progress(steps, copies, "Imputation"), 1):
                for name, result in results.items():
                    pool = pools.setdefault(name, Pool())
                    if not isinstance(result, FitError):
                        pool.add(result)
                    elif name not in failures:
                        where = f"in imputed copy {number}, " if number > 1 else ""
                        failures[name] = FitError(f"{where}{result}")
        return {name: failures.get(name) or pool.pooled() for name, pool in pools.items()}

    return run


class Imputation:
    """The outcomes are screened once, before anything is imputed.

    So no error guides an imputation, whatever the method, and all copies have the same suspects.
    """

    def __init__(self, data: Dataset, seed: int) -> None:
        assert data.imputed_with is not None
        self._data, self._seed, sample = data, seed, data.sample
        self._screenings: list[list[Screening]] = []
        outcomes, name = sample.outcomes.copy(), data.imputed_with
        for group, (rows, part) in enumerate(with_indicators(sample).subgroups):
            known = data.stored[group].screenings if data.stored else {}
            if name not in known:
                known[name] = screen_visits(part.terms[name].x, part)
            self._screenings.append(known[name])
            outcomes[:, rows] = part.without(flagged_places(known[name], part.y.size)).outcomes
        self.imputer = Imputer(sample.with_outcomes(outcomes))

    def copy(self, number: int) -> Dataset:
        filled = self.imputer.draw(np.random.default_rng([self._seed, number]))
        sample = replace(with_covariates(self._data.sample, filled), filled_in=None)
        stored = [Stored(dict.fromkeys(sample.terms, each)) for each in self._screenings]
        return Dataset(sample, self._data.survey, stored=stored)
