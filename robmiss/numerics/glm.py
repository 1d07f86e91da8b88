"""Generalised linear models with a canonical link, for outcomes that may lie outside its range."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robmiss.errors import FitError
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.linalg import newton_step, predict

_OVERFLOW = 700.0  # a linear predictor beyond which its exponential is not a finite number
_RIDGE = 1e-14  # keeps a step defined where a coefficient diverges; it does not move the root
_LAST_STEP = 1e-7  # in the linear predictor; Newton's method squares the error that is left
_NO_MATTER = 1e-13  # a change in any fitted mean, beside the average one
_LONGEST_STEP = 5.0  # in the linear predictor, since a longer one may throw a row past recovery
_MOST_STEPS = 200


class Link(NamedTuple):
    """How a mean follows from the linear predictor η.

    Attributes:
        predictor: from a mean back to η.
        slope: ∂mean/∂η, as a function of the mean. It is also the family's variance function.
        cumulant: b(η), whose derivative is the mean. The log likelihood is y·η − b(η).
    """

    name: str
    mean: Callable[[Vector], Vector]
    predictor: Callable[[Vector], Vector]
    slope: Callable[[Vector], Vector]
    cumulant: Callable[[Vector], Vector]

    def __reduce__(self) -> str:
        return self.name.upper()  # so that it is pickled by name


def _exp(eta: Vector) -> Vector:
    return np.exp(np.minimum(eta, _OVERFLOW))


IDENTITY = Link(
    "identity", lambda eta: eta, lambda mean: mean, np.ones_like, lambda eta: eta**2 / 2
)
LOGIT = Link(
    "logit",
    lambda eta: 1 / (1 + _exp(-eta)),
    lambda mean: np.log(mean / (1 - mean)),
    lambda mean: mean * (1 - mean),
    lambda eta: np.logaddexp(0, eta),
)
LOG = Link("log", _exp, np.log, lambda mean: mean, _exp)
LINKS = {"gaussian": IDENTITY, "binomial": LOGIT, "poisson": LOG}  # by family


class GLMSolution(NamedTuple):
    """`diverging` is the direction in which the coefficients would go on for ever, if they do.

    That happens when the terms single out rows whose outcomes are all at an end of the range. The
    fitted means have then settled all the same.
    """

    coefficients: Vector
    diverging: Vector | None = None


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def solve_glm(
    x: Matrix, weights: Vector, weighted_y: Vector, link: Link, offset: Vector | float = 0.0
) -> GLMSolution:
    """The β that solves Σ x·(weighted_y − weights·mean(xβ + offset)) = 0, by Newton's method.

    The first term of x is the intercept. Each step is halved until the log likelihood rises.
    """
    if link is IDENTITY:
        return GLMSolution(_finite(newton_step(x, weights, weighted_y - weights * offset)))
    coefficients, counted = np.zeros(len(x)), weights != 0
    typical_offset = np.average(offset * np.ones(weights.size), weights=weights)
    start = link.predictor(weighted_y.sum() / weights.sum()) - typical_offset
    coefficients[0] = start if np.isfinite(start) else 0.0
    eta = predict(x, coefficients) + offset

    def log_likelihood(eta: Vector) -> float:
        return float((weighted_y * eta - weights * link.cumulant(eta))[counted].sum())

    for _ in range(_MOST_STEPS):
        mean = np.where(counted, link.mean(eta), 0)
        curvature = weights * link.slope(mean)
        step = _finite(newton_step(x, curvature, weighted_y - weights * mean, _RIDGE))
        change = predict(x, step)
        if (length := np.abs(change[counted]).max()) < _LAST_STEP:
            return GLMSolution(coefficients + step)
        if np.abs(curvature * change).max() < _NO_MATTER * (weights * mean).mean():
            return GLMSolution(coefficients, diverging=step)
        share, before = min(_LONGEST_STEP / length, 1.0), log_likelihood(eta)
        while share * length > 1 and not log_likelihood(eta + share * change) >= before:
            share /= 2
        coefficients, eta = coefficients + share * step, eta + share * change
    raise FitError("its equations have no solution")


def _finite(step: Vector) -> Vector:
    if not np.isfinite(step).all():
        raise FitError("its equations have no solution")
    return step
