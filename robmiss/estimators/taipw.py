"""Tail-screened AIPW."""

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Part
from robmiss.estimators.equations import Equations, Mixture, at_root
from robmiss.estimators.forecasts import Prediction
from robmiss.estimators.problem import Estimate, Problem, Screened
from robmiss.options import constant


def taipw(problem: Problem) -> Estimate:
    """AIPW with weights scaled to mean 1, once what the screen flags has become missing."""
    root, equations = at_root(problem.estimand, Mixture.augmented(problem, normalised=True))
    influence = equations.influence()
    for quantity, value, own in zip(
        problem.estimand.quantities, root.value, influence, strict=True
    ):
        # Only the negative weights 1 − w can bring such a parameter within its error of 0.
        if quantity.kind == "positive" and own @ own > value**2:
            raise FitError(
                f"extreme weights all but cancel its {quantity.name}; cap them, as with "
                f"{constant('max_weight', 20)}"
            )
    if problem.value_only:
        return Estimate.bare(root.value)
    kept = np.ones(problem.seen.size)
    kept[problem.screening.suspects] = 0
    screened = _screened(problem, equations)
    return Estimate(root.value, influence, lambda: kept, screened, root.inversions)


def _screened(problem: Problem, equations: Equations) -> Screened:
    """For each row whose last outcome may be an error, what having it does to the estimate.

    An outcome takes the weight w from its row's model, and it moves a linear model.
    """
    screening, mixture = problem.screening, equations.mixture
    own = problem.cell.holds(problem.sample)[screening.rows]
    rows, model, forecast = screening.rows[own], equations.scores[-2], mixture.layers[-2].forecast
    y, weights = problem.subgroup.sample.y[rows], problem.sample.weights[rows]
    w = weights * problem.inverse.at(rows) * mixture.total / problem.represents.sum()
    scores = problem.estimand.scores(Part(y, 0.0, w), equations.at)
    moved = w * (scores.rows - model.rows[:, rows])
    if rows.size and isinstance(forecast, Prediction):
        pull = forecast.fit.pull(rows, weights * (y - forecast.fit.fitted[rows]))
        moved += forecast.gradient(model, mixture.parts[-2].weights) @ pull
    return Screened(
        rows, screening.chances[own], screening.flagged[own], equations.response @ moved
    )
