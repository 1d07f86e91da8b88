"""Contamination schemes: which observed rows become gross errors, and what they become."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from robmiss.errors import ConfigError
from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.numerics.arrays import Codes, Vector
from robmiss.simulation.source import Truth, covariate, outcome_keys

# The errors' indices in the flattened (visit, row) array of outcomes; and by column, the new
# values of those outcomes and of any covariates that move with them.
Errors = tuple[Codes, dict[str, Vector]]


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """Corrupts `fraction` of each visit's observed outcomes, chosen at random.

    They are replaced by draws from `uniform` (low, high) or `normal` (mean, SD), or have `shift`
    added, or are multiplied by `multiply`. `random_sign` flips half of those draws, shifts or
    factors. With `in_sds`, a draw is that many true SDs from the true mean, and a shift is that
    many true SDs. `move` adds to the same rows' covariates, which makes them bad leverage points.
    """

    fraction: float = 0.0
    uniform: tuple[float, float] | None = None
    normal: tuple[float, float] | None = None
    shift: float | None = None
    multiply: float | None = None
    random_sign: bool = False
    in_sds: bool = False
    move: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        given = sum(
            form is not None for form in (self.uniform, self.normal, self.shift, self.multiply)
        )
        if not 0 <= self.fraction < 1:
            raise ConfigError("fraction must be from 0 to below 1; write 5% as 0.05.")
        if given > 1 or (self.fraction and not (given or self.move)):
            raise ConfigError("Give one of uniform, normal, shift and multiply.")
        if self.in_sds and self.multiply is not None:
            raise ConfigError("in_sds is for uniform, normal and shift; a factor has no units.")
        if self.uniform and self.uniform[0] > self.uniform[1]:
            raise ConfigError("uniform is [low, high], with the lower first.")
        if self.normal and self.normal[1] < 0:
            raise ConfigError("normal is [mean, SD], and an SD cannot be negative.")

    def describe(self) -> str:
        if not self.fraction:
            return "nothing"
        if self.uniform:
            change = "replaced by a uniform draw from {:g} to {:g}".format(*self.uniform)
        elif self.normal:
            change = "replaced by a normal draw with mean {:g} and SD {:g}".format(*self.normal)
        elif self.multiply is not None:
            change = f"multiplied by {self.multiply:g}"
        else:
            change = f"shifted by {self.shift or 0:g}"
        if self.in_sds:
            change += " true SDs" if self.shift else ", in true SDs from the true mean"
        if self.random_sign:
            change += ", with a random sign"
        change += "".join(f", with {name} moved by {by:g}" for name, by in self.move.items())
        return f"{100 * self.fraction:g}% of observed outcomes are {change}"

    def draw(self, rng: Generator, columns: Mapping[str, np.ndarray], truth: Truth) -> Errors:
        outcomes, n = np.array([columns[key] for key in outcome_keys(columns)]), columns["y"].size
        observed = [visit * n + np.flatnonzero(~np.isnan(y)) for visit, y in enumerate(outcomes)]
        rows = np.concatenate(
            [
                rng.permutation(indices)[: round(self.fraction * indices.size)]
                for indices in observed
            ]
        )
        if self.uniform:
            values = rng.uniform(*self.uniform, rows.size)
        elif self.normal:
            values = rng.normal(*self.normal, rows.size)
        else:
            values = np.full(rows.size, self.shift or self.multiply or 0, float)
        if self.random_sign:
            values *= rng.choice((-1, 1), rows.size)
        # In a contrast, the true mean and SD are the control arm's.
        mu, sigma = (
            (truth.get(f"{k}[0]", truth.get(k, 0)) for k in SYMBOLS) if self.in_sds else (0, 1)
        )
        if self.multiply is not None:
            values *= outcomes.flat[rows]
        else:
            values = sigma * values + (mu if self.uniform or self.normal else outcomes.flat[rows])
        moved = {covariate(name): by for name, by in self.move.items()}
        return rows, {"y": values} | {key: columns[key][rows % n] + by for key, by in moved.items()}


def corrupt(columns: Mapping[str, np.ndarray], errors: Errors) -> dict[str, np.ndarray]:
    """A copy of the data with the errors in it."""
    (places, values), keys, corrupted = errors, outcome_keys(columns), dict(columns)
    for name in (values.keys() & columns.keys()) - {"y"}:
        corrupted[name] = columns[name].astype(float)
        corrupted[name][places % columns["y"].size] = values[name]
    outcomes = np.array([columns[key] for key in keys], float)
    outcomes.flat[places] = values["y"]
    return corrupted | dict(zip(keys, outcomes, strict=True))
