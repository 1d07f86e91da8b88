"""Quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robmiss.estimands.base import Estimand, Quantity, Root, Scores, WeightedTerm
from robmiss.estimands.distribution import Distribution
from robmiss.estimands.shares import Shares, plain
from robmiss.numerics.arrays import Vector


@dataclass(frozen=True)
class Quantiles(Estimand):
    """From g = 1(y ≤ q) − p: the least q at which the estimated distribution function reaches p.

    That g has no derivative in q. So the scores, and hence the influence values, are those of the
    share of outcomes above q. Woodruff's method turns that share's interval into one for q, and
    needs no estimate of the density.
    """

    levels: tuple[float, ...]

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return tuple(
            Quantity(f"q{p}", f"q{p}", "median" if p == "0.5" else f"{p} quantile", "quantile")
            for p in map(plain, self.levels)
        )

    def scores(self, term: WeightedTerm, theta: Vector) -> Scores:
        thresholds, shares = theta
        return Shares(tuple(thresholds)).scores(term, shares)

    def solve(self, terms: Sequence[WeightedTerm]) -> Vector:
        return self._root(terms).value

    def root(self, terms: Sequence[WeightedTerm]) -> tuple[Root, list[Scores]]:
        root = self._root(terms)
        return root, [self.scores(term, root.at) for term in terms]

    def _root(self, terms: Sequence[WeightedTerm]) -> Root:
        below = np.sum([term.y.cumulative(term.weight) for term in terms], axis=0)
        support = terms[0].y.support
        distribution = Distribution(support.values, below / below[-1], support.rows.size)
        inversions = {
            quantity.name: distribution.inversion(level)
            for quantity, level in zip(self.quantities, self.levels, strict=True)
        }
        thresholds = tuple(inversion.threshold for inversion in inversions.values())
        value = np.array([distribution.quantile(level) for level in self.levels])
        return Root(value, np.array([thresholds, Shares(thresholds).solve(terms)]), inversions)
