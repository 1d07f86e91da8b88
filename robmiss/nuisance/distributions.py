"""Conditional distributions in closed form. A fitted model's subclass adds its correction."""

import math
from copy import copy
from typing import Self

import numpy as np

from robmiss.nuisance.base import ConditionalDistribution, Gradient
from robmiss.nuisance.bins import Bins
from robmiss.nuisance.support import Support
from robmiss.numerics.arrays import Mask, Matrix, Vector

_FARTHEST = 40  # SDs, at which the normal density is 0 to the computer
_CERTAIN = 100  # a shift in the log-odds that makes any probability 0 or 1 to the computer


class Observed(ConditionalDistribution):
    """All the mass at the value seen. Elsewhere `y` holds any finite number, and has weight 0."""

    def __init__(self, y: Vector, seen: Mask) -> None:
        self.mean, self.variance, self.support = y, 0.0, Support(y, seen)

    def above(self, thresholds: Vector) -> Matrix:
        return (self.mean > thresholds[:, None]).astype(float)

    def above_gradient(self, thresholds: Vector, weight: Vector) -> Gradient:
        return Gradient(d_mean=np.zeros((thresholds.size, 1)))

    def cumulative(self, weight: Vector) -> Vector:
        return weight[self.support.rows].cumsum()[self.support.last_ranks]


class Completed(ConditionalDistribution):
    """The value seen; but for the rows that `skipped` the visit, a model's `prediction`."""

    def __init__(
        self, observed: Observed, skipped: Mask, prediction: ConditionalDistribution
    ) -> None:
        self._observed, self._skipped, self._prediction = observed, skipped, prediction
        self.mean = np.where(skipped, prediction.mean, observed.mean)
        self.variance, self.support = np.where(skipped, prediction.variance, 0.0), observed.support

    def above(self, thresholds: Vector) -> Matrix:
        each = (y.above(thresholds) for y in (self._prediction, self._observed))
        return np.where(self._skipped, *each)

    def above_gradient(self, thresholds: Vector, weight: Vector) -> Gradient:
        return self._prediction.above_gradient(thresholds, weight * self._skipped)

    def cumulative(self, weight: Vector) -> Vector:
        of_skipped = self._prediction.cumulative(weight * self._skipped)
        return of_skipped + self._observed.cumulative(weight)

    def correction(self, gradient: Gradient, weight: Vector) -> Matrix | float:
        return self._prediction.correction(gradient, weight * self._skipped)


class Bernoulli(ConditionalDistribution):
    """A yes/no outcome, which is `high` with some probability and otherwise `low`."""

    def __init__(self, probability: Vector, low: float = 0.0, high: float = 1.0) -> None:
        self._probability, self._low, self._high = probability, low, high
        self.mean = low + (high - low) * probability
        self.variance = (high - low) ** 2 * probability * (1 - probability)
        self.support = Support(np.array([low, high]), np.ones(2, bool))

    def shifted(self, deltas: Vector) -> Self:
        moved, p = copy(self), self._probability
        odds_ratio = np.exp(deltas.clip(-_CERTAIN, _CERTAIN))
        Bernoulli.__init__(moved, p * odds_ratio / (1 - p + p * odds_ratio), self._low, self._high)
        return moved

    def above(self, thresholds: Vector) -> Matrix:
        t = thresholds[:, None]
        return self._probability * (t < self._high) + (1 - self._probability) * (t < self._low)

    def above_gradient(self, thresholds: Vector, weight: Vector) -> Gradient:
        t = thresholds[:, None]
        return Gradient(d_mean=((self._low <= t) & (t < self._high)) / (self._high - self._low))

    def cumulative(self, weight: Vector) -> Vector:
        return np.array([weight @ (1 - self._probability), weight.sum()])


class Poisson(ConditionalDistribution):
    """Counts, whose variance is their mean."""

    def __init__(self, mean: Vector, support: Support) -> None:
        self.mean, self.variance, self.support = mean, mean, support

    def above(self, thresholds: Vector) -> Matrix:
        return self._tail(np.floor(thresholds), self.mean)

    def above_gradient(self, thresholds: Vector, weight: Vector) -> Gradient:
        """The derivative of Pr(Y > k) in the mean is Pr(Y = k)."""
        counts = np.floor(thresholds)
        return Gradient(self._tail(counts - 1, self.mean) - self._tail(counts, self.mean))

    def cumulative(self, weight: Vector) -> Vector:
        means = Bins(self.mean)
        totals = means.totals(weight)
        return self.support.cumulative(
            totals.sum(), lambda cuts: self._tail(np.floor(cuts), means.points) @ totals
        )

    @staticmethod
    def _tail(counts: Vector, means: Vector) -> Matrix:
        from scipy.special import pdtrc

        return np.where(counts[:, None] < 0, 1.0, pdtrc(counts[:, None].clip(min=0), means))


class Normal(ConditionalDistribution):
    """With one variance for all rows, or a few that rows share."""

    def __init__(self, mean: Vector, variance: Vector | float, support: Support) -> None:
        self.mean, self.variance, self.support = mean, variance, support
        self.sd = np.sqrt(variance)

    def above(self, thresholds: Vector) -> Matrix:
        return self._tail(self.support.cuts(thresholds), self.mean, self.sd)

    def above_gradient(self, thresholds: Vector, weight: Vector) -> Gradient:
        z = (self.support.cuts(thresholds)[:, None] - self.mean) / self.sd
        z = z.clip(-_FARTHEST, _FARTHEST)
        density = np.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * self.sd)
        return Gradient(d_mean=density, d_variance=density * z / (2 * self.sd))

    def cumulative(self, weight: Vector) -> Vector:
        means = Bins(self.mean)
        sds = np.unique(np.broadcast_to(self.sd, weight.shape)[weight != 0])
        totals = [(sd, means.totals(weight * (self.sd == sd))) for sd in sds]

        def weight_above(cuts: Vector) -> Vector:
            each = (self._tail(cuts, means.points, sd) @ total for sd, total in totals)
            return sum(each, np.zeros(cuts.size))

        return self.support.cumulative(weight.sum(), weight_above)

    @staticmethod
    def _tail(cuts: Vector, means: Vector, sd: Vector | float) -> Matrix:
        from scipy.special import ndtr

        return ndtr((means - cuts[:, None]) / sd)
