"""Any scikit-learn estimator, as the one member of a stack."""

from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from robmiss.errors import ConfigError, FitError
from robmiss.learning.task import LearningTask
from robmiss.numerics.arrays import Codes, Matrix
from robmiss.numerics.glm import LOGIT


class SuppliedEstimator:
    """A regressor serves for a probability too. One with no seed of its own gets the analysis's."""

    def __init__(self, task: LearningTask, estimator: Any, seed: int) -> None:
        self._task, self._name = task, type(estimator).__name__
        settings = estimator.get_params().items()
        unseeded = [
            key for key, value in settings if key.endswith("random_state") and value is None
        ]
        self._estimator = clone(estimator).set_params(**dict.fromkeys(unseeded, seed))
        self._classifies = is_classifier(estimator)
        if self._classifies and task.link is not LOGIT:
            raise ConfigError(
                f"{self._name} is a classifier, and the outcome is not yes or no. Give learners by "
                "role, as in learner={'outcome': a_regressor, 'missingness': a_classifier}."
            )
        if self._classifies and not hasattr(estimator, "predict_proba"):
            raise ConfigError(f"{self._name} gives no probabilities. Use one with predict_proba.")
        self._weight_keywords = [_weight_keyword(estimator)] if task.weighted else []

    def predict(self, fold: int, rows: Codes) -> Matrix:
        task, training = self._task, self._task.training(fold)
        weights = dict.fromkeys(self._weight_keywords, task.weights[training])
        x = task.versions(rows)[0].T
        try:
            model = clone(self._estimator).fit(task.x[:, training].T, task.y[training], **weights)
            means = model.predict_proba(x)[:, 1] if self._classifies else model.predict(x)
            return np.asarray(means, float).reshape(-1, rows.size)
        except (ValueError, TypeError, ArithmeticError) as error:
            raise FitError(f"{self._name} failed: {str(error).strip().rstrip('.')}") from None


def _weight_keyword(estimator: Any) -> str:
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return f"{name}__{_weight_keyword(last)}"
    if has_fit_parameter(estimator, "sample_weight"):
        return "sample_weight"
    if hasattr(estimator, "cv") and hasattr(estimator, "estimator"):  # a search passes them on
        return _weight_keyword(estimator.estimator)
    raise ConfigError(
        f"{type(estimator).__name__} cannot take sampling weights. Use an estimator whose fit has "
        "sample_weight, or learner='auto'."
    )
