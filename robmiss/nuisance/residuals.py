"""The outcome as a prediction plus one of the model's own residuals, drawn at random."""

from typing import Self

import numpy as np

from robmiss.nuisance.base import ConditionalDistribution, Gradient
from robmiss.nuisance.bins import Bins
from robmiss.nuisance.support import Support
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.lazy import lazy


class MeanPlusResidual(ConditionalDistribution):
    """The residuals are those of the support's rows, each drawn in proportion to its weight."""

    def __init__(
        self,
        mean: Vector,
        variance: Vector | float,
        residual: Vector,
        residual_weight: Vector,
        support: Support,
    ) -> None:
        self.mean, self.variance, self.support = mean, variance, support
        self._residual, self._residual_weight = residual, residual_weight

    def shifted(self, deltas: Vector) -> Self:
        moved = super().shifted(deltas)
        vars(moved).pop("_means", None)
        return moved

    @lazy
    def _means(self) -> Bins:
        return Bins(self.mean)

    @lazy
    def _residuals(self) -> Bins:
        return Bins(self._residual[self.support.rows])

    @lazy
    def _draw_probability(self) -> Vector:
        weight = self._residual_weight[self.support.rows]
        return weight / weight.sum()

    def _tail(self, cuts: Vector) -> Matrix:
        """Pr(mean + residual > cut), for each cut and each bin of the means."""
        probability = self._residuals.totals(self._draw_probability)
        return self._residuals.weight_above(probability, cuts, self._means.points)

    def above(self, thresholds: Vector) -> Matrix:
        return self._tail(self.support.cuts(thresholds)).take(self._means.codes, axis=1)

    def cumulative(self, weight: Vector) -> Vector:
        totals = self._means.totals(weight)
        return self.support.cumulative(totals.sum(), lambda cuts: self._tail(cuts) @ totals)

    def above_gradient(self, thresholds: Vector, weight: Vector) -> Gradient:
        """Σ weight·Pr(Y > t) is a sum over pairs of a mean and a residual, and either moves it.

        Its derivative in each is a density, which is taken as a difference over ± a bandwidth.
        """
        means, residuals, bandwidth = self._means, self._residuals, self._bandwidth()
        cuts = (self.support.cuts(thresholds) + bandwidth * np.array([[0], [-1], [1]])).ravel()
        totals = means.totals(weight)

        given_mean, lower, higher = np.split(self._tail(cuts), 3)
        d_mean = ((lower - higher) / (2 * bandwidth)).take(means.codes, axis=1)

        given_residual, lower, higher = np.split(
            means.weight_above(totals, cuts, residuals.points), 3
        )
        d_residual = self._on_rows((lower - higher) / (2 * bandwidth))
        d_residual_weight = self._on_rows(given_residual - (given_mean @ totals)[:, None])
        return Gradient(d_mean, 0.0, d_residual, d_residual_weight)

    def _on_rows(self, by_bin: Matrix) -> Matrix:
        """A value for each bin of residuals, times the probability of drawing each row's."""
        codes, probability = np.zeros(self.mean.size, np.intp), np.zeros(self.mean.size)
        codes[self.support.rows] = self._residuals.codes
        probability[self.support.rows] = self._draw_probability
        return by_bin.take(codes, axis=1) * probability

    def _bandwidth(self) -> float:
        """As in Silverman's rule: the residuals' interquartile range times m^(−1/5)."""
        points = self._residuals.points
        below = self._residuals.totals(self._draw_probability).cumsum()
        width = np.ptp(points[below.searchsorted([0.25, 0.75])]) or np.ptp(points) or 1.0
        return float(width) * self.support.rows.size**-0.2
