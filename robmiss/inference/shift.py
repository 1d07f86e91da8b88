"""What μ and σ become if the unseen outcomes lie δ above what missing at random implies.

With q the share of unseen outcomes and C the covariance of the outcome with being unseen,

    μ(δ) = μ + δq        σ²(δ) = σ² + δ²q(1 − q) + 2δC.

q and C come from the maximum-likelihood missingness model and the method's outcome model.
"""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from robmiss.errors import ConfigError, FitError, require
from robmiss.estimands.base import Scores
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.problem import Estimate, Problem
from robmiss.inference.estimation import Estimation
from robmiss.inference.inference import Inference
from robmiss.models import Model
from robmiss.numerics.arrays import Matrix, Vector

Arm = Literal["treated", "control", "both"]
_MOVED = {"treated": (False, True), "control": (True, False), "both": (True, True)}  # by arm > 0


class Shift:
    """One estimator's parameters as functions of δ. In a contrast, `arm` says whose outcomes move.

    `estimator` must name both a missingness and an outcome model, and `estimation` ask for μ and σ
    alone.
    """

    def __init__(
        self, estimation: Estimation, estimator: Estimator, found: Inference, arm: Arm
    ) -> None:
        require(arm, _MOVED, "arm")
        self.estimation, self._found = estimation, found
        self._unseen = [
            _unseen(problem) if problem.arm is None or _MOVED[arm][problem.arm > 0] else None
            for problem in estimation.engine.problems(estimator)
        ]

    def at(self, delta: float) -> Inference:
        if not abs(delta) < 1e150:
            raise ConfigError(f"A shift must be a finite number, not {delta}.")
        cells = [
            cell if unseen is None else _shifted(cell, *unseen, delta)
            for cell, unseen in zip(self._found.cells, self._unseen, strict=True)
        ]
        return self.estimation.combine(cells, self._found.capped)

    def tipping_point(self, index: int, alpha: float) -> tuple[float, float]:
        """For a μ parameter, the δ that makes it 0, and the nearest that ends its interval at 0.

        Either is NaN if no shift does so.
        """
        unit = abs(self._found.cells[0].value[1])  # a shift that rounding cannot swallow
        here, moved = self.at(0.0), self.at(unit)
        slope = (moved.value[index] - here.value[index]) / unit
        if abs(slope) < 1e-9:
            return math.nan, math.nan
        pair = [here.influence[index], (moved.influence[index] - here.influence[index]) / unit]
        variance = self.estimation.survey.covariance(np.array(pair))
        ends = [self._crossing(here, index, alpha, side, slope, variance) for side in (0, 1)]
        return -here.value[index] / slope, min(
            filter(math.isfinite, ends), key=abs, default=math.nan
        )

    def _crossing(
        self, found: Inference, index: int, alpha: float, side: int, slope: float, variance: Matrix
    ) -> float:
        """Where one end of the interval is 0.

        For an interval of one shape that is a quadratic in δ. The shape changes a little with δ.
        """
        start, sign, delta = found.value[index], 2 * side - 1, math.nan
        for _ in range(8):
            fixed, reach = (
                found.shape.reach(np.full(found.value.size, se), alpha)[side][index]
                for se in (0, 1)
            )
            spread, end = variance * (reach - fixed) ** 2, start + sign * fixed
            roots = np.roots(
                [slope**2 - spread[1, 1], 2 * (end * slope - spread[0, 1]), end**2 - spread[0, 0]]
            )
            own = [r.real for r in roots if not r.imag and sign * (end + slope * r.real) <= 0]
            if not own:
                return math.nan
            delta = min(own, key=abs)
            found = self.at(delta)
        return delta


def _unseen(problem: Problem) -> tuple[Vector, Matrix]:
    """(q, C), and each row's influence on them."""
    name, share = problem.estimator.terms["missingness"], problem.population
    share = share / share.sum()
    # An outcome that the screen flags was seen, so its true value is not shifted.
    fit = problem.subgroup.models().logistic(Model("missingness", name, robust=False))
    x, prediction = problem.sample.terms[name].under(problem.arm), problem.predict(problem.outcome)
    unseen = 1 - fit.predict(x)
    h = prediction.mean - share @ prediction.mean
    excess = unseen - share @ unseen
    rows = np.array([unseen, excess * h])
    value = rows @ share
    in_eta = -np.array([share, share * h]) * unseen * (1 - unseen)
    influence = share * (rows - value[:, None]) + fit.influence(in_eta @ x.T)
    mean = Scores(h[None], np.ones((1, h.size)), np.zeros(1), np.zeros((1, 0)))
    influence[1:] += prediction.influence(mean, share * excess)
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
    screened = cell.screened and cell.screened._replace(effects=in_cell @ cell.screened.effects)
    return replace(
        cell, value=np.array([mu + delta * q, moved]), influence=influence, screened=screened
    )
