"""Departures from MAR: a rule for what follows leaving, and a shift δ of the unseen outcomes.

Both change only the outcomes that were not recorded. Let m be E g for such a row under MAR, given
all that was seen of it, and m̃ the same under the departure. The estimating equation gains

    Σ c·(m̃ − m)

over those rows, where the weights c make one arm's subjects stand for the whole population. For OR
they are those of the analysis of covariance, which makes it conditional mean imputation. For AIPW
and TAIPW they are the inverse propensities of the arm, calibrated to the same totals.

A value that the screen or the analyst set aside was recorded, so it stays missing at random.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from robmiss.models.calibration import Projection, standing_for
from robmiss.models.history import History
from robmiss.models.rules import Leaving
from robmiss.nuisance.base import Departure, Weights
from robmiss.numerics.arrays import Mask
from robmiss.options import BY_SUBJECT, MAR, RULES

if TYPE_CHECKING:
    from robmiss.estimators.problem import Problem


def departures(problem: "Problem") -> Iterator[Departure]:
    """They come from the parametric outcome model, even if the estimate has a learner."""
    sample, estimator = problem.sample, problem.estimator
    model = problem.working["outcome"]._replace(learner=None)
    terms, fit = problem.models.terms(model), problem.in_arm(problem.outcome_model(model))
    recorded = History(np.where(problem.with_all_outcomes.sample.recorded, 0.0, np.nan))
    treated = np.ones(sample.y.size, bool) if sample.arm is None else sample.arm > 0
    deltas = np.where(treated, *(estimator.shift or (0.0, 0.0))[1::-1])
    rules = sample.rules if estimator.dropout == BY_SUBJECT else RULES.index(estimator.dropout)
    assert rules is not None
    rules = np.where(treated & ~recorded.present[sample.visit], rules, RULES.index(MAR))

    projection = Projection(terms.x, sample.weights)
    c = standing_for(problem.population, terms.under(problem.arm), projection, problem.of_arm)
    under_mar = fit.unseen(problem.observed.support)
    for code, rule in enumerate(RULES):
        rows = ~recorded.seen[sample.visit] & (rules == code) & ((rule != MAR) | (deltas != 0))
        if rows.any():
            leaving = Leaving(rule, terms.under(0), recorded.last_seen)
            under_rule = fit.unseen(problem.observed.support, leaving)
            for (part, before), (_, after) in zip(under_mar, under_rule, strict=True):
                yield Departure(_among(c, rows & part), before, after.shifted(deltas))


def _among(c: Weights, rows: Mask) -> Weights:
    return Weights(c.value * rows, c.correction)
