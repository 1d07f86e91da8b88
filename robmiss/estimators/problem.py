"""What a method is given, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Estimand
from robmiss.estimators.cells import Cell
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.subgroup import Subgroup
from robmiss.models.linear import LinearFit
from robmiss.models.scales import OwnScale
from robmiss.models.weighting import InverseWeights
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.lazy import lazy
from robmiss.screening.screen import Screening


class Screened(NamedTuple):
    """The rows that may be errors, and to first order what having each does to the estimates."""

    rows: Codes
    chances: Vector
    flagged: Mask
    effects: Matrix


@dataclass(slots=True)
class Estimate:
    """An estimand's parameters, each row's influence on them, and each outcome's ψ weight."""

    value: Vector
    influence: Matrix
    psi_weights: Vector | float = 1.0
    screened: Screened | None = None

    @classmethod
    def bare(cls, value: Vector) -> "Estimate":
        return cls(value, np.empty((value.size, 0)))


class Prediction:
    """An outcome model's distribution N(h(x), s²) for each row of `x`."""

    def __init__(self, fit: LinearFit | OwnScale, x: Matrix) -> None:
        self.fit, self.x, self.mean, self.scale = fit, x, fit.predict(x), fit.scale

    def influence(self, in_coefficients: Matrix, in_scale: Vector) -> Matrix:
        """Each row's influence on quantities with these gradients in β and in s."""
        return self.fit.influence(np.concatenate((in_coefficients, in_scale[:, None]), axis=1))


class Problem:
    """One estimand to estimate in one cell. Rows are those of the cell's subgroup.

    If `value_only`, as in a resample, a method may spare itself the influence values.
    """

    def __init__(
        self,
        subgroup: Subgroup,
        cell: Cell,
        estimator: Estimator,
        estimand: Estimand,
        value_only: bool = False,
    ) -> None:
        self.subgroup, self.cell, self.estimator = subgroup, cell, estimator
        self.estimand, self.value_only = estimand, value_only
        self.models, self._uses = subgroup.models(estimator.screened_by), estimator.models
        self.sample, self.arm, self.tuning = self.models.sample, cell.arm, estimator.tuning

    @lazy
    def seen(self) -> Mask:
        """The rows that show the outcome in question."""
        observed = self.sample.observed
        return observed if self.arm is None else observed & self.cell.holds(self.sample)

    @property
    def screening(self) -> Screening:
        return self.subgroup.screening(self.estimator.terms["outcome"])

    @lazy
    def inverse(self) -> InverseWeights:
        """The inverse-propensity weights of all observed rows, each in its own arm."""
        logistic = [model for role, model in self._uses.items() if role != "outcome"]
        cap, observed = self.tuning.max_weight, self.sample.observed
        try:
            return self.models.inverse_weights(logistic, cap)
        except FitError:
            if not self.estimator.screened:
                raise
        # With little else missing, the covariates can single out the few flagged rows. Errors are
        # then taken to strike at random, which scaled weights allow for.
        return InverseWeights([self.subgroup.models().logistic(m) for m in logistic], observed, cap)

    @lazy
    def represents(self) -> Vector:
        """How many rows each seen row stands for: its sampling weight times w."""
        return self.sample.weights * self.inverse.values * self.seen

    @property
    def outcome(self) -> LinearFit:
        return self.models.linear(self._uses["outcome"])

    def scales(self, fit: LinearFit) -> list[tuple[Mask | bool, LinearFit | OwnScale]]:
        """The fit with each of its residual scales, and the rows that have that scale."""
        arms = self.sample.arm
        if arms is None or not (self.tuning.scale == "arm" or self.estimator.screened):
            return [(True, fit)]
        masks = [arms == arm for arm in range(len(self.sample.arm_labels))]
        return self.models.once(("scales", fit), lambda: [(m, OwnScale(fit, m)) for m in masks])

    def predict(self, fit: LinearFit) -> Prediction:
        terms, scales = self.sample.terms[self.estimator.terms["outcome"]], self.scales(fit)
        if self.arm is not None and not terms.changes.any():
            raise FitError("no term of the outcome model changes with the treatment; add it")
        own = (self.arm or 0) if len(scales) > 1 else 0
        return Prediction(scales[own][1], terms.under(self.arm))
