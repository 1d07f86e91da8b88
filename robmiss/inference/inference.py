"""An estimator's parameters with their uncertainty, and the rows of a table that show them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.methods import OK
from robmiss.estimators.problem import Estimate
from robmiss.inference.intervals import Shape, percentiles
from robmiss.numerics.arrays import Mask, Matrix, Vector


class OtherEnds(Protocol):
    """For the intervals that do not come from a standard error."""

    @property
    def touched(self) -> Mask: ...

    def put_in(self, ends: Matrix, alpha: float) -> None: ...


@dataclass(slots=True)
class Inference:
    """In the order of `Parameters`. One that is `lacking` is NaN, and has its reason there."""

    value: Vector
    influence: Matrix
    covariance: Matrix
    shape: Shape
    cells: Sequence[Estimate]  # each cell's own estimate
    capped: int = 0  # rows whose inverse-propensity weight was capped
    lacking: Mapping[int, str] = field(default_factory=dict)
    other_ends: OtherEnds | None = None
    draws: Matrix | None = None  # parameters × the bootstrap resamples that gave an estimate
    failed_resamples: int = 0
    missing_information: Vector | None = None  # the fraction, if covariates were imputed

    @property
    def standard_errors(self) -> Vector:
        return np.sqrt(self.covariance.diagonal(axis1=-2, axis2=-1))

    def interval(self, alpha: float = 0.05) -> tuple[Vector, Vector]:
        if self.draws is None:
            found = self.shape.interval(self.value, self.standard_errors, alpha)
        else:
            found = percentiles(self.draws, alpha)
        if self.other_ends is None:
            return found
        self.other_ends.put_in(ends := np.array(found), alpha)
        return ends[0], ends[1]


Outcome: TypeAlias = Inference | FitError
_NOTHING = (math.nan,) * 4


def rows_of(names: Sequence[str], result: Outcome, alpha: float = 0.05) -> list[dict[str, Any]]:
    """A row for each parameter. A failure has its reason as the status, and no numbers."""
    if isinstance(result, FitError):
        return [_row(name, _NOTHING, f"failed: {result}", 0, 0) for name in names]
    columns = result.value, result.standard_errors, *result.interval(alpha)
    numbers = np.array(columns).reshape(4, -1).T.tolist()
    counts = result.capped, result.failed_resamples
    rows = [_row(name, own, OK, *counts) for name, own in zip(names, numbers, strict=True)]
    for place, reason in result.lacking.items():
        rows[place] = _row(names[place], _NOTHING, f"failed: {reason}", *counts)
    if result.missing_information is not None:
        for row, fraction in zip(rows, result.missing_information.tolist(), strict=True):
            row["fmi"] = fraction
    return rows


def _row(
    name: str, numbers: Sequence[float], status: str, capped: int, failed: int
) -> dict[str, Any]:
    at, se, low, high = numbers
    return {
        "parameter": name,
        "estimate": at,
        "se": se,
        "ci_low": low,
        "ci_high": high,
        "status": status,
        "capped": capped,
        "failed_resamples": failed,
    }
