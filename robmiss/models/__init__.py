"""The working models: arrays in, fits and their influence values out.

Throughout the core, a row's influence on θ is ∂θ/∂log(its weight). So influence values sum to 0,
and the sum of their squares is the sandwich variance.
"""

from typing import Literal, NamedTuple, Protocol

from robmiss.numerics.arrays import Matrix, Vector

TUKEY_C = 4.685  # 95% efficient regression coefficients at the normal
HUBER_C = 1.345  # for the residual scale, and for the logistic models

Role = Literal["missingness", "assignment", "outcome"]


class Model(NamedTuple):
    """Which working model: what it explains, from which set of terms, and how it is fitted."""

    role: Role
    terms: str
    robust: bool


class WorkingModel(Protocol):
    """A fitted model of any kind. `working.py` says which kind each role has, and fits it."""

    x: Matrix
    solution: Vector  # the coefficients, and then any scale

    def predict(self, x: Matrix) -> Vector:
        """The mean of what it explains, or each level's chance, for rows with these terms."""

    def influence(self, gradient: Matrix) -> Matrix:
        """Each row's influence on quantities with this gradient in the solution."""
