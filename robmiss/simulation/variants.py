"""How one estimator takes its data: any earlier visits, gaps in the covariates, and outliers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from robmiss.inference.dataset import Dataset
from robmiss.inference.survey import SurveyDesign
from robmiss.models.covariates import typical
from robmiss.models.indicators import with_indicators
from robmiss.options import Incomplete
from robmiss.simulation.outliers import apply_rule
from robmiss.simulation.source import (
    VISIT,
    Columns,
    columns_of,
    covariate,
    outcome_keys,
    to_dataset,
)


class Variant(NamedTuple):
    incomplete: Incomplete = "refuse"
    imputations: int = 20
    visits: bool = True
    outliers: str | None = None
    outlier_constant: float = 0.0

    def after_rule(self, columns: Columns) -> Columns:
        """With the outcomes as its rule for outliers leaves them."""
        if self.outliers is None:
            return columns
        rule = self.outliers, self.outlier_constant
        return columns | {key: apply_rule(columns[key], *rule) for key in outcome_keys(columns)}

    def dataset(self, columns: Columns, terms: Sequence[str], about: Mapping[str, Any]) -> Dataset:
        """Only the covariates of these terms count."""
        columns = self.after_rule(columns)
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

        every, gaps = "+".join(used), dict(zip(names, values, strict=True))
        filled = {covariate(name): typical(column, factor=False) for name, column in gaps.items()}
        sample, survey, *_ = to_dataset(columns | filled, [*terms, every], about)
        covariates = replace(sample.covariates, values=gaps)
        sample = replace(sample, covariates=covariates, filled_in=np.isnan(values).any(axis=0))
        if self.incomplete == "impute":
            return Dataset(sample, survey, imputed_with=every)
        return Dataset(with_indicators(sample), survey)
