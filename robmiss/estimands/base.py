"""What an estimand is: parameters θ, defined by E g(y, θ) = 0."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from robmiss.estimands.distribution import Inversion
from robmiss.models.laws import Law
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.stacks import Number


class Quantity(NamedTuple):
    """One parameter: its name in tables, in plots and in sentences; and its kind of interval."""

    name: str
    symbol: str
    word: str
    kind: Literal["real", "positive", "probability", "quantile"] = "real"


class Part(NamedTuple):
    """Outcomes y = centre + spread·Z, one for each row, with weights that may be negative.

    Observed outcomes have spread 0, and an outcome model's have its residual scale. `law` gives
    their whole distributions, for an estimand that needs them.
    """

    centre: Vector
    spread: Number
    weights: Vector
    law: Callable[[], Law] | None = None


class Scores(NamedTuple):
    """E g over a part, with one row for each of g's components.

    Attributes:
        rows, in_centre: each row's E g, and its derivative in that row's centre.
        in_spread, in_parameters: the derivatives of Σ weights·E g, in the spread and in θ.
        through_residuals: if the part's law is made of residuals, that sum's derivatives in each
            residual and in the logarithm of its weight.
    """

    rows: Matrix
    in_centre: Matrix
    in_spread: Vector
    in_parameters: Matrix
    through_residuals: tuple[Matrix, Matrix] | None = None


class Root(NamedTuple):
    """An estimate, where to take its scores, and for each quantile how to find its interval."""

    value: Vector
    at: Vector
    inversions: tuple[Inversion, ...] = ()


class Estimand(ABC):
    """Methods differ in how they weight the parts; the estimand knows nothing of that."""

    @property
    @abstractmethod
    def quantities(self) -> tuple[Quantity, ...]:
        """Its parameters."""

    @abstractmethod
    def scores(self, part: Part, at: Vector) -> Scores:
        """At θ = `at`. A constant may be added to g."""

    @abstractmethod
    def solve(self, parts: Sequence[Part]) -> Vector:
        """The θ at which Σ weights·E g = 0, summed over the parts."""

    def root(self, parts: Sequence[Part]) -> Root:
        value = self.solve(parts)
        return Root(value, value)

    def small_sample(self, observed: Number) -> Vector | float:
        """What complete-case estimates from this many outcomes are multiplied by."""
        return 1.0
