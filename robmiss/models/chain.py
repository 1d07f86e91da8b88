"""A yes/no outcome's chance, given the covariates and the visits so far.

From the last visit back, each logistic regression's predictions are the outcome of the one before
(Bang and Robins, 2005). A row with a gap hands on what it was handed. With one visit, this is
plain logistic regression.
"""

import math

import numpy as np

from robmiss.models.history import History
from robmiss.models.logistic import LogisticFit, solve_logistic
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.linalg import cross


class Chain:
    """`steps[k]` predicts from the first k visits."""

    def __init__(self, x: Matrix, history: History, weights: Vector) -> None:
        self.x, self._history, self.steps = x, history, list[LogisticFit]()
        target = np.nan_to_num(history.outcomes[-1])
        for visit in reversed(range(len(history.seen))):
            known = history.seen_before(visit)
            rows = known & history.present[visit]
            data = history.terms(x, visit, rows)[0], target, weights * rows, math.inf
            self.steps.insert(0, LogisticFit(*data, solve_logistic(*data)))
            target = np.where(known, self.steps[0].probability, target)
        self.solution = self.steps[0].solution

    def predict(self, x: Matrix) -> Vector:
        return self.steps[0].predict(x)

    def influence(self, gradient: Matrix, known: int = 0) -> Matrix:
        """Each row's influence on quantities with this gradient in one step's coefficients."""
        total, handed = self.steps[known].influence(gradient), np.zeros((1, 1))
        for visit in range(known + 1, len(self.steps)):
            step, shown = self.steps[visit], self._history.seen_before(visit)
            handed = handed + self.steps[visit - 1].in_events(gradient)
            gradient = cross(handed, shown * step.probability * (1 - step.probability), step.x)
            total += step.influence(gradient)
            handed *= ~shown
        return total
