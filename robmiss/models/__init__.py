"""The working models: arrays in; fits, predictions and their influence values out."""

from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple, Protocol

from robmiss.learning.learner import Learner
from robmiss.nuisance.base import ConditionalDistribution
from robmiss.nuisance.support import Support
from robmiss.numerics.arrays import Mask, Matrix, Vector

TUKEY_C = 4.685  # 95% efficient regression coefficients at the normal
HUBER_C = 1.345  # for the residual scale, and for the logistic models

Role = Literal["missingness", "assignment", "outcome"]


class Model(NamedTuple):
    """Which working model: what it explains, from which set of terms, and how it is fitted.

    A `bare` one keeps only the intercept and the arms.
    """

    role: Role
    terms: str
    robust: bool
    learner: Learner | None = None
    bare: bool = False


class WorkingModel(Protocol):
    """A fitted model with coefficients. `working.py` says which kind each role has, and fits it."""

    x: Matrix
    solution: Vector  # the coefficients, and then any scale

    def influence(self, gradient: Matrix) -> Matrix:
        """Each row's influence on quantities with this gradient in the solution."""


class OutcomeModel(Hashable, Protocol):
    """A linear, logistic or Poisson model, an MMRM, or a learner's predictions."""

    @property
    def x(self) -> Matrix:
        """Its terms."""

    def predict(self, x: Matrix) -> Vector:
        """The outcome's mean, for rows with these terms."""

    def predictions(self, x: Matrix, support: Support) -> Sequence[ConditionalDistribution]:
        """The outcome's distribution given x, and then given each earlier visit as well."""

    def scaled_within(self, rows: Mask) -> "OutcomeModel":
        """With a residual scale fitted to these rows alone, if this kind of model can have one."""
