"""What a method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Estimand
from robmiss.estimands.distribution import Inversion
from robmiss.estimators.cells import Cell
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.forecasts import Chance, Expectation, Forecast, Outcomes, Prediction
from robmiss.estimators.subgroup import Subgroup
from robmiss.models.laws import Support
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


def _full_weight() -> float:
    return 1.0


@dataclass(slots=True)
class Estimate:
    """An estimand's parameters, each row's influence on them, and how to get the ψ weights.

    The influence on a quantile is that on the share above it, which its inversion converts.
    """

    value: Vector
    influence: Matrix
    psi_weights: Callable[[], Vector | float] = _full_weight
    screened: Screened | None = None
    inversions: tuple[Inversion, ...] = ()

    @classmethod
    def bare(cls, value: Vector) -> "Estimate":
        return cls(value, np.empty((value.size, 0)))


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
        self.population = cell.population(self.sample)  # each row's weight in those it is about
        self.seen = self.sample.observed  # the rows that show the outcome in question
        if self.arm is not None:
            self.seen = self.seen & cell.holds(self.sample)

    @property
    def screening(self) -> Screening:
        return self.subgroup.screening(self.estimator.terms["outcome"])

    @lazy
    def inverses(self) -> list[InverseWeights]:
        """For each visit, the inverse-propensity weights of all rows present, each in its arm."""
        uses = self._uses["missingness"], self._uses.get("assignment")
        key = uses, self.tuning.max_weight, self.cell.treated
        return self.models.once(key, self._fit_weights)

    def _fit_weights(self) -> list[InverseWeights]:
        how = self._uses, self.tuning.max_weight, self.cell.treated, self.sample.observed
        try:
            return self.models.inverse_weights(*how)
        except FitError:
            if not self.estimator.screened or self.sample.earlier is not None:
                raise
        # With little else missing, the covariates can single out the few flagged rows. Errors
        # are then taken to strike at random, which scaled weights allow for.
        return self.subgroup.models().inverse_weights(*how)

    @property
    def inverse(self) -> InverseWeights:
        return self.inverses[-1]

    @lazy
    def represents(self) -> Vector:
        """How many rows each seen row stands for: its sampling weight times w."""
        found = self.sample.weights * self.inverse.values
        return found if self.arm is None else found * self.seen

    @property
    def reaches(self) -> list[Vector]:
        """The same for the rows present at each visit."""
        if self.sample.earlier is None:
            return [self.represents]
        own = self.sample.weights * self.cell.holds(self.sample)
        return [own * inverse.values for inverse in self.inverses]

    def _support(self) -> Support:
        return self.models.once(("support", self.arm), lambda: Support(self.sample.y, self.seen))

    @property
    def outcomes(self) -> Outcomes:
        return Outcomes(self.sample.filled, self._support)

    @property
    def forecasts(self) -> list[Forecast]:
        """The outcome model's, given the covariates and then each further visit but the last."""
        sample, model = self.sample, self._uses["outcome"]
        if sample.earlier is None and not sample.binary:
            return [self.predict(self.outcome)]
        x = [self._in_arm, *[sample.terms[model.terms].x] * (len(sample.outcomes) - 1)]
        if sample.binary:
            return [Chance(self.models.chain(model), *stage) for stage in enumerate(x)]
        return [Expectation(self.models.course(model), *s, self._support) for s in enumerate(x)]

    @lazy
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
        x, scales = self._in_arm, self.scales(fit)
        own = (self.arm or 0) if len(scales) > 1 else 0
        return Prediction(fit, scales[own][1], x, self._support)

    @property
    def _in_arm(self) -> Matrix:
        terms = self.sample.terms[self.estimator.terms["outcome"]]
        if self.arm is not None and not terms.changes.any():
            raise FitError("no term of the outcome model changes with the treatment; add it")
        return terms.under(self.arm)
