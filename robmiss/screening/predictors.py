"""Predict one covariate from the others, although those may have errors too."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from robmiss.models.covariates import level_indicators
from robmiss.models.sample import Sample
from robmiss.models.terms import independent_columns
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.linalg import newton_step
from robmiss.screening.settings import SETTINGS, CovariateSettings, Settings
from robmiss.screening.subsample import Rows, subsample


@dataclass(frozen=True)
class Predictors:
    """A constant, the covariates about their medians, and the arms.

    Attributes:
        clipped: the same, with the measured covariates clipped.
        owners: the covariate that each term is of.
        fitted: the rows that stand for all in a fit: every one, unless there are very many.
    """

    recorded: Matrix
    clipped: Matrix
    owners: np.ndarray
    fitted: Rows

    def terms(self, name: str, as_recorded: Mask, rows: Codes) -> Matrix:
        """Those of the other covariates, in some rows."""
        others = self.owners != name
        x, unclipped = self.clipped.take(rows, axis=1), as_recorded[rows]
        x[:, unclipped] = self.recorded.take(rows[unclipped], axis=1)
        return x[others]


def predictors_of(sample: Sample, terms: Sequence[str], settings: Settings) -> Predictors:
    """From the covariates of these model matrices."""
    covariates = sample.covariates
    columns = [("", np.ones(sample.y.size))]
    for name in covariates.values:
        if any(name in covariates.uses[key] for key in terms):
            values = covariates.filled(name)
            each = level_indicators(values) if name in covariates.factors else [values]
            columns += [(name, term) for term in each]
    if sample.arm is not None:
        columns += [("", term) for term in level_indicators(sample.arm)]
    owners, recorded = map(np.array, zip(*columns, strict=True))
    fitted = subsample(recorded, recorded[0], 1.0, settings.pilot)
    lows, highs = np.full((2, owners.size, 1), [[[-np.inf]], [[np.inf]]])
    for place, name in enumerate(owners):
        if name and name not in covariates.factors:
            low, middle, high = _bounds(recorded[place, fitted], settings.covariates)
            recorded[place] -= middle
            if covariates.is_measured(name):
                lows[place], highs[place] = low - middle, high - middle
    clipped = recorded.clip(lows, highs)
    if (kept := independent_columns(clipped[:, fitted])).size < len(clipped):
        recorded, clipped, owners = recorded[kept], clipped[kept], owners[kept]
    return Predictors(recorded, clipped, owners, fitted)


def quick_fits(
    columns: Mapping[str, Vector], predictors: Predictors, settings: Settings
) -> Iterator[tuple[Vector, Mask]]:
    """For each column its prediction from the others, and the rows in which those are unclipped.

    The fit is least squares on clipped data, so that an error in one cell is not blamed on another.
    But a row that is extreme in several related columns is real. So a value that is itself past its
    bounds is predicted from the others as recorded, if that comes much nearer.
    """
    x, own = predictors.clipped[:, predictors.fitted], settings.covariates
    lines, limits = np.zeros((len(columns), len(x))), []
    for line, (name, values) in zip(lines, columns.items(), strict=True):
        low, middle, high = _bounds(values[predictors.fitted], own)
        target = values[predictors.fitted].clip(low, high) - middle
        known, others = (~np.isnan(target)).astype(float), predictors.owners != name
        step = newton_step(x[others], known, np.nan_to_num(target), settings.pilot.ridge)
        line[others] = np.nan_to_num(step)
        line[0] += middle
        limits.append((low, high))

    each = zip(lines, lines @ predictors.clipped, columns.values(), limits, strict=True)
    for line, predicted, values, (low, high) in each:
        rows = np.flatnonzero((values < low) | (values > high))
        other = line @ predictors.recorded.take(rows, axis=1)
        miss, other_miss = np.abs(values[rows] - [predicted[rows], other])
        nearer, as_recorded = other_miss < own.unclipped * miss, np.zeros(values.size, bool)
        predicted[rows[nearer]], as_recorded[rows[nearer]] = other[nearer], True
        yield predicted, as_recorded


def expected_in_gaps(sample: Sample, name: str, settings: Settings = SETTINGS) -> Vector:
    """A covariate, with what the others predict where it is missing; within its own range."""
    values = sample.covariates.values[name]
    predictors = predictors_of(sample, list(sample.terms), settings)
    ((expected, _),) = quick_fits({name: values}, predictors, settings)
    return np.where(np.isnan(values), expected.clip(np.nanmin(values), np.nanmax(values)), values)


def five_numbers(values: Vector, outer: float) -> Vector:
    """The quantile `outer`, the quartiles and the quantile 1 − `outer`, of the known values."""
    ordered, shares = np.sort(values), np.array([outer, 1 / 4, 1 / 2, 3 / 4, 1 - outer])
    known = ordered.searchsorted(np.nan)  # which sorts last
    return ordered[np.round(shares * (known - 1)).astype(np.intp)]


def _bounds(values: Vector, settings: CovariateSettings) -> tuple[float, float, float]:
    """Where to clip, about the median. Tukey's fences apply too, in case the errors are many."""
    low, first, middle, third, high = five_numbers(values, settings.clip)
    if fence := settings.fence * (third - first):
        low, high = max(low, first - fence), min(high, third + fence)
    return low, middle, high
