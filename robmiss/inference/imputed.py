"""Multiple imputation: estimate in completed copies of a data set whose covariates have gaps."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.fits import Fits, Stored
from robmiss.inference.dataset import Dataset
from robmiss.inference.estimation import Procedure, estimating
from robmiss.inference.inference import FitOrError
from robmiss.inference.pooling import Pool, slimmed
from robmiss.learning.learner import Learner
from robmiss.models.imputation import Imputer
from robmiss.models.indicators import with_indicators
from robmiss.models.rebuild import with_covariates
from robmiss.numerics.compiled import load_kernels
from robmiss.numerics.parallel import Progress, in_processes, no_progress, workers_for
from robmiss.options import Question, Scope
from robmiss.screening.flags import SampleFlags
from robmiss.screening.whole import screen_of


class Guide(NamedTuple):
    """The screen that comes before imputation: its columns, and any learner of the outcome."""

    scope: Scope
    learner: Learner | None = None


def imputing(
    question: Question,
    estimators: Mapping[str, Estimator | FitError],
    copies: int,
    seed: int,
    progress: Progress = no_progress,
) -> Procedure:
    """Estimators share their imputed copies if they screen the same columns."""
    alike: dict[Guide, dict[str, Estimator | FitError]] = defaultdict(dict)
    for name, estimator in estimators.items():
        alike[guide_of(estimator)][name] = estimator

    def run(data: Dataset) -> dict[str, FitOrError]:
        results: dict[str, FitOrError] = {}
        for guide, some in alike.items():
            results |= imputed(estimating(question, some), guide, copies, seed, progress)(data)
        return {name: results[name] for name in estimators}

    return run


def guide_of(estimator: Estimator | FitError) -> Guide:
    """Even for a method with no screen, an outcome that is a gross error guides no imputation."""
    if isinstance(estimator, FitError):
        return Guide("outcome")
    return Guide(estimator.screen or "outcome", estimator.learners.get("outcome"))


def imputed(
    estimate: Procedure, guide: Guide, copies: int, seed: int, progress: Progress = no_progress
) -> Procedure:
    """Pools its estimates over the copies. An estimator that fails in any copy has none."""

    def run(data: Dataset) -> dict[str, FitOrError]:
        imputation, pools, failures = Imputation(data, guide, seed), dict[str, Pool](), {}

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
    """The data are screened once, before anything is imputed.

    So no value that is set aside guides an imputation, and all copies have the same suspects.
    """

    def __init__(self, data: Dataset, guide: Guide, seed: int) -> None:
        self._data, self._seed, self._flags = data, seed, flags_before_imputing(data, guide)
        self.imputer = Imputer(self._flags.applied_to(data.sample))

    def copy(self, number: int) -> Dataset:
        """The suspects are in it as they were recorded, with the flags that set them aside."""
        drawn = self.imputer.draw(np.random.default_rng([self._seed, number]))
        recorded = self._data.sample.covariates.values
        filled = {k: np.where(np.isnan(recorded[k]), v, recorded[k]) for k, v in drawn.items()}
        sample = replace(with_covariates(self._data.sample, filled), filled_in=None, cross_fits={})
        return Dataset(sample, self._data.survey, stored=Stored(fixed=self._flags))


def flags_before_imputing(data: Dataset, guide: Guide) -> SampleFlags:
    """The screen takes the gaps as missing indicators do."""
    assert data.imputed_with is not None
    screen = screen_of(guide.scope, data.imputed_with, data.sample.terms, guide.learner)
    if data.stored and screen in data.stored.flags:
        return data.stored.flags[screen]
    return Fits(with_indicators(data.sample), data.stored).flags(screen)
