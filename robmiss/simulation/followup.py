"""Designs in which earlier visits, or a covariate, are missing as well as the last outcome."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from robmiss.errors import ConfigError
from robmiss.numerics.arrays import Mask, Matrix
from robmiss.simulation.design import Design, bernoulli, treatment_columns, with_outcome
from robmiss.simulation.source import Columns, Truth

# The mean and variance of y₃ = 1.5 + 0.8x + the three errors, in `Visits`.
_FINAL_MEAN, _FINAL_VARIANCE = 1.5, 3.02


@dataclass(frozen=True, kw_only=True)
class Visits(Design):
    """Three visits with MAR dropout: subjects with high earlier outcomes leave sooner.

        y₁ = 0.5 + 0.5x + N(0, 1)    y₂ = 0.5 + y₁ + N(0, 0.64)    y₃ = 0.5 + y₂ + 0.3x + N(0, 0.74)
        Pr(R₂ = 1) = expit(2 − 0.8y₁)        Pr(R₃ = 1 given R₂ = 1) = expit(2.2 − 0.6y₂)

    With an `effect`, half are treated, and gain a third of it at each visit. The share `missed`
    skip the second visit and return for the third. If `binary`, each outcome is whether y > 1.5.
    """

    effect: float | None = None
    missed: float = 0.0
    binary: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.missed < 1:
            raise ConfigError("missed must be from 0 to below 1.")

    @property
    def earlier_visits(self) -> tuple[str, ...]:
        return ("y1", "y2")

    @property
    def arms(self) -> int:
        return 0 if self.effect is None else 2

    def _trajectories(self, rng: Generator, n: int) -> tuple[np.ndarray, Matrix, Mask]:
        """The covariate, the untreated outcomes by the equations above, and who is treated."""
        x, *errors = rng.standard_normal((4, n)) * np.sqrt([1, 1, 0.64, 0.74])[:, None]
        steps = 0.5 + np.outer([0.5, 0, 0.3], x) + errors
        return x, steps.cumsum(axis=0), rng.random(n) < 0.5

    def _recorded(self, y: Matrix) -> Matrix:
        return (y > _FINAL_MEAN).astype(float) if self.binary else y

    def draw(self, rng: Generator, n: int) -> Columns:
        x, y, treated = self._trajectories(rng, n)
        y = self._recorded(y + np.outer([1, 2, 3], treated) * (self.effect or 0) / 3)
        second, skips = bernoulli(rng, 2 - 0.8 * y[0]), rng.random(n) < self.missed
        third = second & (skips | bernoulli(rng, 2.2 - 0.6 * y[1]))
        columns = {"x": x, "y1": y[0], "y2": np.where(second & ~skips, y[1], np.nan)}
        return with_outcome(
            columns | (treatment_columns(treated, 2) if self.arms else {}), y[2], ~third
        )

    def potential_outcomes(self, rng: Generator, n: int) -> tuple[Matrix, Mask]:
        _, y, treated = self._trajectories(rng, n)
        effects = [[0.0]] if self.effect is None else [[0.0], [self.effect]]
        return self._recorded(y[-1] + effects), treated

    def true_values(self) -> Truth:
        control = {"mu": _FINAL_MEAN, "sigma": math.sqrt(_FINAL_VARIANCE)}
        if self.binary or self.effect is None:
            return {} if self.binary else control
        return self.with_contrasts([control, control | {"mu": _FINAL_MEAN + self.effect}])


@dataclass(frozen=True, kw_only=True)
class IncompleteCovariate(Design):
    """Whether the outcome is missing depends on x₁, and whether x₁ is missing depends on x₂.

    x₁ = 0.5x₂ + N(0, 0.75)    y = 1 + x₁ + x₂ + N(0, 1)
    Pr(x₁ recorded) = expit(1.3 + x₂)    Pr(R = 1) = expit(1 − 0.7x₁)
    """

    @property
    def incomplete_covariates(self) -> tuple[str, ...]:
        return ("x1",)

    def draw(self, rng: Generator, n: int) -> Columns:
        x2, x1_error, error = rng.standard_normal((3, n))
        x1 = 0.5 * x2 + math.sqrt(0.75) * x1_error
        columns = {"x1": np.where(bernoulli(rng, 1.3 + x2), x1, np.nan), "x2": x2}
        return with_outcome(columns, 1 + x1 + x2 + error, ~bernoulli(rng, 1 - 0.7 * x1))

    def true_values(self) -> Truth:
        return {"mu": 1.0, "sigma": 2.0}
