"""From the cells' estimates to every parameter, with its uncertainty."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Estimand
from robmiss.estimands.mean_sd import MEAN_SD
from robmiss.estimators.engine import Engine
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.methods import OK
from robmiss.estimators.problem import Estimate
from robmiss.estimators.subgroup import Stored
from robmiss.inference.contrasts import Contrast, Parameter, combination, contrasts_of
from robmiss.inference.intervals import Shape, percentiles, screened_shape
from robmiss.inference.survey import Dataset
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.numerics.lazy import lazy

_ROUNDING = 1e-10  # a difference this small, beside its terms, is 0


@dataclass(slots=True)
class Inference:
    """One estimator's parameters, in the order of `Estimation.parameters`."""

    value: Vector
    influence: Matrix
    covariance: Matrix
    shape: Shape
    cells: Sequence[Estimate]  # each cell's own estimate
    capped: int = 0  # rows whose inverse-propensity weight was capped
    draws: Matrix | None = None  # parameters × the bootstrap resamples that gave an estimate
    failed_resamples: int = 0

    @property
    def standard_errors(self) -> Vector:
        return np.sqrt(self.covariance.diagonal())

    def interval(self, alpha: float = 0.05) -> tuple[Vector, Vector]:
        if self.draws is not None:
            return percentiles(self.draws, alpha)
        return self.shape.interval(self.value, self.standard_errors, alpha)


Outcome: TypeAlias = Inference | FitError


class Estimation:
    """The parameters of some estimands in one data set, by any estimator."""

    def __init__(
        self,
        data: Dataset,
        estimands: Sequence[Estimand] = (MEAN_SD,),
        stored: Sequence[Stored] = (),
    ) -> None:
        (self.sample, self.survey), self.estimands = data, estimands
        self.engine = Engine(self.sample, stored)
        self.contrasts = contrasts_of(self.engine.cells)
        names = [name for estimand in estimands for name in estimand.names]
        self.parameters = [Parameter(name, each) for each in self.contrasts for name in names]
        self.names = [parameter.name for parameter in self.parameters]
        self._combination = combination(tuple(self.contrasts), len(names))
        self._df = np.repeat([self._degrees_of_freedom(c) for c in self.contrasts], len(names))

    @lazy
    def _positive(self) -> Mask:
        names = [name for estimand in self.estimands for name in estimand.positive]
        alone = np.abs(self._combination).sum(axis=1) == 1
        return alone & np.isin([parameter.quantity for parameter in self.parameters], names)

    def _degrees_of_freedom(self, contrast: Contrast) -> float:
        """Of its subgroups' rows; or of its arms' own, if those are confined to fewer units."""
        cells = [cell for cell, w in zip(self.engine.cells, contrast.weights, strict=True) if w]
        whole = self.survey.degrees_of_freedom(cell.rows for cell in cells)
        own = self.survey.degrees_of_freedom(cell.members(self.sample) for cell in cells)
        return own if own < 0.8 * whole else whole

    def run(self, estimators: Mapping[str, Estimator | FitError]) -> dict[str, Outcome]:
        """Each estimator's sandwich inference, or why it has none. It may have failed already."""
        found: dict[str, Outcome] = {}
        for name, estimator in estimators.items():
            try:
                found[name] = estimator if isinstance(estimator, FitError) else self.of(estimator)
            except FitError as error:
                found[name] = FitError(str(error))  # without the traceback, which holds the data
        return found

    def of(self, estimator: Estimator) -> Inference:
        each = [self.engine.estimate(estimator, estimand) for estimand in self.estimands]
        cells = each[0] if len(each) == 1 else list(map(_joined, zip(*each, strict=True)))
        return self.combine(cells, self.engine.capped(estimator))

    def values_in(self, resample: Sample) -> Callable[[Estimator], Vector | None]:
        """For another sample with the same cells: any estimator's parameters, if it has them."""
        engine = Engine(resample, value_only=True)

        def values(estimator: Estimator) -> Vector | None:
            try:
                each = [engine.estimate(estimator, estimand) for estimand in self.estimands]
            except FitError:
                return None
            own = np.concatenate([e.value for cell in zip(*each, strict=True) for e in cell])
            value = self._combination @ own
            return value * (np.abs(value) >= _ROUNDING * (np.abs(self._combination) @ np.abs(own)))

        return values

    def combine(self, cells: Sequence[Estimate], capped: int = 0) -> Inference:
        value, influence, df = cells[0].value, cells[0].influence, self._df
        if len(cells) > 1:
            value, influence, df = self._differences(cells)
        shape = Shape(df)
        if screened := [cell.screened for cell in cells if cell.screened]:
            blocks = np.hsplit(self._combination, len(cells))
            effects = np.hstack([b @ s.effects for b, s in zip(blocks, screened, strict=True)])
            chances = np.concatenate([s.chances for s in screened])
            flagged = np.concatenate([s.flagged for s in screened])
            shape = screened_shape(df, self.survey.totals(influence), effects, chances, flagged)
            shape = replace(shape, positive=self._positive)
        return Inference(value, influence, self.survey.covariance(influence), shape, cells, capped)

    def _differences(self, cells: Sequence[Estimate]) -> tuple[Vector, Matrix, Vector]:
        size, terms = cells[0].value.size, np.abs(self._combination)
        blocks = np.zeros((len(cells), size, self.sample.y.size))
        for block, cell, estimate in zip(blocks, self.engine.cells, cells, strict=True):
            block[:, cell.rows] = estimate.influence
        own, values = (
            blocks.reshape(-1, self.sample.y.size),
            np.concatenate([c.value for c in cells]),
        )
        value, influence = self._combination @ values, self._combination @ own
        # Where a model makes a difference 0, its rounding error must not pass for a finding.
        exact = np.abs(influence).max(axis=1) < _ROUNDING * (terms @ np.abs(own).max(axis=1))
        exact &= np.abs(value) < _ROUNDING * (terms @ np.abs(values))
        value[exact] = influence[exact] = 0.0
        if np.isinf(self._df).all():
            return value, influence, self._df
        # A difference is as poorly known as its noisier part: Welch and Satterthwaite's rule.
        variances, df = self.survey.standard_errors(own) ** 2, self._df[terms.sum(axis=1) == 1]
        parts = terms * variances
        with np.errstate(invalid="ignore"):
            parts /= parts.sum(axis=1, keepdims=True)
        return value, influence, np.fmin(self._df, 1 / (parts**2 @ (1 / df)))

    def rows(self, result: Outcome, alpha: float = 0.05) -> list[dict[str, Any]]:
        """A row for each parameter. A failure has its reason as the status, and no numbers."""
        if isinstance(result, FitError):
            numbers = [[math.nan] * len(self.names)] * 4
            shared = {"status": f"failed: {result}", "capped": 0, "failed_resamples": 0}
        else:
            columns = result.value, result.standard_errors, *result.interval(alpha)
            numbers = [column.tolist() for column in columns]
            shared = {"status": OK, "capped": result.capped}
            shared["failed_resamples"] = result.failed_resamples
        return [
            {"parameter": name, "estimate": at, "se": se, "ci_low": low, "ci_high": high, **shared}
            for name, at, se, low, high in zip(self.names, *numbers, strict=True)
        ]


def _joined(estimates: Sequence[Estimate]) -> Estimate:
    """One cell's estimates of several estimands, as one."""
    value = np.concatenate([each.value for each in estimates])
    if screened := estimates[0].screened:
        effects = [each.screened.effects for each in estimates if each.screened]
        screened = screened._replace(effects=np.vstack(effects))
    influence = np.vstack([each.influence for each in estimates])
    return Estimate(value, influence, estimates[0].psi_weights, screened)
