"""What an estimator is given, and what it returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robmiss.arrays import Mask, Matrix, Vector
from robmiss.errors import FitError
from robmiss.estimators.methods import Estimator
from robmiss.models.linalg import predict
from robmiss.models.linear import LinearFit
from robmiss.models.weighting import InverseWeights
from robmiss.models.working import WorkingModels


@dataclass(frozen=True)
class Estimate:
    """μ and σ, each row's influence on them, and the ψ weight of each observed outcome."""

    value: Vector
    influence: Matrix
    psi_weights: Vector | float = 1.0


class Prediction:
    """An outcome model's distribution N(h(x), s²) for each row of `x`."""

    def __init__(self, fit: LinearFit, x: Matrix) -> None:
        self.fit, self.x, self.scale = fit, x, fit.scale
        self.mean = fit.fitted if x is fit.x else predict(x, fit.coefficients)

    def influence(self, in_coefficients: Matrix, in_scale: Vector) -> Matrix:
        """Each row's influence on quantities with these gradients in β and in s."""
        return self.fit.influence(np.concatenate((in_coefficients, in_scale[:, None]), axis=1))


class Problem:
    """One μ and σ to estimate: of the outcome, or of the outcome had everyone been in one arm."""

    def __init__(self, models: WorkingModels, estimator: Estimator, arm: int | None = None) -> None:
        self.models, self.estimator, self.arm = models, estimator, arm
        self.sample, self.tuning = models.sample, estimator.tuning
        self._uses = estimator.models

    @cached_property
    def seen(self) -> Mask:
        """The rows that show the outcome in question."""
        observed = self.sample.observed
        return observed if self.arm is None else observed & (self.sample.treated == self.arm)

    @cached_property
    def inverse(self) -> InverseWeights:
        """The inverse-propensity weights of all observed rows, each in its own arm."""
        logistic = [model for role, model in self._uses.items() if role != "outcome"]
        return self.models.inverse_weights(logistic, self.tuning.max_weight)

    @cached_property
    def represents(self) -> Vector:
        """How many rows each seen row stands for: its sampling weight times w."""
        return self.sample.weights * self.inverse.values * self.seen

    @property
    def outcome(self) -> LinearFit:
        return self.models.linear(self._uses["outcome"])

    def predict(self, fit: LinearFit) -> Prediction:
        terms = self.sample.terms[self.estimator.terms["outcome"]]
        if self.arm is not None and not terms.has_treatment:
            raise FitError("no term of the outcome model changes with the treatment; add it")
        return Prediction(fit, terms.under(self.arm))
