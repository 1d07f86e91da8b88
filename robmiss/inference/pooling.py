"""Pool the estimates from M imputed copies by Rubin's rules. Ratios are pooled by their logarithms.

    estimate = the mean of the copies' estimates
    variance = W + (1 + 1/M)·B

W is the mean of the copies' variances, and B the variance of their estimates. The degrees of
freedom and the fraction of missing information are Barnard and Rubin's (1999).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robmiss.inference.inference import Covariance, Inference, ParameterEstimate
from robmiss.inference.intervals.base import Interval, critical_value, ends_about
from robmiss.inference.intervals.wald import WaldInterval
from robmiss.numerics.arrays import Matrix, Vector

_MOST_DF = 1e12  # stands in for infinity, so that the formulas need no limits


@dataclass(frozen=True)
class StoredCovariance:
    places: Mapping[str, int]
    matrix: Matrix

    def of(self, names: Sequence[str]) -> Matrix:
        places = [self.places[name] for name in names]
        return self.matrix[np.ix_(places, places)]


def slimmed(copy: Inference) -> Inference:
    """With only what pooling needs. Its covariance is worked out now, if that takes less memory."""
    names, covariance = list(copy.by_name), copy.covariance
    if len(names) ** 2 < sum(each.influence.values.size for each in copy.by_name.values()):
        covariance = StoredCovariance(
            {name: k for k, name in enumerate(names)}, covariance.of(names)
        )
    return replace(copy, estimates=(), covariance=covariance)


class Pool:
    """Takes the copies one at a time, so that only the sum of their influence values is kept."""

    def __init__(self) -> None:
        self._copies: list[Inference] = []
        self._influence: dict[str, Vector] = {}

    def add(self, copy: Inference) -> None:
        by_name = {}
        for name, each in copy.by_name.items():
            if not each.failure:
                self._influence[name] = each.influence.values + self._influence.get(name, 0)
            by_name[name] = replace(each, influence=replace(each.influence, values=np.zeros(0)))
        self._copies.append(replace(copy, by_name=by_name))

    def pooled(self) -> Inference:
        by_name, size = {}, len(self._copies)
        for name in self._copies[0].by_name:
            copies = [copy[name] for copy in self._copies]
            if failed := [each for each in copies if each.failure]:
                by_name[name] = replace(failed[-1], missing_information=math.nan)
            else:
                mean = replace(copies[0].influence, values=self._influence[name] / size)
                by_name[name] = replace(_pooled(copies), influence=mean)
        covariance = PooledCovariance(
            [copy.covariance for copy in self._copies],
            {name: np.array([copy[name].value for copy in self._copies]) for name in by_name},
            {name: each.ratio for name, each in by_name.items()},
        )
        capped = max(copy.capped for copy in self._copies)
        return Inference(self._copies[0].names, by_name, covariance, capped=capped)


class _Spread:
    """One parameter's estimates in the copies, on the scale on which they are pooled."""

    def __init__(self, values: Vector, ratio: bool) -> None:
        scaled = np.log(values) if ratio else values
        self.centre = scaled[0] + (scaled - scaled[0]).mean()  # exact, if the copies agree
        self.value = math.exp(self.centre) if ratio else self.centre
        # The delta method, from each copy's own scale to that of the pooled value.
        self.unit = self.value if ratio else 1.0
        self.slopes = self.unit / values if ratio else np.ones(values.size)
        # Whose sum of squares is (1 + 1/M)·B.
        self.deviations = (scaled - self.centre) * math.sqrt(
            (1 + 1 / values.size) / (values.size - 1)
        )


def _pooled(copies: Sequence[ParameterEstimate]) -> ParameterEstimate:
    first, spread = copies[0], _Spread(np.array([each.value for each in copies]), copies[0].ratio)
    within = np.mean((spread.slopes * [each.se for each in copies]) ** 2)
    between = float(spread.deviations @ spread.deviations)
    variance = within + spread.unit**2 * between
    share = np.nan_to_num(spread.unit**2 * between / (variance or 1.0))  # 0 with no standard errors

    complete = 1 / max(float(np.mean([1 / each.df for each in copies])), 1 / _MOST_DF)
    observed = _information(complete) * complete * max(1 - share, 1 / _MOST_DF)
    df = max(1 / (share**2 / (len(copies) - 1) + 1 / observed), 1.0)
    missing = 1 - (1 - share) * _information(df) / _information(complete)

    intervals, se = [each.interval for each in copies], math.sqrt(variance)
    interval: Interval = PooledInterval(spread.value, intervals, between, df, first.ratio)
    if all(isinstance(each, WaldInterval) for each in intervals):
        adjustments = {
            name: float(np.mean([getattr(each, name) for each in intervals]))
            for name in ("skewness", "below", "above")
        }
        scale = intervals[0].scale  # type: ignore[attr-defined]
        interval = WaldInterval(spread.value, se, df, scale, **adjustments)
    first = next((each for each in copies if each.why_no_interval), first)
    return replace(
        first, value=spread.value, se=se, df=df, interval=interval, missing_information=missing
    )


def _information(df: float) -> float:
    """Barnard and Rubin's λ(ν): the information in Student's t, as a share of the normal's."""
    return (df + 1) / (df + 3)


@dataclass(frozen=True)
class PooledCovariance:
    copies: Sequence[Covariance]
    values: Mapping[str, Vector]
    ratio: Mapping[str, bool]

    def of(self, names: Sequence[str]) -> Matrix:
        spreads = [_Spread(self.values[name], self.ratio[name]) for name in names]
        slopes = np.array([spread.slopes for spread in spreads]).T
        pairs = zip(self.copies, slopes, strict=True)
        within = sum(copy.of(names) * np.outer(slope, slope) for copy, slope in pairs)
        deviations = np.array([spread.unit * spread.deviations for spread in spreads])
        return within / len(self.copies) + deviations @ deviations.T


@dataclass(frozen=True)
class PooledInterval(Interval):
    """Where the copies' intervals are not Wald's, the length of each side stands in for t·√W."""

    estimate: float
    copies: Sequence[Interval]
    between: float  # (1 + 1/M)·B
    df: float
    ratio: bool

    @np.errstate(all="ignore")  # an extreme alpha can take a ratio's ends to 0 and infinity
    def ends(self, alpha: float) -> tuple[float, float]:
        each = np.array([(*copy.ends(alpha), copy.estimate) for copy in self.copies])
        each = np.log(each) if self.ratio else each
        within = ((each[:, :2] - each[:, 2:]) ** 2).mean(axis=0)
        below, above = np.sqrt(within + critical_value(alpha, self.df) ** 2 * self.between)
        return ends_about(self.estimate, below, above, self.ratio)
