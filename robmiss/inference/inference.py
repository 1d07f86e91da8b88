"""An estimator's parameters with their uncertainty. All of it is plain data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.estimate import Estimate
from robmiss.estimators.methods import OK
from robmiss.inference.intervals.base import Interval, check_alpha
from robmiss.inference.intervals.wald import WaldInterval, identity_scale, log_scale
from robmiss.numerics.arrays import Codes, Matrix, Number, Vector

NO_INTERVAL = "no interval"  # how the status starts of an estimate whose interval has failed


@dataclass(frozen=True)
class Influence:
    """A parameter's influence values in some `rows`, such as its subgroup's; elsewhere 0."""

    values: Vector
    rows: Codes | slice
    size: int  # of the whole sample

    def on_all_rows(self) -> Vector:
        if isinstance(self.rows, slice):
            return self.values
        values = np.zeros(self.size)
        values[self.rows] = self.values
        return values


@dataclass(frozen=True)
class ParameterEstimate:
    """One parameter's estimate. If there is a `failure`, that is why its value is NaN.

    Attributes:
        df: the degrees of freedom of its standard error.
        ratio: whether it is one, so that it is tested against 1 and not 0.
        screen_moves: for TAIPW, how far it would move if the screen were wrong about each row.
        missing_information: the fraction, if covariates were imputed.
        why_no_interval: if it has a value, but the interval that was due has failed.
    """

    value: Number
    se: Number
    df: float
    interval: Interval
    influence: Influence
    ratio: bool = False
    screen_moves: Vector | None = None
    failure: str | None = None
    missing_information: float | None = None
    why_no_interval: str | None = None

    @property
    def null(self) -> float:
        return float(self.ratio)

    def plain_wald(self) -> WaldInterval:
        """The normal interval from its standard error, with no adjustment."""
        return WaldInterval(self.value, self.se, scale=log_scale if self.ratio else identity_scale)

    def p_value(self) -> float:
        """NaN where the model fixes the parameter at the null value, so that nothing is tested."""
        if self.failure or self.interval.ends(0.05) == (self.null, self.null):
            return math.nan
        return self.interval.p_value(self.null)


def point_estimate(value: float, size: int, why_no_interval: str | None) -> ParameterEstimate:
    """With no standard error, and no influence values for its `size` rows."""
    unknown = Influence(np.full(size, np.nan), slice(None), size)
    interval = WaldInterval(value, math.nan)
    return ParameterEstimate(
        value, math.nan, math.inf, interval, unknown, why_no_interval=why_no_interval
    )


class Covariance(Protocol):
    """With many parameters the whole matrix is large, so it is worked out only on request."""

    def of(self, names: Sequence[str]) -> Matrix: ...


@dataclass(frozen=True)
class Inference:
    """Every parameter by name.

    Attributes:
        names: those that are reported, in order. The arrays below are of these.
        estimates: of the first estimand, in each subgroup and arm.
        capped: the rows whose inverse probability weight was capped.
    """

    names: Sequence[str]
    by_name: Mapping[str, ParameterEstimate]
    covariance: Covariance
    estimates: Sequence[Estimate] = ()
    capped: int = 0
    failed_resamples: int = 0

    def __getitem__(self, name: str) -> ParameterEstimate:
        return self.by_name[name]

    @property
    def reported(self) -> list[ParameterEstimate]:
        return [self.by_name[name] for name in self.names]

    @property
    def value(self) -> Vector:
        return np.array([each.value for each in self.reported])

    @property
    def standard_errors(self) -> Vector:
        return np.array([each.se for each in self.reported])

    @property
    def influence(self) -> Matrix:
        return influence_matrix([each.influence for each in self.reported])

    def interval(self, alpha: float = 0.05) -> Matrix:
        """The lower ends, and the upper ones."""
        check_alpha(alpha)
        return np.array([each.interval.ends(alpha) for each in self.reported]).swapaxes(0, 1)


FitOrError: TypeAlias = Inference | FitError


def influence_matrix(influences: Sequence[Influence]) -> Matrix:
    """A row for each parameter, and a column for each row of the whole sample."""
    matrix = np.zeros((len(influences), influences[0].size))
    for row, influence in zip(matrix, influences, strict=True):
        row[influence.rows] = influence.values
    return matrix


def rows_of(
    names: Sequence[str], result: FitOrError, alpha: float = 0.05, tested: bool = False
) -> list[dict[str, Any]]:
    """A table's row for each parameter. A failure has its reason as the status, and no numbers.

    If `tested`, each has a p-value too.
    """
    check_alpha(alpha)
    no_numbers = dict.fromkeys(["estimate", "se", "ci_low", "ci_high"] + ["p"] * tested, math.nan)
    if isinstance(result, FitError):
        status = {"status": f"failed: {result}", "capped": 0, "failed_resamples": 0}
        return [{"parameter": name} | no_numbers | status for name in names]
    rows = []
    for name in names:
        each, row = result[name], dict[str, Any](parameter=name)
        if each.failure:
            row |= no_numbers | {"status": f"failed: {each.failure}"}
        else:
            numbers = [each.value, each.se, *each.interval.ends(alpha)]
            numbers += [each.p_value()] if tested else []
            row |= dict(zip(no_numbers, map(float, numbers), strict=True))
            row["status"] = f"{NO_INTERVAL}: {each.why_no_interval}" if each.why_no_interval else OK
        row |= {"capped": result.capped, "failed_resamples": result.failed_resamples}
        if each.missing_information is not None:
            row["fmi"] = each.missing_information
        rows.append(row)
    return rows
