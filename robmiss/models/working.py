"""The working models of one sample, each fitted at most once."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from threading import Lock
from typing import Any, TypeVar, cast

import numpy as np

from robmiss.errors import FitError
from robmiss.learning.task import CrossFit
from robmiss.models import HUBER_C, TUKEY_C, Model, OutcomeModel, Role, WorkingModel
from robmiss.models.dropout import Dropout
from robmiss.models.history import History
from robmiss.models.learned import LEARN, LearnedOutcome, LearnedPropensity, weight_cap
from robmiss.models.linear import LinearEquations
from robmiss.models.linear_fit import LinearFit
from robmiss.models.logistic import LogisticFit, solve_logistic
from robmiss.models.mmrm import MMRM
from robmiss.models.mmrm_visit import MMRMVisit
from robmiss.models.multinomial import MultinomialFit, solve_multinomial
from robmiss.models.poisson import PoissonFit
from robmiss.models.sample import Sample
from robmiss.models.sequential import SequentialLogistic
from robmiss.models.start import resistant_start
from robmiss.models.targets import Propensity
from robmiss.models.terms import Terms
from robmiss.models.weighting import InverseWeights
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.psi import Huber, Tukey
from robmiss.options import Target

T = TypeVar("T")
Solutions = dict[Model, Vector | CrossFit | FitError]


class WorkingModels:
    """Fits on demand and remembers, failures too. It reads `solutions`, and adds to them.

    This is the one place that chooses the kind of model that suits the data.
    """

    def __init__(self, sample: Sample, solutions: Solutions | None = None) -> None:
        self.sample, self._solutions = sample, {} if solutions is None else solutions
        self._known: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, Lock] = {}

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        return self._remembered(self._known, key, compute)

    def solution(self, model: Model) -> Vector:
        """The coefficients, followed for an outcome model by the residual scale."""
        return self._remembered(self._solutions, model, lambda: self._solve(model))

    def cross_fit(self, model: Model) -> CrossFit:
        """What stands in for the solution of a model that has a learner."""

        def learn() -> CrossFit:
            assert model.learner is not None
            try:
                return LEARN[model.role](self.sample, self.terms(model), model.learner)
            except FitError as error:
                raise _no_fit(model, error) from None

        return self._remembered(self._solutions, model, learn)

    def terms(self, model: Model) -> Terms:
        """What changes with the treatment cannot explain who is given it."""
        terms = self.sample.terms[model.terms]
        terms = terms.before_treatment if model.role == "assignment" else terms
        return terms.bare if model.bare else terms

    def at(self, visit: int) -> Sample:
        """The sample, with this as its visit of interest."""
        sample = self.sample
        if visit == sample.visit:
            return sample
        return self.once(("at", visit), lambda: sample.with_outcomes(sample.outcomes, visit))

    def history(self, visits: int | None = None) -> History:
        """Of so many visits; by default, of all."""
        visits = visits or len(self.sample.outcomes)
        return self.once(("history", visits), lambda: self.sample.history(visits))

    def fit(self, model: Model) -> WorkingModel:
        """Of a model without a learner."""
        fit = self.outcome(model) if model.role == "outcome" else self.propensity(model)
        return cast(WorkingModel, fit)

    def outcome(self, model: Model, visit: int | None = None, by_arm: bool = False) -> OutcomeModel:
        """Of a visit; by default, that of interest. `by_arm` gives an MMRM a Σ for each arm."""
        visit, weights = self.sample.visit if visit is None else visit, self.sample.weights
        if model.learner:
            data = self.sample, self.terms(model), self.cross_fit(model)
            return self.once(("fit", model), lambda: LearnedOutcome(*data))
        if self.sample.binary:
            return self._fitted(
                SequentialLogistic, model, self.history(visit + 1), weights, key=visit
            )
        if self.sample.has_visits:
            over_visits = self.history(), weights, self.sample.arm if by_arm else None
            return MMRMVisit(self._fitted(MMRM, model, *over_visits, key=by_arm), visit)
        return self._poisson(model) if self.sample.family == "poisson" else self.linear(model)

    def linear(self, model: Model) -> LinearFit:
        return self.once(
            ("fit", model), lambda: LinearFit(self._linear(model), self.solution(model))
        )

    def propensity(self, model: Model) -> Propensity:
        if model.learner:
            return self._learned_propensity(model)
        if not self._multinomial(model):
            return self.logistic(model)
        return self.once(
            ("fit", model), lambda: MultinomialFit(*self._choice(model), self.solution(model))
        )

    def logistic(self, model: Model) -> LogisticFit:
        return self.once(
            ("fit", model), lambda: LogisticFit(*self._logistic(model), self.solution(model))
        )

    def dropout(self, model: Model, visits: int | None = None) -> Dropout:
        history = self.history(visits)
        return self._fitted(Dropout, model, history, self.sample.weights, key=history)

    def responses(
        self, model: Model, visits: int | None = None
    ) -> Sequence[LogisticFit | LearnedPropensity]:
        """For each visit, the model of still being in the study."""
        if model.learner:
            return [self._learned_propensity(model)]
        if self.sample.has_visits:
            return self.dropout(model, visits).steps
        return [self.logistic(model)]

    def inverse_weights(
        self, models: Mapping[Role, Model], cap: float | None, target: Target, present: Mask
    ) -> list[InverseWeights]:
        """For the rows that are `present` at each visit."""
        arms = self.propensity(models["assignment"]) if "assignment" in models else None
        responses = self.responses(models["missingness"], len(present))
        if cap is None and any(model.learner for k, model in models.items() if k != "outcome"):
            cap = weight_cap(self.sample)
        return [
            InverseWeights(arms, responses[: visit + 1], rows, cap, target)
            for visit, rows in enumerate(present)
        ]

    def _remembered(self, known: dict[Any, Any], key: Hashable, compute: Callable[[], T]) -> T:
        if key not in known:
            with self._locks.setdefault(key, Lock()):  # another thread may be at it
                try:
                    if key not in known:
                        known[key] = compute()
                except FitError as error:
                    known[key] = FitError(str(error))  # without the traceback, which holds the data
        if isinstance(known[key], FitError):
            raise FitError(str(known[key]))
        return known[key]

    def _poisson(self, model: Model) -> PoissonFit:
        sample = self.sample
        return self._fitted(PoissonFit, model, sample.filled, sample.weights * sample.observed)

    def _fitted(self, kind: Callable[..., T], model: Model, *data: Any, key: Hashable = None) -> T:
        """For a kind of model that solves its own equations, and so has no stored solution."""

        def fit() -> T:
            try:
                return kind(self.terms(model).x, *data)
            except FitError as error:
                raise _no_fit(model, error) from None

        return self.once((kind, model.terms, model.bare, key), fit)

    def _solve(self, model: Model) -> Vector:
        start = None
        if model.robust and model.role != "outcome":
            start = self.solution(model._replace(robust=False))
            if self._multinomial(model):  # which has no robust form
                return start
        try:
            if self._multinomial(model):
                return solve_multinomial(*self._choice(model), len(self.sample.arm_labels))
            if model.role != "outcome":
                return solve_logistic(*self._logistic(model), start)
            equations = self._linear(model)
            if not model.robust:
                return equations.least_squares()
            equations.check()
            return equations.solve(resistant_start(equations.x, equations.y, equations.weights))
        except FitError as error:
            raise _no_fit(model, error) from None

    def _learned_propensity(self, model: Model) -> LearnedPropensity:
        event, fit = self._event(model).astype(np.intp), self.cross_fit(model)
        return self.once(("fit", model), lambda: LearnedPropensity(event, fit))

    def _event(self, model: Model) -> np.ndarray:
        event = self.sample.observed if model.role == "missingness" else self.sample.arm
        assert event is not None
        return event

    def _multinomial(self, model: Model) -> bool:
        return model.role == "assignment" and len(self.sample.arm_labels) > 2

    def _choice(self, model: Model) -> tuple[Matrix, Codes, Vector]:
        return self.terms(model).x, self._event(model), self.sample.weights

    def _logistic(self, model: Model) -> tuple[Matrix, Vector, Vector, float]:
        c = HUBER_C if model.robust else math.inf
        return self.terms(model).x, self._event(model).astype(float), self.sample.weights, c

    def _linear(self, model: Model) -> LinearEquations:
        sample = self.sample
        data = self.terms(model).x, sample.filled, sample.weights * sample.observed
        if model.robust:
            return LinearEquations(*data, Tukey(TUKEY_C), Huber(HUBER_C))
        return LinearEquations(*data)


def _no_fit(model: Model, error: FitError) -> FitError:
    return FitError(
        f"the {'robust ' if model.robust else ''}{model.role} model has no fit: {error}"
    )
