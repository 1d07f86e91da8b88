"""The share of outcomes above each of some thresholds."""

from dataclasses import dataclass

import numpy as np

from robmiss.estimands.base import Average, Quantity
from robmiss.nuisance.base import ConditionalDistribution, Gradient
from robmiss.numerics.arrays import Matrix, Vector


def plain(number: float) -> str:
    """With all its digits and no more: 30, or 0.975."""
    return np.format_float_positional(number + 0.0, trim="-")


@dataclass(frozen=True)
class Shares(Average):
    """p = Pr(Y > t), from g = 1(y > t) − p."""

    thresholds: tuple[float, ...]

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return tuple(
            Quantity(f"p>{t}", f"p>{t}", f"share above {t}", "probability")
            for t in map(plain, self.thresholds)
        )

    def expectation(self, y: ConditionalDistribution) -> Matrix:
        return y.above(np.array(self.thresholds))

    def gradient(self, y: ConditionalDistribution, weight: Vector) -> Gradient:
        return y.above_gradient(np.array(self.thresholds), weight)
