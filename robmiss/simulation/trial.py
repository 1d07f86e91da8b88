"""A randomised trial with repeated visits, in which a stated rule says what follows leaving."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from robmiss.errors import ConfigError
from robmiss.io.limits import MAX_COLUMNS, MAX_VISITS
from robmiss.numerics.arrays import Codes, Mask, Matrix
from robmiss.options import MAR, DropoutRule
from robmiss.simulation.design import Design, bernoulli, treatment_columns, with_outcome
from robmiss.simulation.source import Columns

_OF_COVARIATES = 0.7  # the SD of their joint effect, which is the same at every visit


@dataclass(frozen=True, kw_only=True)
class Trial(Design):
    """Half are treated. With K `visits`, and `covariate_count` standard normal covariates x,

        y_k = 0.7·Σx/√(their number) + effect·treated·k/K + e_k

    The errors are standard normal, and those of visits j and k have the `correlation` to the power
    |j − k|; it may be a pair, for the control and the treated. The log-odds of leaving before a
    visit are logit(`leaving`) + `selection` × the last outcome, or before the first visit × x1.

    After a treated subject leaves, the mean follows the rule `dropout`. The true values are those
    of the outcomes that would then be seen.
    """

    visits: int = 4
    covariate_count: int = 1
    effect: float = 0.0
    correlation: float | tuple[float, float] = 0.6
    leaving: float = 0.07
    selection: float = 0.5
    dropout: DropoutRule = MAR

    def __post_init__(self) -> None:
        if not (1 <= self.visits <= MAX_VISITS and 1 <= self.covariate_count < MAX_COLUMNS):
            raise ConfigError(f"A trial has 1 to {MAX_VISITS} visits, and at least one covariate.")
        if not (0 < self.leaving < 1 and np.all(np.abs(self.correlation) < 1)):
            raise ConfigError("leaving is between 0 and 1, and a correlation between −1 and 1.")

    @property
    def earlier_visits(self) -> tuple[str, ...]:
        return tuple(f"y{k}" for k in range(1, self.visits))

    @property
    def arms(self) -> int:
        return 2

    def _course(self, rng: Generator, x: Matrix, arm: Codes) -> tuple[Matrix, Mask]:
        """Every outcome, seen or not; and who is present at each visit."""
        rho = np.broadcast_to(self.correlation, 2)
        control = _OF_COVARIATES * x.sum(axis=0) / math.sqrt(len(x))
        y, present = np.empty((self.visits, arm.size)), np.empty((self.visits, arm.size), bool)
        error, gain, last = np.zeros(arm.size), np.zeros(arm.size), x[0]
        stays = np.ones(arm.size, bool)
        for k in range(self.visits):
            log_odds = math.log(self.leaving / (1 - self.leaving)) + self.selection * last
            stays = stays & ~bernoulli(rng, log_odds)
            as_assigned = stays | (self.dropout == MAR)
            if self.dropout == "copy_reference":  # what was gained counts as error, and fades
                error = error + gain * ~stays
            kept = gain if self.dropout == "copy_increments" else 0.0
            gain = np.where(as_assigned, self.effect * arm * (k + 1) / self.visits, kept)
            r = rho[arm * as_assigned] * (k > 0)
            error = r * error + np.sqrt(1 - r**2) * rng.standard_normal(arm.size)
            y[k], present[k] = (last := control + gain + error), stays
        return y, present

    def draw(self, rng: Generator, n: int) -> Columns:
        x, arm = rng.standard_normal((self.covariate_count, n)), rng.permutation(n) % 2
        y, present = self._course(rng, x, arm)
        columns = {f"x{j}": values for j, values in enumerate(x, 1)} | treatment_columns(arm, 2)
        columns |= dict(zip(self.earlier_visits, np.where(present, y, np.nan), strict=False))
        return with_outcome(columns, y[-1], ~present[-1])

    def potential_outcomes(self, rng: Generator, n: int) -> tuple[Matrix, Mask]:
        """Both arms have the same random numbers, so that an effect of 0 is exactly that."""
        x, seed = rng.standard_normal((self.covariate_count, n)), rng.integers(2**62)
        each = [self._course(np.random.default_rng(seed), x, np.full(n, arm)) for arm in (0, 1)]
        return np.array([y[-1] for y, _ in each]), np.arange(n) % 2 == 1
