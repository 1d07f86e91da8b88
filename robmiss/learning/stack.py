"""Cross-fitting: predict each row from the other folds, and mix the members' predictions.

The members' shares are not negative, sum to 1, and minimise the squared error of the mixed
out-of-fold predictions. They are found once, for all folds.
"""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import nnls
from sklearn.ensemble import RandomForestRegressor
from threadpoolctl import ThreadpoolController

from robmiss.errors import FitError
from robmiss.learning.learner import Learner, Supplied
from robmiss.learning.splines import PenalisedGLM, additive_basis, linear_basis
from robmiss.learning.supplied import SuppliedEstimator
from robmiss.learning.task import CrossFit, LearningTask, Member
from robmiss.learning.trees import BoostedTrees
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.glm import IDENTITY, LOG, LOGIT
from robmiss.progress import bar

_FEWEST_EVENTS = 10  # of the rarer kind: with fewer, only the linear member is fitted
_RANGES = {IDENTITY: (-np.inf, np.inf), LOGIT: (0, 1), LOG: (0, np.inf)}  # of a mean
_FOREST = {"n_estimators": 200, "min_samples_leaf": 5, "max_features": 1 / 3}  # Breiman's advice
_SEEDS = 2**32  # that scikit-learn accepts


def cross_fit(task: LearningTask, learner: Learner, title: str) -> CrossFit:
    """`title` is for the progress bar."""
    with _libraries().limit(limits=1):  # so that no digit depends on the number of cores
        if task.link is not IDENTITY or isinstance(learner.kind, Supplied):
            return _cross_fit(task, learner, title)
        y = task.y[task.weights > 0]
        centre, scale = y.mean(), y.std() or 1.0
        fit = _cross_fit(replace(task, y=(task.y - centre) / scale), learner, title)
        return fit._replace(predictions=centre + scale * fit.predictions)


def _cross_fit(task: LearningTask, learner: Learner, title: str) -> CrossFit:
    members, folds = _members(task, learner), np.unique(task.folds)
    predictions = np.empty((len(members), 1 + len(task.under_arms), task.y.size))
    steps = list(product(folds, enumerate(members.values())))
    for fold, (place, member) in bar(steps, len(steps), title):
        rows, known = np.flatnonzero(task.folds == fold), task.y[task.training(fold)]
        if not known.size:
            raise FitError("all its outcomes lie in one fold; use smaller clusters, or no learner")
        predictions[place][:, rows] = member.predict(fold, rows) if np.ptp(known) else known[0]
    if not np.isfinite(predictions).all():
        raise FitError("its learner's predictions are not all finite numbers")
    predictions = predictions.clip(*_RANGES[task.link])
    shares = _shares(predictions[:, 0], task)
    mixed = np.tensordot(shares, predictions, 1)
    explained = [_explained(each, task) for each in (*predictions[:, 0], mixed[0])]
    return CrossFit(mixed, tuple(members), shares, np.array(explained))


def _members(task: LearningTask, learner: Learner) -> dict[str, Member]:
    kind, seed, y = learner.kind, learner.seed % _SEEDS, task.y[task.weights > 0]
    if not (len(task.x) and np.ptp(y)):
        return {"constant": _Constant(task)}
    if task.link is LOGIT and min(y.sum(), y.size - y.sum()) < _FEWEST_EVENTS:
        kind = "linear"
    if isinstance(kind, Supplied):
        return {str(kind): SuppliedEstimator(task, kind.estimator, seed)}
    if kind == "forest":
        return {kind: SuppliedEstimator(task, RandomForestRegressor(**_FOREST), seed)}
    if kind == "trees":
        return {kind: BoostedTrees(task, seed)}
    if kind != "auto":
        return {
            kind: PenalisedGLM(task, (linear_basis if kind == "linear" else additive_basis)(task))
        }
    splines = PenalisedGLM(task, additive_basis(task))
    members: dict[str, Member] = {"linear": PenalisedGLM(task, linear_basis(task))}
    members |= {"splines": splines, "trees": BoostedTrees(task, seed, splines)}
    if task.link is IDENTITY:
        members["splines + trees"] = BoostedTrees(task, seed, splines, on_residuals=True)
    return members


class _Constant:
    def __init__(self, task: LearningTask) -> None:
        self._task = task

    def predict(self, fold: int, rows: np.ndarray) -> Matrix:
        training = self._task.training(fold)
        mean = np.average(self._task.y[training], weights=self._task.weights[training])
        return np.full((1, rows.size), mean)


def _shares(predictions: Matrix, task: LearningTask) -> Vector:
    """Minimise the mixture's squared error e = Σ share·(prediction − y), with Σ share = 1.

    Minimising ‖e‖² + (Σ share − 1)² instead only scales that solution down.
    """
    errors = (predictions - task.y) * np.sqrt(task.weights / task.weights.sum())
    errors /= np.sqrt((errors**2).sum(axis=1).min()) or 1.0
    shares = nnls(np.c_[errors, np.ones(len(errors))].T, np.append(np.zeros(task.y.size), 1))[0]
    return shares / shares.sum()


def _explained(prediction: Vector, task: LearningTask) -> float:
    """R²: 1 − the squared error over that of the mean. For yes or no, it is Brier's skill score."""
    error, about_mean = (float(task.weights @ (task.y - v) ** 2) for v in (prediction, task.mean))
    return 1 - error / about_mean if about_mean else np.nan


@cache
def _libraries() -> ThreadpoolController:
    """Those of SciPy and scikit-learn too, which this module has loaded."""
    return ThreadpoolController()
