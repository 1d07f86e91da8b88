"""Run a user's own estimator beside the built-in ones."""

import traceback
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Root
from robmiss.estimators.estimate import Estimate
from robmiss.estimators.problem import Problem
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.plugins import load_function


@dataclass(frozen=True)
class EstimatorInput:
    """What a user's estimator is given. Every array has one entry for each row, and is a copy.

    Attributes:
        y: the outcome, NaN where it is not seen (missing, or in the other arm of a contrast).
        observed: where it is seen.
        sampling_weights: scaled to mean 1; all 1 if the design has none.
        inverse_propensity: R/π, or None if the estimator names no missingness model.
        x, prediction, residual_scale: the outcome model's matrix (rows × coefficients), h(x)
            and s, or None if the estimator names no outcome model.

    Examples:
        >>> import numpy as np, robmiss
        >>> y = np.array([1.0, np.nan, 3.0])
        >>> data = robmiss.EstimatorInput(y, ~np.isnan(y), np.ones(3))
        >>> print(data.y[data.observed].mean())
        2.0
    """

    y: Vector
    observed: Mask
    sampling_weights: Vector
    inverse_propensity: Vector | None = None
    x: Matrix | None = None
    prediction: Vector | None = None
    residual_scale: float | None = None


def custom(problem: Problem) -> Estimate:
    """Call the function, which returns `mu` and `sigma`, and `influence` (rows × 2) if it can."""
    estimator, n, quantities = problem.estimator, problem.sample.y.size, problem.estimand.quantities
    function, data = load_function(estimator.method), _input(problem)
    try:
        answer = function(data, **estimator.options)
    except (ImportError, MemoryError, OSError):
        raise  # a fault of the machine must not be cached as a fault of the data
    except Exception as error:
        users_frame = traceback.extract_tb(error.__traceback__)[1:2]
        where = "".join(f" on line {frame.lineno}" for frame in users_frame)
        message = f"{estimator.method} raised {type(error).__name__}{where}: {error}"
        raise FitError(message) from error
    try:
        if not isinstance(answer, Mapping) or set(answer) - {"mu", "sigma", "influence"}:
            raise TypeError
        value = np.array([float(answer[quantity.name]) for quantity in quantities])
        influence = np.asarray(answer.get("influence", np.full((n, 2), np.nan)), float)
        if influence.shape != (n, 2):
            raise TypeError
    except (TypeError, ValueError, KeyError):
        raise FitError(
            f"{estimator.method} must return a dict with the numbers 'mu' and 'sigma', "
            "and optionally an 'influence' array with a row for each row and two columns"
        ) from None
    return Estimate(quantities, Root(value, value), influence.T / n)


def _input(problem: Problem) -> EstimatorInput:
    sample, seen, roles = problem.sample, problem.seen, problem.estimator.terms
    basics = np.where(seen, sample.y, np.nan), seen.copy(), sample.weights.copy()
    inverse = problem.inverse.values * seen if "missingness" in roles else None
    if "outcome" not in roles:
        return EstimatorInput(*basics, inverse)
    model, x = problem.nuisance.predictions[0], problem.nuisance.covariates[roles["outcome"]]
    scale = np.sqrt(model.variance).item()
    return EstimatorInput(*basics, inverse, x.T.copy(), model.mean.copy(), scale)
