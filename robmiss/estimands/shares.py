"""The share of outcomes above each of some thresholds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robmiss.estimands.base import Estimand, Part, Quantity, Scores
from robmiss.models.laws import exceeding
from robmiss.numerics.arrays import Vector


def plain(number: float) -> str:
    """With all its digits and no more: 30, or 0.975."""
    return np.format_float_positional(number + 0.0, trim="-")


@dataclass(frozen=True)
class Shares(Estimand):
    """Pr(y > t), from g = 1(y > t) − p."""

    thresholds: tuple[float, ...]

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return tuple(
            Quantity(f"p>{t}", f"p>{t}", f"share above {t}", "probability")
            for t in map(plain, self.thresholds)
        )

    def scores(self, part: Part, at: Vector) -> Scores:
        thresholds = np.array(self.thresholds)
        if part.spread and part.law:
            found = part.law().above(thresholds, part.weights)
        else:
            found = exceeding(part.centre, thresholds)
        in_shares = -part.weights.sum() * np.eye(thresholds.size)
        return Scores(*found[:3], in_shares, found.through_residuals)

    def solve(self, parts: Sequence[Part]) -> Vector:
        above = [self.scores(part, np.zeros(0)).rows @ part.weights for part in parts]
        return np.sum(above, axis=0) / sum(part.weights.sum() for part in parts)
