"""A yes/no outcome's probability, given the covariates and the visits so far.

This is the sequential regression of Bang and Robins (2005). From the last visit back, each logistic
regression's predictions are the outcome of the one before. A row that skipped a visit keeps the
prediction that it had. With one visit, this is plain logistic regression.
"""

import math

import numpy as np

from robmiss.errors import FitError
from robmiss.models.history import History
from robmiss.models.logistic import LogisticFit, solve_logistic
from robmiss.models.rules import Leaving, Unseen
from robmiss.nuisance.base import Gradient
from robmiss.nuisance.distributions import Bernoulli
from robmiss.nuisance.support import Support
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.linalg import cross
from robmiss.options import MAR, option


class SequentialLogistic:
    """`steps[k]` predicts from the first k visits."""

    def __init__(self, x: Matrix, history: History, weights: Vector) -> None:
        self.x, self._history, self.steps = x, history, list[LogisticFit]()
        target, self._kept = np.nan_to_num(history.outcomes[-1]), list[Codes]()
        for visit in reversed(range(len(history.seen))):
            known = history.seen_before(visit)
            rows = known & history.present[visit]
            terms, kept = history.terms(x, visit, rows)
            data = terms, target, weights * rows, math.inf
            self._kept.insert(0, kept)
            self.steps.insert(0, LogisticFit(*data, solve_logistic(*data)))
            target = np.where(known, self.steps[0].probability, target)
        self.solution = self.steps[0].solution

    def predict(self, x: Matrix) -> Vector:
        return self.steps[0].predict(x)

    def predictions(self, x: Matrix, support: Support) -> list[Bernoulli]:
        terms = [x, *(step.x for step in self.steps[1:])]
        return [_Prediction(self, known, terms[known]) for known in range(len(terms))]

    def unseen(self, support: Support, leaving: Leaving | None = None) -> list[Unseen]:
        """Each row is predicted from the last earlier visit that it shows."""
        visits, parts = len(self.steps), list[Unseen]()
        if leaving and visits > 1 and leaving.rule not in (MAR, "copy_reference"):
            raise FitError(
                f"{leaving.rule} is a rule for means, which a yes/no outcome over visits does not "
                f"have; use {option('dropout', 'copy_reference')}, or a shift"
            )
        x = leaving.terms(self.x) if leaving else self.x
        seen = np.vstack([np.ones(x.shape[1], bool), self._history.seen[:-1]])
        known = visits - 1 - seen[::-1].argmax(axis=0)
        for visit, (step, kept) in enumerate(zip(self.steps, self._kept, strict=True)):
            terms = np.vstack([x[kept[kept < len(x)]], step.x[kept >= len(x)]])
            parts.append((known == visit, _Prediction(self, visit, terms)))
        return parts

    def scaled_within(self, rows: Mask) -> "SequentialLogistic":
        return self  # it has no residual scale

    def influence(self, gradient: Matrix, known: int = 0) -> Matrix:
        """Each row's influence on quantities with this gradient in the coefficients of one step.

        That step's outcomes are the next step's predictions, and so on, by the chain rule.
        """
        influence, d_target = self.steps[known].influence(gradient), np.zeros((1, 1))
        for visit in range(known + 1, len(self.steps)):
            step, predicted = self.steps[visit], self._history.seen_before(visit)
            d_target = d_target + self.steps[visit - 1].d_event(gradient)
            gradient = cross(
                d_target, predicted * step.probability * (1 - step.probability), step.x
            )
            influence += step.influence(gradient)
            d_target *= ~predicted
        return influence


class _Prediction(Bernoulli):
    """Given the first `known` visits."""

    def __init__(self, model: SequentialLogistic, known: int, x: Matrix) -> None:
        super().__init__(model.steps[known].predict(x))
        self._model, self._known, self._x = model, known, x

    def correction(self, gradient: Gradient, weight: Vector) -> Matrix:
        # The variance is p(1 − p), which is also the derivative of p in the log-odds.
        d_probability = gradient.d_mean + gradient.d_variance * (1 - 2 * self.mean)
        d_coefficients = cross(d_probability, weight * self.variance, self._x)
        return self._model.influence(d_coefficients, self._known)
