"""Estimate in imputed copies of a data set whose covariates have gaps."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.subgroup import Stored
from robmiss.inference.estimation import Estimation
from robmiss.inference.inference import Inference, Outcome
from robmiss.inference.pooling import pool
from robmiss.inference.survey import Dataset
from robmiss.models.imputation import Imputer
from robmiss.models.indicators import with_indicators
from robmiss.numerics.arrays import Matrix
from robmiss.numerics.compiled import load_kernels
from robmiss.numerics.parallel import Progress, in_processes, unseen, workers_for
from robmiss.options import Question
from robmiss.screening.screen import Screening
from robmiss.screening.visits import flagged_places, screen_visits


class Imputed:
    """The outcomes are screened once, before anything is imputed.

    So no error guides an imputation, whatever the method, and all copies have the same suspects.
    """

    def __init__(self, data: Dataset, question: Question, copies: int, seed: int) -> None:
        assert data.gaps is not None
        self._data, self._gaps, self._question = data, data.gaps, question
        self._copies, self._seed, sample = copies, seed, data.sample
        self.screenings: list[list[Screening]] = []
        outcomes = sample.outcomes.copy()
        for rows, part in sample.subgroups:
            terms = with_indicators(part.terms[data.gaps.screened_by], data.gaps.marks(rows), part)
            self.screenings.append(screen_visits(terms.x, part))
            flagged = flagged_places(self.screenings[-1], part.y.size)
            outcomes[:, rows] = part.without(flagged).outcomes
        self.imputer = Imputer(data.gaps, sample.with_outcomes(outcomes))

    def copy(self, number: int, screenings: list[list[Screening]] | None = None) -> Estimation:
        filled = self.imputer.draw(np.random.default_rng([self._seed, number]))
        sample = replace(self._data.sample, terms=self._gaps.terms(filled), vague=None)
        stored = [Stored(dict.fromkeys(sample.terms, own)) for own in screenings or self.screenings]
        return Estimation(Dataset(sample, self._data.survey), self._question, stored)

    def run(
        self,
        estimators: Mapping[str, Estimator | FitError],
        progress: Progress = unseen,
        screenings: list[list[Screening]] | None = None,
    ) -> dict[str, Outcome]:
        """An estimator that fails in any copy has no estimate."""

        def estimate(number: int) -> dict[str, Outcome]:
            found = self.copy(number, screenings).run(estimators)
            return {
                k: replace(v, cells=()) if isinstance(v, Inference) else v for k, v in found.items()
            }

        load_kernels()
        each = in_processes(estimate, range(self._copies), workers_for(self._data.sample.cells))
        copies: dict[str, list[Inference]] = {name: [] for name in estimators}
        sums, found = dict[str, Matrix](), dict[str, Outcome]()
        for number, results in enumerate(progress(each, self._copies, "Imputation"), 1):
            for name, result in results.items():
                if isinstance(result, FitError):
                    where = f"in imputed copy {number}, " if number > 1 else ""
                    found.setdefault(name, FitError(f"{where}{result}"))
                    continue
                sums[name] = result.influence + sums.get(name, 0)
                copies[name].append(replace(result, influence=np.empty((0, 0))))
        return {
            name: found.get(name) or pool(copies[name], sums[name] / self._copies)
            for name in estimators
        }
