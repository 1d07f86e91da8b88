"""Penalised generalised linear models: a ridge regression, and an additive model.

Both maximise  log likelihood − Σ_g λ_g·‖β_g‖²/2φ,  over groups g of coefficients. Each λ_g
maximises the marginal likelihood, by the update of MacKay (1992), or Fellner and Schall:

    λ_g = φ·(the effective degrees of freedom of β_g) / ‖β_g‖²

So a group that the data do not call for shrinks to nothing, and no grid is searched.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PPoly
from scipy.linalg import lapack

from robmiss.learning.task import LearningTask
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.glm import IDENTITY, LOGIT

_KNOTS, _KNOTS_FOR_EVENTS = 20, 8  # of a curve; a yes/no outcome says less about its shape
_FEWEST_KNOTS, _ROWS_A_KNOT = 4, 5
_MOST_COLUMNS = 300  # of all curves together, and of all products with the arms
_TRIM = 0.002  # of each feature's values at each end, beyond which its curve is flat
_MOST_ROWS = 50_000  # that are fitted. More would hardly move a curve.
# Penalties: at the start; the one at which a group is left out; and the least, which keeps the
# equations regular.
_FIRST, _LEFT_OUT, _LEAST = 10.0, 1e7, 1e-6
_FEWEST_STEPS, _MOST_STEPS, _UPDATES = 3, 10, 2  # of Newton's method; and of the penalties in each
_SETTLED = 0.02  # a mean change in the linear predictor, which is in SDs or is a logarithm
_LONGEST_STEP = 5.0  # in the linear predictor of a logistic or Poisson model
_NO_DF = 0.05  # a group with fewer degrees of freedom is left out as well
_TINY = 1e-30


class Group(NamedTuple):
    """Model columns that share a penalty.

    Attributes:
        columns: from the features and the arms of some rows.
        feature: the one that they are made from, if there is only one.
        combined: a quicker way to coefficients @ columns, if there is one.
    """

    columns: Callable[[Matrix, Codes | None], Matrix]
    feature: int | None = None
    combined: Callable[[Vector, Matrix], Vector] | None = None

    def part(self, coefficients: Vector, x: Matrix, arm: Codes | None) -> Vector:
        """What it adds to the linear predictor."""
        if not coefficients.any():
            return np.zeros(1)
        return (
            self.combined(coefficients, x) if self.combined else coefficients @ self.columns(x, arm)
        )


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

    def combined(coefficients: Vector, x: Matrix) -> Vector:
        curve = PPoly.construct_fast(spline.c @ coefficients, spline.x)
        return curve(x[feature].clip(knots[0], knots[-1]))

    return Group(columns, feature, combined)


def _knots(task: LearningTask, curves: int) -> int:
    wanted = _KNOTS_FOR_EVENTS if task.link is LOGIT else _KNOTS
    allowed = _MOST_COLUMNS // max(curves, 1), int(np.count_nonzero(task.weights)) // _ROWS_A_KNOT
    return max(min(wanted, *allowed), _FEWEST_KNOTS)


class PenalisedGLM:
    """A member of a stack. Its first group starts with the intercept, and has no penalty."""

    def __init__(self, task: LearningTask, groups: list[Group]) -> None:
        self._task, self._groups, self._by_fold = task, groups, dict[int, list[Vector]]()
        self._last: tuple[int, tuple[Vector, Vector]] | None = None
        self._predicted: dict[int, Matrix] = {}
        rows = np.flatnonzero(task.weights)
        if rows.size > _MOST_ROWS:
            rows = np.sort(np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False))
        x, arm = task.x.take(rows, axis=1), None if task.arm is None else task.arm[rows]
        blocks = [group.columns(x, arm) for group in groups]
        self._rows, self._x, sizes = rows, np.vstack(blocks), [len(block) for block in blocks]
        self._group_of, self._starts = np.arange(len(groups)).repeat(sizes), np.cumsum(sizes)[:-1]
        folds = task.folds[rows]
        self._grams = {
            fold: _gram(self._x.compress(folds == fold, axis=1), task.weights[rows[folds == fold]])
            for fold in np.unique(folds)
        }

    def predict(self, fold: int, rows: Codes) -> Matrix:
        if fold not in self._predicted:  # the trees on its residuals ask again
            x, arm = self._task.versions(rows)
            predictor = sum(self._parts(fold, x, arm), np.zeros(x.shape[1]))
            self._predicted[fold] = self._task.link.mean(predictor).reshape(-1, rows.size)
        return self._predicted[fold]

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
            self._by_fold[fold] = np.split(self._fit(fold), self._starts)
        for group, coefficients in zip(self._groups, self._by_fold[fold], strict=True):
            yield group.part(coefficients, x, arm)

    def _fit(self, fold: int) -> Vector:
        """By Newton's method, each of whose steps is a least-squares fit to the working response.

        Every fold starts afresh, since another fold's fit has seen this one's outcomes.
        """
        task, link, x = self._task, self._task.link, self._x
        y, weights = task.y[self._rows], task.weights[self._rows] * (task.folds[self._rows] != fold)
        penalties = np.append(_LEAST, np.full(len(self._groups) - 1, _FIRST))
        coefficients, predictor = np.zeros(len(x)), np.zeros(y.size)
        coefficients[0] = predictor[:] = link.predictor(np.array(y @ weights / weights.sum()))
        of_training = np.sum([gram for k, gram in self._grams.items() if k != fold], axis=0)
        for step in range(_MOST_STEPS):
            slope = np.maximum(link.slope(mean := link.mean(predictor)), _TINY)
            used = np.flatnonzero(penalties[self._group_of] < _LEFT_OUT)
            if step == 0 or link is IDENTITY:  # when all rows have one slope
                gram = slope.flat[0] * of_training[used][:, used]
            else:
                gram = _gram(x[used], weights * slope)
            working = predictor + (y - mean) / slope
            target = self._least_squares(used, gram, working, weights * slope, penalties)
            length = 0 if link is IDENTITY else np.abs(target @ x - predictor)[weights > 0].max()
            coefficients += (target - coefficients) * _LONGEST_STEP / max(length, _LONGEST_STEP)
            predictor, before = coefficients @ x, predictor
            moved = np.average(np.abs(predictor - before), weights=weights * slope)
            if step + 1 >= _FEWEST_STEPS and moved < _SETTLED:
                break
        return coefficients

    def _least_squares(
        self, used: Codes, gram: Matrix, y: Vector, weights: Vector, penalties: Vector
    ) -> Vector:
        """The penalised coefficients of the columns `used`. It updates the `penalties` in place."""
        groups, size = self._group_of, np.count_nonzero(weights)
        moments, squares = (self._x @ (weights * y))[used], weights @ y**2
        for _ in range(_UPDATES):
            kept = np.flatnonzero(penalties[groups[used]] < _LEFT_OUT)
            used, gram, moments = used[kept], gram[kept][:, kept], moments[kept]
            inverse = _inverse_root(gram + np.diag(penalties[groups[used]]))
            beta = inverse.T @ (inverse @ moments)
            df = 1 - penalties[groups[used]] * np.einsum("ij,ij->j", inverse, inverse)
            residual_squares = max(float(squares - 2 * beta @ moments + beta @ gram @ beta), _TINY)
            phi = 1.0 if self._task.link is LOGIT else residual_squares / max(size - df.sum(), 1)
            group_df, length = (np.bincount(groups[used], v, penalties.size) for v in (df, beta**2))
            updated = np.where(group_df > _NO_DF, phi * group_df / (length + _TINY), _LEFT_OUT)
            penalties[1:] = updated[1:].clip(_LEAST, _LEFT_OUT)
        coefficients = np.zeros(len(self._x))
        coefficients[used] = beta
        return coefficients


def _gram(x: Matrix, weights: Vector) -> Matrix:
    """XᵀWX. For hundreds of columns, BLAS's symmetric product is the quickest way."""
    weighted = x * np.sqrt(weights)
    return weighted @ weighted.T


def _inverse_root(matrix: Matrix) -> Matrix:
    """L⁻¹, where L·Lᵀ is the matrix."""
    lower, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError
    return lapack.dtrtri(lower, lower=True)[0]
