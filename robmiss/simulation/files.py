"""Real data as a source: an analyst's file as it is, or a population to draw samples from."""

from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.random import Generator

from robmiss.data.builder import FormulaBuilder
from robmiss.data.prepare import prepare
from robmiss.data.prepared import Prepared
from robmiss.errors import ConfigError
from robmiss.io.read import load
from robmiss.models.covariates import Covariates
from robmiss.models.regression import Regression
from robmiss.models.terms import Terms
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.options import Family, Question, Reading, Request
from robmiss.simulation.source import (
    ALL_TERMS,
    BY_ROW,
    RECORDED,
    STACKED,
    STRUCK,
    TRUSTED,
    Columns,
    DataSource,
    Truth,
    covariate,
    prefixed,
)
from robmiss.simulation.targets import by_strength

_MAX_Z = 2.5  # keeps the probability of being observed away from 0, so that positivity holds
_CURVED = 2.0, -3.2  # about 70% are observed again: 88% in the middle, and 23% at each end
_TIED = 9  # decimals of z, so that equal rows have equal ranks despite rounding error


@dataclass(frozen=True)
class DataFile(DataSource):
    """A file as a single replicate. Each set of terms is named after its model's role."""

    file: str
    request: Request

    @cached_property
    def prepared(self) -> Prepared:
        return prepare(load(self.file, self.request), self.request, by_line=True)

    def replicate(self, rng: Generator, n: int) -> Columns:
        sample, survey, *_ = self.prepared.data
        columns = {name: v for name in ("y", *BY_ROW) if (v := getattr(sample, name)) is not None}
        for name, prefix in STACKED.items():
            if (matrix := getattr(sample, name)) is not None:
                columns |= {f"{prefix}{k}": values for k, values in enumerate(matrix)}
        columns |= {TRUSTED + name: marks for name, marks in sample.covariates.trusted.items()}
        for role, names in self.about()["terms"].items():
            terms = sample.terms[role]
            for arm, x in [(None, terms.x), *enumerate(terms.arms)]:
                columns |= {covariate(name, arm): v for name, v in zip(names, x[1:], strict=True)}
        return columns | _recorded(sample.covariates) | survey.columns()

    def about(self) -> dict[str, Any]:
        sample = self.prepared.sample
        terms = {
            role: [f"{role} {j}: {name}" for j, name in enumerate(model_terms.names[1:], 1)]
            for role, model_terms in sample.terms.items()
        }
        labels = {k: getattr(sample, k) for k in ("arm_labels", "group_labels", "visit_labels")}
        # Its model columns have other names here, so a changed covariate needs the formulas.
        recorded = _about(replace(sample.covariates, centres={}), {role: role for role in terms})
        recorded["transform"] = sample.transform
        recorded["origins"] = {
            name: origin
            for role, names in terms.items()
            for name, origin in zip(names, sample.terms[role].origin[1:].tolist(), strict=True)  # type: ignore[index]
        }
        return {
            "terms": terms,
            "copied": True,
            "regression": sample.regression,
            **labels,
            **recorded,
        }


@dataclass(frozen=True, kw_only=True)
class Population(Reading, DataSource):
    """The complete rows of a real data set, drawn with replacement, so that the truth is known.

    Outcomes are MAR: the log-odds of being observed are response·(1, z), where z is the
    population's least-squares prediction, standardised and clipped to ±2.5. If the response is
    "curved" they are 2 − 3.2·(2r − 1)², with r that prediction's rank in (0, 1], so that a logistic
    model that is linear in the covariates is wrong.
    """

    file: str
    formula: str
    response: tuple[float, float] | Literal["curved"] = (0.85, -0.6)  # about 70% are observed
    binary: bool = False
    regressed: bool = field(default=False, metadata={"key": False})  # as its estimands say

    @cached_property
    def _complete_cases(self) -> tuple[Prepared, Vector]:
        """The complete rows, and each one's least-squares prediction."""
        family: Family = "binomial" if self.binary else "gaussian"
        request = Request(
            formula=self.formula, incomplete="drop", family=family, regression=self.regressed
        )
        table = load(self.file, self)
        first = prepare(table, request)
        complete = first.rows[first.sample.observed]
        table.frame = table.frame.iloc[complete]
        table.lines = None if table.lines is None else table.lines[complete]
        table.missing.clear()
        prepared = prepare(table, request)
        x, y = prepared.sample.terms["outcome"].x, prepared.sample.y
        if len(x) == 1:
            raise ConfigError("A population's formula needs a covariate for missingness to follow.")
        x = x / np.abs(x).max(axis=1, keepdims=True)
        return prepared, np.linalg.lstsq(x.T, y)[0] @ x

    @cached_property
    def log_odds(self) -> Vector:
        """Of each row's being observed."""
        prediction = self._complete_cases[1]
        z = (prediction - prediction.mean()) / prediction.std()
        if self.response == "curved":
            rank = pd.Series(z.round(_TIED)).rank(pct=True).to_numpy()
            return _CURVED[0] + _CURVED[1] * (2 * rank - 1) ** 2
        return self.response[0] + self.response[1] * z.clip(-_MAX_Z, _MAX_Z)

    @property
    def prepared(self) -> Prepared:
        return self._complete_cases[0]

    def replicate(self, rng: Generator, n: int) -> Columns:
        prepared, log_odds = self.prepared, self.log_odds
        terms, rows = prepared.sample.terms["outcome"], rng.integers(log_odds.size, size=n)
        y, observed = prepared.sample.y[rows], rng.logistic(size=n) < log_odds[rows]
        x = {covariate(k): v[rows] for k, v in zip(terms.names[1:], terms.x[1:], strict=True)}
        x |= _recorded(prepared.sample.covariates.take(rows))
        return x | {"y": np.where(observed, y, np.nan), "y_true": y, "row": rows}

    def true_values(self) -> Truth:
        y = self.prepared.sample.y
        return {"mu": float(y.mean()), "sigma": float(y.std())}

    def population(self) -> tuple[Matrix, Mask]:
        return self.prepared.sample.outcomes, self.prepared.sample.observed

    def regression(self, question: Question) -> Regression | None:
        return self._regression if question.regression else None

    def regression_population(self, question: Question) -> tuple[Terms, Vector, Vector]:
        sample = self.prepared.sample
        return sample.terms["outcome"], sample.y, sample.weights

    @property
    def _regression(self) -> Regression | None:
        regression = self.prepared.sample.regression
        return regression and regression._replace(matrix=ALL_TERMS)

    @cached_property
    def _measured(self) -> list[str]:
        return by_strength(self.prepared.sample.covariates, self.prepared.sample.y)

    def about(self) -> dict[str, Any]:
        names = self.prepared.sample.terms["outcome"].names[1:]
        recorded = _about(self.prepared.sample.covariates, {ALL_TERMS: "outcome"})
        terms, recorded["transform"] = {ALL_TERMS: names}, self.prepared.sample.transform
        recorded["origins"] = self.prepared.sample.terms["outcome"].origins
        recorded["regression"] = self._regression
        return {"terms": terms, "resampled": True, "measured": self._measured, **recorded}

    def table(self, columns: Columns) -> pd.DataFrame:
        """A replicate under the data's own names, so that the formula can be used on it."""
        prepared = self.prepared
        frame = pd.DataFrame(prepared.covariates, range(prepared.rows.size)).iloc[columns["row"]]
        changed = prefixed(STRUCK, columns) | {prepared.outcome: columns["y"]}
        return frame.reset_index(drop=True).assign(**changed)


def _recorded(covariates: Covariates) -> Columns:
    return {RECORDED + name: values for name, values in covariates.values.items()}


def _about(covariates: Covariates, roles: dict[str, str]) -> dict[str, Any]:
    """All else that is known of them, as JSON. `roles` gives the role of each set of terms."""
    builder = covariates.build
    assert isinstance(builder, FormulaBuilder)
    models = {key: builder.models[role] for key, role in roles.items()}
    lists = {
        key: sorted(getattr(covariates, key))
        for key in ("factors", "grouping", "logged", "indicators")
    }
    uses = {key: covariates.uses[role] for key, role in roles.items()}
    return {
        "covariates": {"uses": uses, "centres": covariates.centres, **lists},
        "formulas": asdict(replace(builder, models=models)),
    }
