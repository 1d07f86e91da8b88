"""Penalised generalised linear models: a ridge regression, and an additive model.

Both maximise  log likelihood − Σ_g λ_g·‖β_g‖²/2φ,  over groups g of coefficients. Each λ_g
maximises the marginal likelihood, by the update of MacKay (1992), or Fellner and Schall:

    λ_g = φ·(the effective degrees of freedom of β_g) / ‖β_g‖²

So a group that the data do not call for shrinks to nothing, and no grid is searched.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import lapack

from robmiss.learning.task import LearningTask
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.glm import IDENTITY, LOGIT

_KNOTS, _KNOTS_FOR_EVENTS = 20, 8  # of a curve; a yes/no outcome says less about its shape
_FEWEST_KNOTS, _ROWS_A_KNOT = 4, 5
_MOST_COLUMNS = 300  # of all curves together, and of all products with the arms
_TRIM = 0.002  # of each feature's values at each end, beyond which its curve is flat
_MOST_ROWS = 50_000  # that are fitted. More would hardly move a curve.
# Penalties: at the start; the most that one fold passes on, so that the next can bring a group
# back; the one at which a group is left out; and the least, which keeps the equations regular.
_FIRST, _PASSED_ON, _LEFT_OUT, _LEAST = 10.0, 1e4, 1e7, 1e-6
_UPDATES = 3  # of the penalties, for each step of Newton's method
_STEPS, _FURTHER_FIRST_STEPS = 2, 2  # of Newton's method. A fold starts from the one before.
_LONGEST_STEP = 5.0  # in the linear predictor of a logistic or Poisson model
_NO_DF = 0.05  # a group with fewer degrees of freedom is left out as well
_TINY = 1e-30


class Group(NamedTuple):
    """Model columns that share a penalty.

    Attributes:
        columns: from the features and the arms of some rows.
        feature: the one that they are made from, if there is only one.
    """

    columns: Callable[[Matrix, Codes | None], Matrix]
    feature: int | None = None


def linear_basis(task: LearningTask) -> list[Group]:
    """The standardised features. They share one penalty, but the treatment has none."""
    centre, spread = task.x.mean(axis=1, keepdims=True), task.x.std(axis=1, keepdims=True)
    spread[spread == 0] = 1

    def lines(x: Matrix, features: Mask) -> Matrix:
        return (x[features] - centre[features]) / spread[features]

    return [
        Group(lambda x, _: np.vstack([np.ones(x.shape[1]), lines(x, task.treatment)])),
        Group(lambda x, _: lines(x, ~task.treatment)),
    ]


def additive_basis(task: LearningTask) -> list[Group]:
    """For each feature a line, a curve, and a line for each arm. Each has its own penalty."""
    ends = np.quantile(task.x, [_TRIM, 1 - _TRIM], axis=1, method="nearest").T
    curved = [((low < v) & (v < high)).any() for v, (low, high) in zip(task.x, ends, strict=True)]
    levels = np.linspace(_TRIM, 1 - _TRIM, _knots(task, sum(curved)))
    arms = range(1, len(task.under_arms))
    shares = {k: np.mean(task.arm == k) for k in arms if len(arms) * len(ends) <= _MOST_COLUMNS}
    groups = [Group(lambda x, _: np.ones((1, x.shape[1])))]
    for feature, values in enumerate(task.x):
        groups.append(line := _line(values, feature, ends[feature] if curved[feature] else None))
        if not task.treatment[feature]:
            groups += [_in_arm(line, arm, float(share)) for arm, share in shares.items()]
        if curved[feature]:
            groups.append(_curve(np.unique(np.quantile(values, levels, method="nearest")), feature))
    return groups


def _line(values: Vector, feature: int, ends: Vector | None) -> Group:
    low, high = (-np.inf, np.inf) if ends is None else ends
    centre, spread = values.clip(low, high).mean(), values.clip(low, high).std() or 1.0
    return Group(lambda x, _: (x[feature, None].clip(low, high) - centre) / spread, feature)


def _in_arm(line: Group, arm: int, share: float) -> Group:
    return Group(lambda x, arms: line.columns(x, arms) * ((arms == arm) - share), line.feature)


def _curve(knots: Vector, feature: int) -> Group:
    """A natural cubic spline, whose coefficients are its rises from each knot to the next."""
    steps = np.tri(knots.size)[:, 1:]
    spline = CubicSpline(knots, steps - steps.mean(axis=0), bc_type="natural")

    def columns(x: Matrix, _: Codes | None) -> Matrix:
        values, places = np.unique(x[feature].clip(knots[0], knots[-1]), return_inverse=True)
        return np.ascontiguousarray(spline(values).T).take(places, axis=1)

    return Group(columns, feature)


def _knots(task: LearningTask, curves: int) -> int:
    wanted = _KNOTS_FOR_EVENTS if task.link is LOGIT else _KNOTS
    allowed = _MOST_COLUMNS // max(curves, 1), int(np.count_nonzero(task.weights)) // _ROWS_A_KNOT
    return max(min(wanted, *allowed), _FEWEST_KNOTS)


class PenalisedGLM:
    """A member of a stack. Its first group starts with the intercept, and has no penalty."""

    def __init__(self, task: LearningTask, groups: list[Group]) -> None:
        self._task, self._groups, self._by_fold = task, groups, dict[int, Vector]()
        self._last: tuple[int, tuple[Vector, Vector]] | None = None
        rows = np.flatnonzero(task.weights)
        self._rows = rows[:: 1 + (rows.size - 1) // _MOST_ROWS]
        x, arm = task.x.take(self._rows, axis=1), None if task.arm is None else task.arm[self._rows]
        blocks = [group.columns(x, arm) for group in groups]
        self._x, sizes = np.vstack(blocks), [len(block) for block in blocks]
        self._group_of, self._starts = np.arange(len(groups)).repeat(sizes), np.cumsum(sizes)[:-1]
        self._penalties = np.append(_LEAST, np.full(len(groups) - 1, _FIRST))
        self._coefficients = np.zeros(len(self._x))
        self._coefficients[0] = task.link.inverse(np.asarray(task.mean))

    def predict(self, fold: int, rows: Codes) -> Matrix:
        x, arm = self._task.versions(rows)
        return self._task.link.mean(sum(self._parts(fold, x, arm), np.zeros(1))).reshape(
            -1, rows.size
        )

    def fitted(self, fold: int) -> tuple[Vector, Vector]:
        """Every row's mean by that fold's fit; and the variance that each feature adds to it."""
        if self._last is None or self._last[0] != fold:  # two members ask for it in turn
            self._last = fold, self._fitted(fold)
        return self._last[1]

    def _fitted(self, fold: int) -> tuple[Vector, Vector]:
        task, predictor = self._task, np.zeros(self._task.y.size)
        variances = np.zeros(len(task.x))
        for group, part in zip(self._groups, self._parts(fold, task.x, task.arm), strict=True):
            predictor += part
            if group.feature is not None:
                variances[group.feature] += part.var()
        return task.link.mean(predictor), variances

    def _parts(self, fold: int, x: Matrix, arm: Codes | None) -> Iterator[Vector]:
        """What each group adds to the linear predictor."""
        if fold not in self._by_fold:
            self._by_fold[fold] = self._fit(fold)
        by_group = np.split(self._by_fold[fold], self._starts)
        for group, coefficients in zip(self._groups, by_group, strict=True):
            yield coefficients @ group.columns(x, arm) if coefficients.any() else np.zeros(1)

    def _fit(self, fold: int) -> Vector:
        task, link = self._task, self._task.link
        training = np.flatnonzero(task.folds[self._rows] != fold)
        x, rows = self._x.take(training, axis=1), self._rows[training]
        y, weights = task.y[rows], task.weights[rows]
        self._penalties = np.minimum(self._penalties, _PASSED_ON)
        steps = 1 if link is IDENTITY else _STEPS
        for _ in range(steps if self._by_fold else steps + _FURTHER_FIRST_STEPS):
            # Newton's step is a weighted least-squares fit to the working response.
            mean = link.mean(predictor := self._coefficients @ x)
            slope = np.maximum(link.slope(mean), _TINY)
            target = self._least_squares(x, predictor + (y - mean) / slope, weights * slope)
            length = 0 if link is IDENTITY else np.abs(target @ x - predictor).max()
            share = _LONGEST_STEP / max(length, _LONGEST_STEP)
            self._coefficients = share * target + (1 - share) * self._coefficients
        return self._coefficients

    def _least_squares(self, x: Matrix, y: Vector, weights: Vector) -> Vector:
        """The penalised coefficients. The penalties are updated on the way."""
        groups, root = self._group_of, np.sqrt(weights)
        used = np.flatnonzero(self._penalties[groups] < _LEFT_OUT)
        weighted = x[used]
        weighted *= root
        gram, moments, squares = weighted @ weighted.T, weighted @ (root * y), weights @ y**2
        for _ in range(_UPDATES):
            kept = np.flatnonzero(self._penalties[groups[used]] < _LEFT_OUT)
            used, gram, moments = used[kept], gram[kept][:, kept], moments[kept]
            penalties = self._penalties[groups[used]]
            inverse = _inverse_root(gram + np.diag(penalties))
            beta = inverse.T @ (inverse @ moments)
            df = 1 - penalties * (inverse**2).sum(axis=0)
            residual_squares = max(float(squares - 2 * beta @ moments + beta @ gram @ beta), _TINY)
            phi = 1.0 if self._task.link is LOGIT else residual_squares / max(y.size - df.sum(), 1)
            self._update_penalties(groups[used], df, beta**2 / phi)
        coefficients = np.zeros(len(x))
        coefficients[used] = beta
        return coefficients

    def _update_penalties(self, groups: Codes, df: Vector, squares: Vector) -> None:
        df, squares = np.array(
            [np.bincount(groups, each, len(self._groups)) for each in (df, squares)]
        )
        updated = np.where(df > _NO_DF, df / (squares + _TINY), _LEFT_OUT)
        self._penalties[1:] = updated[1:].clip(_LEAST, _LEFT_OUT)


def _inverse_root(matrix: Matrix) -> Matrix:
    """L⁻¹, where L·Lᵀ is the matrix."""
    lower, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError
    return lapack.dtrtri(lower, lower=True)[0]
