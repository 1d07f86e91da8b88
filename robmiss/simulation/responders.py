"""A trial in which a few patients gain greatly, so that real values look like gross errors."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from robmiss.errors import ConfigError
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.simulation.design import Design, treatment_columns, with_outcome
from robmiss.simulation.source import Columns, Truth

_MEAN, _SLOPE, _RESIDUAL_SD = 50.0, 5.0, 8.0  # of the untreated outcome, on a standard normal x
_TREATED = 0.5  # the probability of being treated
_MISSING = 0.2  # the probability of being missing, which is the same for all


@dataclass(frozen=True, kw_only=True)
class Responders(Design):
    """A randomised trial of two arms, with 20% of outcomes missing completely at random.

    y = 50 + 5x + N(0, 8²), and a treated patient gains `gain` with probability `share`. The default
    gain is six residual SDs, which a screen would take for an error if it did not look at the arm.
    """

    share: float = 0.05
    gain: float = 48.0

    def __post_init__(self) -> None:
        if not 0 <= self.share <= 1:
            raise ConfigError("share must be from 0 to 1; write 5% as 0.05.")

    @property
    def arms(self) -> int:
        return 2

    def _patients(self, rng: Generator, n: int) -> tuple[Vector, Matrix, Mask]:
        """The covariate, the potential outcome under each arm, and who is treated."""
        x, error = rng.standard_normal((2, n))
        untreated = _MEAN + _SLOPE * x + _RESIDUAL_SD * error
        gains = self.gain * (rng.random(n) < self.share)
        return x, np.array([untreated, untreated + gains]), rng.random(n) < _TREATED

    def draw(self, rng: Generator, n: int) -> Columns:
        x, outcomes, treated = self._patients(rng, n)
        columns = {"x": x} | treatment_columns(treated, self.arms)
        y = np.where(treated, outcomes[1], outcomes[0])
        return with_outcome(columns, y, rng.random(n) < _MISSING)

    def potential_outcomes(self, rng: Generator, n: int) -> tuple[Matrix, Mask]:
        return self._patients(rng, n)[1:]

    def true_values(self) -> Truth:
        sd = math.hypot(_SLOPE, _RESIDUAL_SD)
        sd_of_gains = self.gain * math.sqrt(self.share * (1 - self.share))
        treated = {"mu": _MEAN + self.share * self.gain, "sigma": math.hypot(sd, sd_of_gains)}
        return self.with_contrasts([{"mu": _MEAN, "sigma": sd}, treated])
