"""The working models of one sample, each fitted at most once."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from threading import Lock
from typing import Any, TypeVar

from robmiss.errors import FitError
from robmiss.models import HUBER_C, TUKEY_C, Model, WorkingModel
from robmiss.models.linear import LinearEquations, LinearFit
from robmiss.models.logistic import LogisticFit, solve_logistic
from robmiss.models.sample import Sample, Terms
from robmiss.models.start import resistant_start
from robmiss.models.weighting import InverseWeights
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.psi import huber, tukey

T = TypeVar("T")
Solutions = Mapping[Model, Vector | FitError]


class WorkingModels:
    """Fits on demand and remembers, failures too. `solved` holds solutions found earlier."""

    def __init__(self, sample: Sample, solved: Solutions | None = None) -> None:
        self.sample = sample
        self._known: dict[Hashable, Any] = dict((solved or {}).items())
        self._locks: dict[Hashable, Lock] = {}

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self._known:
            with self._locks.setdefault(key, Lock()):  # another thread may be at it
                try:
                    if key not in self._known:
                        self._known[key] = compute()
                except FitError as error:
                    self._known[key] = FitError(str(error))
        if isinstance(known := self._known[key], FitError):
            raise FitError(str(known))
        return known

    def solution(self, model: Model) -> Vector:
        """The coefficients, followed for an outcome model by the residual scale."""
        return self.once(model, lambda: self._solve(model))

    def terms(self, model: Model) -> Terms:
        """What changes with the treatment cannot explain who is given it."""
        terms = self.sample.terms[model.terms]
        return terms.before_treatment if model.role == "assignment" else terms

    def fit(self, model: Model) -> WorkingModel:
        return self.linear(model) if model.role == "outcome" else self.logistic(model)

    def logistic(self, model: Model) -> LogisticFit:
        return self.once(
            ("fit", model), lambda: LogisticFit(*self._logistic(model), self.solution(model))
        )

    def linear(self, model: Model) -> LinearFit:
        return self.once(
            ("fit", model), lambda: LinearFit(self._linear(model), self.solution(model))
        )

    def inverse_weights(self, models: Sequence[Model], cap: float | None) -> InverseWeights:
        return self.once(
            ("weights", *models, cap),
            lambda: InverseWeights([self.logistic(m) for m in models], self.sample.observed, cap),
        )

    def _solve(self, model: Model) -> Vector:
        start = None
        if model.robust and model.role != "outcome":
            start = self.solution(model._replace(robust=False))
        try:
            if model.role != "outcome":
                return solve_logistic(*self._logistic(model), start)
            equations = self._linear(model)
            if model.robust:
                return equations.solve(resistant_start(*equations.used))
            return equations.least_squares()
        except FitError as error:
            kind = "robust " if model.robust else ""
            raise FitError(f"the {kind}{model.role} model has no fit: {error}") from None

    def _logistic(self, model: Model) -> tuple[Matrix, Vector, Vector, float]:
        sample = self.sample
        event = sample.observed if model.role == "missingness" else sample.arm
        assert event is not None
        c = HUBER_C if model.robust else math.inf
        return self.terms(model).x, event.astype(float), sample.weights, c

    def _linear(self, model: Model) -> LinearEquations:
        sample = self.sample
        data = sample.terms[model.terms].x, sample.filled, sample.weights * sample.observed
        if model.robust:
            return LinearEquations(*data, tukey(TUKEY_C), huber(HUBER_C))
        return LinearEquations(*data)
