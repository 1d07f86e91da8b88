"""What an estimand is: parameters θ, defined by E g(y, θ) = 0."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from robmiss.numerics.arrays import Matrix, Vector


class Part(NamedTuple):
    """Outcomes y = centre + spread·Z, one for each row, with weights that may be negative.

    Observed outcomes have spread 0, and an outcome model's have its residual scale.
    """

    centre: Vector
    spread: float
    weights: Vector


class Scores(NamedTuple):
    """E g over a part, with one row for each of g's components.

    Attributes:
        rows, in_centre: each row's E g, and its derivative in that row's centre.
        in_spread, in_parameters: the derivatives of Σ weights·E g, in the spread and in θ.
    """

    rows: Matrix
    in_centre: Matrix
    in_spread: Vector
    in_parameters: Matrix


class Estimand(ABC):
    """Methods differ in how they weight the parts; the estimand knows nothing of that."""

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """Of its parameters."""

    @property
    def positive(self) -> tuple[str, ...]:
        """Those of its parameters that must be above 0."""
        return ()

    @abstractmethod
    def scores(self, part: Part, at: Vector) -> Scores:
        """At θ = `at`. A constant may be added to g."""

    @abstractmethod
    def solve(self, parts: Sequence[Part]) -> Vector:
        """The θ at which Σ weights·E g = 0, summed over the parts."""

    def small_sample(self, observed: int) -> Vector | float:
        """What complete-case estimates from this many outcomes are multiplied by."""
        return 1.0
