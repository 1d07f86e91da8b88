"""Boosted trees, by scikit-learn: on the outcome itself, or on what an additive model leaves."""

from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

from robmiss.learning.splines import PenalisedGLM
from robmiss.learning.task import LearningTask
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.glm import LOG, LOGIT

# The trees see only the features that matter most to an additive model. With many, that is both
# quicker and more accurate.
_MOST_FEATURES = 15
# Trees are added until four in a row fail to improve the fit to the held-out fold.
_SHARED = {"max_iter": 200, "max_leaf_nodes": 8, "n_iter_no_change": 4, "tol": 1e-4}
_ON_OUTCOME = {"learning_rate": 0.3, "min_samples_leaf": 10}
_ON_RESIDUALS = {"learning_rate": 0.6, "min_samples_leaf": 5, "l2_regularization": 30.0}


class BoostedTrees:
    """A member of a stack. If `on_residuals`, it adds to the `additive` model's prediction."""

    def __init__(
        self,
        task: LearningTask,
        seed: int,
        additive: PenalisedGLM | None = None,
        on_residuals: bool = False,
    ) -> None:
        self._task, self._additive, self._on_residuals = task, additive, on_residuals
        self._settings = _SHARED | (_ON_RESIDUALS if on_residuals else _ON_OUTCOME)
        self._settings["random_state"] = seed

    def predict(self, fold: int, rows: Codes) -> Matrix:
        task, y, start = self._task, self._task.y, np.zeros((1, 1))
        features = np.arange(len(task.x))
        if self._additive:
            fitted, variances = self._additive.fitted(fold)
            ranked = np.argsort(-np.where(task.treatment, np.inf, variances), kind="stable")
            features = np.sort(ranked[: _MOST_FEATURES + task.treatment.sum()])
            if self._on_residuals:
                y, start = y - fitted, self._additive.predict(fold, rows)
        model, x = self._fit(task.x[features].T, y, fold), task.versions(rows)[0][features].T
        means = model.predict_proba(x)[:, 1] if task.link is LOGIT else model.predict(x)
        return start + means.reshape(-1, rows.size)

    def _fit(self, x: Matrix, y: Vector, fold: int) -> Any:
        task, model = self._task, self._model()

        def part(rows: Codes) -> tuple[Matrix, Vector, Vector | None]:
            return x[rows], y[rows], task.weights[rows] if task.weighted else None

        training, testing = task.training(fold), task.testing(fold)
        held_out = zip(("X_val", "y_val", "sample_weight_val"), part(testing), strict=True)
        model.set_params(early_stopping=bool(testing.size))
        return model.fit(*part(training), **dict(held_out if testing.size else ()))

    def _model(self) -> Any:
        if self._task.link is LOGIT:
            return HistGradientBoostingClassifier(**self._settings)
        loss = "poisson" if self._task.link is LOG else "squared_error"
        return HistGradientBoostingRegressor(loss, **self._settings)
