"""What μ and σ become if the unseen outcomes lie δ above what missing at random implies.

With q the share of unseen outcomes and C the covariance of the outcome with being unseen,

    μ(δ) = μ + δq        σ²(δ) = σ² + δ²q(1 − q) + 2δC.

q and C come from the maximum-likelihood missingness model and the method's outcome model.
"""

import math
from typing import Literal

import numpy as np

from robmiss.arrays import Matrix, Vector
from robmiss.errors import ConfigError, FitError, suggest
from robmiss.estimators.engine import Engine, Estimates, covariance
from robmiss.estimators.inference import critical_value
from robmiss.estimators.methods import Estimator
from robmiss.estimators.problem import Estimate, Problem
from robmiss.models import Model
from robmiss.models.linalg import predict

Arm = Literal["treated", "control", "both"]
_MOVED = {"treated": (None, 1), "control": (None, 0), "both": (None, 0, 1)}


class Shift:
    """One estimator's parameters as functions of δ. In a contrast, `arm` says whose outcomes move.

    `estimator` must name both a missingness and an outcome model.
    """

    def __init__(self, engine: Engine, estimator: Estimator, found: Estimates, arm: Arm) -> None:
        if arm not in _MOVED:
            raise ConfigError(f"There is no arm {arm!r}. {suggest(arm, _MOVED)}")
        self.engine, self.cells = engine, found.cells
        self.unseen = [
            _unseen(problem) if problem.arm in _MOVED[arm] else None
            for problem in engine.problems(estimator)
        ]

    def at(self, delta: float) -> tuple[Vector, Matrix]:
        """The parameters, and each row's influence on them."""
        if not abs(delta) < 1e150:
            raise ConfigError(f"A shift must be a finite number, not {delta}.")
        return self.engine.combine(
            [
                cell if unseen is None else _shifted(cell, *unseen, delta)
                for cell, unseen in zip(self.cells, self.unseen, strict=True)
            ]
        )

    def tipping_point(self, index: int, alpha: float) -> tuple[float, float]:
        """For a μ parameter, the δ that makes it 0, and the nearest that ends its interval at 0.

        Either is NaN if no shift does so.
        """
        (value, influence), (moved, moved_influence) = self.at(0.0), self.at(1.0)
        start, slope = value[index], moved[index] - value[index]
        if abs(slope) < 1e-9:
            return math.nan, math.nan
        pair = np.array([influence[index], moved_influence[index] - influence[index]])
        spread = covariance(pair, self.engine.sample.clusters)
        spread *= critical_value(alpha, self.engine.df) ** 2
        roots = np.roots(
            [slope**2 - spread[1, 1], 2 * (start * slope - spread[0, 1]), start**2 - spread[0, 0]]
        )
        return -start / slope, min(roots[np.isreal(roots)].real, key=abs, default=math.nan)


def _unseen(problem: Problem) -> tuple[Vector, Matrix]:
    """(q, C), and each row's influence on them."""
    name, share = problem.estimator.terms["missingness"], problem.sample.weights
    share = share / share.sum()
    fit = problem.models.logistic(Model("missingness", name, robust=False))
    x, prediction = problem.sample.terms[name].under(problem.arm), problem.predict(problem.outcome)
    unseen = (1 - np.tanh(predict(x, fit.coefficients) / 2)) / 2
    h = prediction.mean - share @ prediction.mean
    excess = unseen - share @ unseen
    rows = np.array([unseen, excess * h])
    value = rows @ share
    in_eta = -np.array([share, share * h]) * unseen * (1 - unseen)
    influence = share * (rows - value[:, None]) + fit.influence(in_eta @ x.T)
    influence[1:] += prediction.influence((prediction.x @ (share * excess))[None], np.zeros(1))
    return value, influence


def _shifted(cell: Estimate, unseen: Vector, on_unseen: Matrix, delta: float) -> Estimate:
    (mu, sigma), (q, c) = cell.value, unseen
    variance = sigma**2 + delta**2 * q * (1 - q) + 2 * delta * c
    if not variance > 0:
        raise FitError(f"a shift of {delta:g} leaves no positive variance; try a smaller one")
    moved = math.sqrt(variance)
    in_cell = np.diag([1, sigma / moved])
    in_unseen = np.array([[delta, 0], [delta**2 * (0.5 - q) / moved, delta / moved]])
    influence = in_cell @ cell.influence + in_unseen @ on_unseen
    return Estimate(np.array([mu + delta * q, moved]), influence)
