"""How one estimator takes a design that has earlier visits, or gaps in its covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from robmiss.inference.dataset import Dataset
from robmiss.inference.survey import SurveyDesign
from robmiss.models.gaps import Gaps, typical
from robmiss.models.indicators import with_indicators
from robmiss.models.sample import Terms
from robmiss.numerics.arrays import Codes, Matrix
from robmiss.options import Incomplete
from robmiss.simulation.source import VISIT, Columns, columns_of, covariate, to_dataset


class Variant(NamedTuple):
    incomplete: Incomplete = "refuse"
    imputations: int = 20
    visits: bool = True

    def dataset(self, columns: Columns, terms: Sequence[str], about: Mapping[str, Any]) -> Dataset:
        """Only the covariates of these terms count."""
        if not self.visits:
            columns = {key: column for key, column in columns.items() if not key.startswith(VISIT)}
        used = sorted({name for key in terms for name in columns_of(key, about)})
        names = [name for name in used if covariate(name, 1) not in columns]  # not the treatment's
        values = np.array([columns[covariate(name)] for name in names], float)
        if self.incomplete == "refuse" or not np.isnan(values).any():
            return to_dataset(columns, terms, about)
        if self.incomplete == "drop":
            columns = columns | SurveyDesign.of(columns).columns()
            rows = ~np.isnan(values).any(axis=0)
            return to_dataset({key: column[rows] for key, column in columns.items()}, terms, about)

        def whole(filled: Matrix, rows: Codes | slice = slice(None)) -> Dataset:
            taken = {key: column[rows] for key, column in columns.items()}
            taken |= zip(map(covariate, names), filled, strict=True)
            return to_dataset(taken, [*terms, "+".join(used)], about)

        def matrices(filled: Matrix, rows: Codes | slice) -> Mapping[str, Terms]:
            return whole(filled, rows).sample.terms

        gaps = Gaps(names, values, [False] * len(names), matrices, "+".join(used))
        sample, survey, *_ = whole(np.array([typical(column, factor=False) for column in values]))
        sample = replace(sample, filled_in=np.isnan(values).any(axis=0))
        if self.incomplete == "impute":
            return Dataset(sample, survey, gaps)
        marks = gaps.marks()
        added = {
            key: with_indicators(
                matrix, {k: m for k, m in marks.items() if k in matrix.names}, sample
            )
            for key, matrix in sample.terms.items()
        }
        return Dataset(replace(sample, terms=added), survey)
