"""Who stays: for each visit, a logistic model of being present, given all that was seen before."""

import math

import numpy as np

from robmiss.errors import FitError
from robmiss.models.history import History
from robmiss.models.logistic import LogisticFit, solve_logistic
from robmiss.numerics.arrays import Codes, Matrix, Vector

_FEW = 2  # leavers for each coefficient: with no more, separation is put down to chance


class Dropout:
    """Only a row that showed the visit before can leave, since the others are known to return.

    Where the terms single out the few who leave at a visit, that visit's model has only an
    intercept; `simplified` lists such visits. `kept` has each model's columns, among x and then the
    visits.
    """

    def __init__(self, x: Matrix, history: History, weights: Vector) -> None:
        self.steps: list[LogisticFit] = []
        self.kept: list[Codes] = []
        self.simplified: list[int] = []
        for visit, present in enumerate(history.present):
            at_risk, event = history.seen_before(visit), present.astype(float)
            (terms, kept), counted = history.terms(x, visit, at_risk), weights * at_risk
            try:
                solution = solve_logistic(terms, event, counted, math.inf)
            except FitError as error:
                if np.count_nonzero(at_risk & ~present) > _FEW * len(terms):
                    raise FitError(f"at visit {visit + 1} {error}") from None
                terms, kept = terms[:1], kept[:1]
                solution = solve_logistic(terms, event, counted, math.inf)
                self.simplified.append(visit)
            self.steps.append(LogisticFit(terms, event, counted, math.inf, solution))
            self.kept.append(kept)
