"""The mean of a yes/no outcome."""

from collections.abc import Sequence

import numpy as np

from robmiss.estimands.base import Estimand, Part, Quantity, Scores
from robmiss.numerics.arrays import Vector


class Proportion(Estimand):
    """From g = y − μ. A model's centre is its chance of a yes."""

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return (Quantity("mu", "μ", "proportion", "probability"),)

    def scores(self, part: Part, at: Vector) -> Scores:
        rows = part.centre[None]
        return Scores(rows, np.ones(rows.shape), np.zeros(1), np.array([[-part.weights.sum()]]))

    def solve(self, parts: Sequence[Part]) -> Vector:
        total = sum(part.weights.sum() for part in parts)
        return np.array([sum(part.weights @ part.centre for part in parts) / total])
