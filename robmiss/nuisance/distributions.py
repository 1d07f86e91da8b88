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
    """A yes/no outcome, whose mean is its probability of being 1."""

    def __init__(self, probability: Vector) -> None:
        self.mean, self.variance = probability, probability * (1 - probability)
        self.support = Support(np.array([0.0, 1.0]), np.ones(2, bool))

    def above(self, thresholds: Vector) -> Matrix:
        t = thresholds[:, None]
        return self.mean * (t < 1) + (1 - self.mean) * (t < 0)

    def above_gradient(self, thresholds: Vector, weight: Vector) -> Gradient:
        t = thresholds[:, None]
        return Gradient(d_mean=1.0 * (t < 1) - (t < 0))

    def cumulative(self, weight: Vector) -> Vector:
        return np.array([weight @ (1 - self.mean), weight.sum()])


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
