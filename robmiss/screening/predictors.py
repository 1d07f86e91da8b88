"""Predict one covariate from the others, although those may have errors too."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robmiss.models.covariates import level_indicators
from robmiss.models.sample import Sample
from robmiss.models.terms import independent_columns
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.linalg import newton_step, predict
from robmiss.screening.settings import SETTINGS, CovariateSettings, Settings


class Predictors(NamedTuple):
    """A constant, the covariates about their medians, and the arms.

    Attributes:
        low, high: for each column, the bounds at which it is clipped; infinite unless measured.
        owners: the covariate that each column is of.
    """

    x: Matrix
    low: Vector
    high: Vector
    owners: np.ndarray

    def without(self, name: str) -> "Predictors":
        return Predictors._make(each[self.owners != name] for each in self)

    @property
    def clipped(self) -> Matrix:
        return self.x.clip(self.low[:, None], self.high[:, None])


def predictors_of(sample: Sample, terms: Sequence[str], settings: CovariateSettings) -> Predictors:
    """From the covariates of these model matrices."""
    covariates = sample.covariates
    columns = [(np.ones(sample.y.size), -np.inf, np.inf, "")]
    for name in covariates.values:
        if not any(name in covariates.uses[key] for key in terms):
            continue
        values = covariates.filled(name)
        if name in covariates.factors:
            columns += [(each, -np.inf, np.inf, name) for each in level_indicators(values)]
            continue
        low, middle, high = _bounds(values, settings)
        low, high = (low, high) if covariates.is_measured(name) else (-np.inf, np.inf)
        columns.append((values - middle, low - middle, high - middle, name))
    if sample.arm is not None:
        columns += [(each, -np.inf, np.inf, "") for each in level_indicators(sample.arm)]
    whole = Predictors._make(map(np.array, zip(*columns, strict=True)))
    kept = independent_columns(whole.clipped)
    return Predictors._make(each[kept] for each in whole)


def quick_fit(values: Vector, others: Predictors, settings: Settings) -> tuple[Vector, Matrix]:
    """Each row's prediction by least squares on clipped data, and the predictors that it is from.

    Clipping keeps an error in one cell from being blamed on another. But a row that is extreme in
    several related columns is real, so it stays unclipped if that predicts it better.
    """
    known, clipped = ~np.isnan(values), others.clipped
    low, middle, high = _bounds(values[known], settings.covariates)
    target = np.nan_to_num(values.clip(low, high) - middle)
    line = newton_step(clipped, known.astype(float), target, settings.pilot.ridge)
    from_clipped, from_recorded = (middle + predict(x, line) for x in (clipped, others.x))
    recorded = np.abs(values - from_recorded) < np.abs(values - from_clipped)
    clipped[:, recorded] = others.x[:, recorded]
    return np.where(recorded, from_recorded, from_clipped), clipped


def expected_in_gaps(sample: Sample, name: str, settings: Settings = SETTINGS) -> Vector:
    """A covariate, with what the others predict where it is missing; within its own range."""
    values = sample.covariates.values[name]
    others = predictors_of(sample, list(sample.terms), settings.covariates).without(name)
    expected = quick_fit(values, others, settings)[0]
    return np.where(np.isnan(values), expected.clip(np.nanmin(values), np.nanmax(values)), values)


def quartiles(values: Vector, outer: float) -> Vector:
    """The three, between the quantiles `outer` and 1 − `outer`."""
    shares = np.array([outer, 1 / 4, 1 / 2, 3 / 4, 1 - outer])
    return np.sort(values)[np.round(shares * (values.size - 1)).astype(np.intp)]


def _bounds(values: Vector, settings: CovariateSettings) -> tuple[float, float, float]:
    """Where to clip, about the median. Tukey's fences apply too, in case the errors are many."""
    low, first, middle, third, high = quartiles(values, settings.clip)
    if fence := settings.fence * (third - first):
        low, high = max(low, first - fence), min(high, third + fence)
    return low, middle, high
