"""What a design is: how to draw one clean data set, and the true values of its parameters."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.random import Generator

from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.simulation.source import VISIT, Columns, DataSource, Truth, covariate

USUAL_ROLES = {"treatment": "treated", "weights": "weight", "cluster": "cluster"}
_LARGE = 2_000_000  # rows, to stand for the population where no formula gives a true value


class Design(DataSource):
    """A source that draws its columns under plain names.

    `y` is NaN where it is missing, and `y_true` is what it would have been. A column named `c@0`,
    `c@1`, ... is what `c` would be in that arm.
    """

    @abstractmethod
    def draw(self, rng: Generator, n: int) -> Columns: ...

    @property
    def roles(self) -> Mapping[str, str | None]:
        """The columns that, if drawn, are the treatment and those of the survey's design."""
        return USUAL_ROLES

    @property
    def earlier(self) -> Sequence[str]:
        """The columns that are earlier visits."""
        return ()

    @property
    def gappy(self) -> Sequence[str]:
        """The covariates that may be missing."""
        return ()

    def replicate(self, rng: Generator, n: int) -> Columns:
        drawn, columns = self.draw(rng, n), {}
        for name, values in drawn.items():
            plain, _, arm = name.rpartition("@")
            key = covariate(plain, int(arm)) if plain and arm.isdecimal() else covariate(name)
            if name not in self.earlier:
                columns[name if name in ("y", "y_true") else key] = values
        own = {role: drawn[name] for role, name in self.roles.items() if name in drawn}
        if "treatment" in own:
            own["arm"] = own.pop("treatment").astype(np.intp)
        return columns | own | {f"{VISIT}{name}": drawn[name] for name in self.earlier}

    def potential(self, rng: Generator, n: int) -> tuple[Matrix, Mask]:
        """Each row's outcome in each arm, and whether it was treated."""
        return self.draw(rng, n)["y_true"][None], np.ones(n, bool)

    def population(self) -> tuple[Matrix, Mask] | None:
        return self.potential(np.random.default_rng(0), _LARGE)

    @staticmethod
    def compared(arms: Sequence[Truth]) -> Truth:
        """Each arm's values, and their differences from the first's, under their names."""
        found = {f"{name}[{k}]": value for k, own in enumerate(arms) for name, value in own.items()}
        for k, own in enumerate(arms[1:], 1):
            label = f"[{k} - 0]" if len(arms) > 2 else ""
            found |= {name + label: value - arms[0][name] for name, value in own.items()}
        return found


def chance(rng: Generator, log_odds: Vector) -> Mask:
    return rng.logistic(size=log_odds.size) < log_odds


def hide(columns: Columns, y: Vector, missing: Mask) -> Columns:
    return {**columns, "y": np.where(missing, np.nan, y), "y_true": y}


def treatment_columns(arm: np.ndarray, arms: int, modifier: Vector | None = None) -> Columns:
    """`treated` is the arm's number, and `treated_2`, ... mark the arms beyond the first two."""
    columns = {}
    for suffix, own in (
        ("", arm),
        *((f"@{k}", np.full(arm.size, k, arm.dtype)) for k in range(arms)),
    ):
        columns[f"treated{suffix}"] = own
        if modifier is not None:
            columns[f"treated_x1{suffix}"] = (own > 0) * modifier
        columns |= {f"treated_{k}{suffix}": own == k for k in range(2, arms)}
    return columns
