"""What an estimator returns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from robmiss.estimands.base import Estimand, Quantity, Root
from robmiss.models.calibration import Projection
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.linalg import combine, inverse

# An estimate's error as a sum over regressions: each one's fit, and the multipliers of its errors.
LinearForm: TypeAlias = dict[tuple[Hashable, ...], tuple[Projection, Vector]]


class PossibleErrors(NamedTuple):
    """The rows whose outcome TAIPW's screen flagged, or came near to flagging.

    Attributes:
        chances: the probability that each is a gross error.
        effects: to first order, what including each one adds to each parameter.
    """

    rows: Codes
    chances: Vector
    flagged: Mask
    effects: Matrix


@dataclass(frozen=True)
class Estimate:
    """An estimand's parameters in one subgroup and arm, and each row's influence on them.

    Attributes:
        bread: −J⁻¹, if it solves one estimating equation, whose Jacobian is J.
        psi_weights: the share of its full weight that each outcome keeps in a robust method.
        failures: by name, why a parameter has no standard error; or, if it is not among the
            `quantities`, no estimate.
        linear_forms: by name, for those whose influence has the small-sample correction.
        targeted_instead: the parameters that extreme weights spoilt, and that were targeted.
    """

    quantities: Sequence[Quantity]
    root: Root
    influence: Matrix
    bread: Matrix | None = None
    psi_weights: Vector | float = 1.0
    possible_errors: PossibleErrors | None = None
    failures: Mapping[str, str] = field(default_factory=dict)
    linear_forms: Mapping[str, LinearForm] = field(default_factory=dict)
    targeted_instead: Sequence[str] = ()

    @property
    def value(self) -> Vector:
        return self.root.value

    def place(self, name: str) -> int:
        """Of a parameter, in `value` and in `influence`."""
        return [quantity.name for quantity in self.quantities].index(name)

    def with_value(self, value: Vector, influence: Matrix) -> "Estimate":
        return replace(self, root=self.root._replace(value=value), influence=influence, bread=None)

    def taking(self, name: str, other: "Estimate") -> "Estimate":
        """With one parameter from another estimate."""
        value, influence, place = self.value.copy(), self.influence.copy(), self.place(name)
        value[place], influence[place] = other.value[place], other.influence[place]
        return self.with_value(value, influence)


def m_estimate(estimand: Estimand, root: Root, scores: Matrix, jacobian: Matrix) -> Estimate:
    """The root of Σ_i U_i(θ) = 0. Row i's influence on it is −J⁻¹·U_i, where J = Σ_i ∂U_i/∂θ.

    `scores` holds each U_i, plus that row's corrections for the fitted working models.
    """
    bread = inverse(-np.asarray(jacobian))
    return Estimate(estimand.quantities, root, combine(bread, scores), bread)
