"""Tail-screened AIPW."""

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Part
from robmiss.estimators.equations import Equations, Mixture, at_root
from robmiss.estimators.problem import Estimate, Problem, Screened
from robmiss.options import constant


def taipw(problem: Problem) -> Estimate:
    """AIPW with weights scaled to mean 1, once what the screen flags has become missing."""
    equations = at_root(problem.estimand, Mixture.augmented(problem, normalised=True))
    influence, names = equations.influence(), problem.estimand.names
    for name, value, own in zip(names, equations.at, influence, strict=True):
        # Only the negative weights 1 − w can bring such a parameter within its error of 0.
        if name in problem.estimand.positive and own @ own > value**2:
            raise FitError(
                f"extreme weights all but cancel its {name}; cap them, as with "
                f"{constant('max_weight', 20)}"
            )
    if problem.value_only:
        return Estimate.bare(equations.at)
    kept = np.ones(problem.seen.size)
    kept[problem.screening.suspects] = 0
    return Estimate(equations.at, influence, kept, _screened(problem, equations))


def _screened(problem: Problem, equations: Equations) -> Screened:
    """For each row that may be an error, what having its outcome does to the estimate.

    An outcome takes the weight w from its row's model, and it moves that model.
    """
    screening, mixture, fit = problem.screening, equations.mixture, problem.outcome
    own = problem.cell.holds(problem.sample)[screening.rows]
    rows, model = screening.rows[own], equations.scores[1]
    assert mixture.prediction is not None and mixture.on_model is not None
    y, weights = problem.subgroup.sample.y[rows], problem.sample.weights[rows]
    w = weights * problem.inverse.at(rows) * mixture.total / problem.represents.sum()
    scores = problem.estimand.scores(Part(y, 0.0, w), equations.at)
    moved = w * (scores.rows - model.rows[:, rows])
    if rows.size:
        in_coefficients = model.in_centre * mixture.on_model @ mixture.prediction.x.T
        moved += in_coefficients @ fit.pull(rows, weights * (y - fit.fitted[rows]))
    return Screened(
        rows, screening.chances[own], screening.flagged[own], equations.response @ moved
    )
