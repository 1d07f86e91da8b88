"""Conditional distributions in closed form. A fitted model's subclass adds its correction."""

import math

import numpy as np

from robmiss.nuisance.base import ConditionalDistribution, Gradient
from robmiss.nuisance.bins import Bins
from robmiss.nuisance.support import Support
from robmiss.numerics.arrays import Mask, Matrix, Vector

_FARTHEST = 40  # SDs, at which the normal density is 0 to the computer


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


class Bernoulli(ConditionalDistribution):
    """A yes/no outcome, which is `high` with some probability and otherwise `low`."""

    def __init__(self, probability: Vector, low: float = 0.0, high: float = 1.0) -> None:
        self._probability, self._low, self._high = probability, low, high
        self.mean = low + (high - low) * probability
        self.variance = (high - low) ** 2 * probability * (1 - probability)
        self.support = Support(np.array([low, high]), np.ones(2, bool))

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
    """With one variance for all rows."""

    def __init__(self, mean: Vector, variance: float, support: Support) -> None:
        self.mean, self.variance, self.support = mean, variance, support
        self.sd = math.sqrt(variance)

    def above(self, thresholds: Vector) -> Matrix:
        return self._tail(self.support.cuts(thresholds), self.mean)

    def above_gradient(self, thresholds: Vector, weight: Vector) -> Gradient:
        z = (self.support.cuts(thresholds)[:, None] - self.mean) / self.sd
        z = z.clip(-_FARTHEST, _FARTHEST)
        density = np.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * self.sd)
        return Gradient(d_mean=density, d_variance=density * z / (2 * self.sd))

    def cumulative(self, weight: Vector) -> Vector:
        means = Bins(self.mean)
        totals = means.totals(weight)
        return self.support.cumulative(
            totals.sum(), lambda cuts: self._tail(cuts, means.points) @ totals
        )

    def _tail(self, cuts: Vector, means: Vector) -> Matrix:
        from scipy.special import ndtr

        return ndtr((means - cuts[:, None]) / self.sd)
