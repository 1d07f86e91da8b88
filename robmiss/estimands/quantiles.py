"""Quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robmiss.estimands.base import Estimand, Part, Quantity, Root, Scores
from robmiss.estimands.distribution import Distribution
from robmiss.estimands.shares import Shares, plain
from robmiss.numerics.arrays import Vector


@dataclass(frozen=True)
class Quantiles(Estimand):
    """From g = 1(y ≤ q) − p.

    Its scores are those of the share above q. Their interval is then turned into one for q, which
    needs no density.
    """

    levels: tuple[float, ...]

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return tuple(
            Quantity(f"q{p}", f"q{p}", "median" if p == "0.5" else f"{p} quantile", "quantile")
            for p in map(plain, self.levels)
        )

    def scores(self, part: Part, at: Vector) -> Scores:
        return Shares(tuple(at)).scores(part, at)

    def solve(self, parts: Sequence[Part]) -> Vector:
        return self.root(parts).value

    def root(self, parts: Sequence[Part]) -> Root:
        laws = [(part.law(), part.weights) for part in parts if part.law]
        below, support = np.sum([law.cumulative(w) for law, w in laws], axis=0), laws[0][0].support
        distribution = Distribution(support.values, below / below[-1], support.rows.size)
        inversions = tuple(map(distribution.inversion, self.levels))
        value = np.array([distribution.quantile(level) for level in self.levels])
        return Root(value, np.array([each.threshold for each in inversions]), inversions)
