"""Contamination schemes: which observed rows become gross errors, and what they become."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from robmiss.arrays import Codes, Vector
from robmiss.errors import ConfigError

Errors = tuple[Codes, dict[str, Vector]]  # the rows, and their new values in each changed column


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """Corrupts `fraction` of the observed outcomes, chosen at random.

    They are replaced by draws from `uniform` (low, high) or `normal` (mean, SD), or have `shift`
    added. `random_sign` flips half of those draws or shifts. `move` adds to the same rows'
    covariates, which makes them bad leverage points.
    """

    fraction: float = 0.0
    uniform: tuple[float, float] | None = None
    normal: tuple[float, float] | None = None
    shift: float | None = None
    random_sign: bool = False
    move: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        given = sum(form is not None for form in (self.uniform, self.normal, self.shift))
        if not 0 <= self.fraction < 1:
            raise ConfigError("fraction must be from 0 to below 1; write 5% as 0.05.")
        if given > 1 or (self.fraction and not (given or self.move)):
            raise ConfigError("Give one of uniform, normal and shift.")
        if self.uniform and self.uniform[0] > self.uniform[1]:
            raise ConfigError("uniform is [low, high], with the lower first.")
        if self.normal and self.normal[1] < 0:
            raise ConfigError("normal is [mean, SD], and an SD cannot be negative.")

    def draw(self, rng: Generator, columns: Mapping[str, np.ndarray]) -> Errors:
        observed = np.flatnonzero(~np.isnan(columns["y"]))
        rows = rng.permutation(observed)[: round(self.fraction * observed.size)]
        if self.uniform:
            values = rng.uniform(*self.uniform, rows.size)
        elif self.normal:
            values = rng.normal(*self.normal, rows.size)
        else:
            values = np.full(rows.size, self.shift or 0.0)
        if self.random_sign:
            values *= rng.choice((-1, 1), rows.size)
        if not (self.uniform or self.normal):
            values += columns["y"][rows]
        return rows, {"y": values} | {k: columns[k][rows] + by for k, by in self.move.items()}


def corrupt(columns: Mapping[str, np.ndarray], errors: Errors) -> dict[str, np.ndarray]:
    """A copy of the data with the errors in it."""
    rows, values = errors
    corrupted = dict(columns)
    for name in values.keys() & columns.keys():
        corrupted[name] = columns[name].astype(float)
        corrupted[name][rows] = values[name]
    return corrupted
