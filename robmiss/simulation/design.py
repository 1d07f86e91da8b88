"""A design is a data-generating mechanism: it draws clean data, and knows the true values."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from robmiss.models.terms import Terms
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.options import Question
from robmiss.simulation.source import VISIT, Columns, DataSource, Truth, covariate, on_columns

USUAL_ROLES = {"treatment": "treated", "weights": "weight", "cluster": "cluster"}
POPULATION_ROWS = 2_000_000  # to stand for the population where no formula gives a true value


class Design(DataSource):
    """A source that draws its columns under plain names.

    `y` is NaN where it is missing, and `y_true` is what it would have been. A column named `c@0`,
    `c@1`, ... is what `c` would be in that arm; so `y_true@0`, ... are the potential outcomes.
    """

    @abstractmethod
    def draw(self, rng: Generator, n: int) -> Columns: ...

    @property
    def roles(self) -> Mapping[str, str | None]:
        """The columns that, if drawn, are the treatment and those of the survey's design."""
        return USUAL_ROLES

    @property
    def earlier_visits(self) -> Sequence[str]:
        """The columns that are earlier visits."""
        return ()

    @property
    def incomplete_covariates(self) -> Sequence[str]:
        """The covariates that may be missing."""
        return ()

    @property
    def powers(self) -> Mapping[str, tuple[str, int]]:
        """The columns that, where they are not 0, are a power of a covariate: which, and what."""
        return {}

    def about(self) -> dict[str, Any]:
        sampling = [name for role, name in self.roles.items() if role != "treatment"]
        return super().about() | {"sampling": sampling, "powers": self.powers}

    def replicate(self, rng: Generator, n: int) -> Columns:
        drawn, columns = self.draw(rng, n), {}
        for name, values in drawn.items():
            plain, _, arm = name.rpartition("@")
            key = covariate(plain, int(arm)) if plain and arm.isdecimal() else covariate(name)
            if name not in self.earlier_visits and plain != "y_true":
                columns[name if name in ("y", "y_true") else key] = values
        by_role = {role: drawn[name] for role, name in self.roles.items() if name in drawn}
        if "treatment" in by_role:
            by_role["arm"] = by_role.pop("treatment").astype(np.intp)
        return columns | by_role | {f"{VISIT}{name}": drawn[name] for name in self.earlier_visits}

    def potential_outcomes(self, rng: Generator, n: int) -> tuple[Matrix, Mask]:
        """Each row's potential outcome under each arm, and whether it was treated."""
        return self.draw(rng, n)["y_true"][None], np.ones(n, bool)

    def population(self) -> tuple[Matrix, Mask] | None:
        return self.potential_outcomes(np.random.default_rng(0), POPULATION_ROWS)

    def regression_population(self, question: Question) -> tuple[Terms, Vector, Vector] | None:
        names = on_columns(str(question.regression)).names
        drawn = self.draw(np.random.default_rng(0), POPULATION_ROWS)
        ones = np.ones(drawn["y_true"].size)
        terms = Terms(np.array([ones, *(drawn[name] for name in names[1:])]), names)
        return terms, drawn["y_true"], drawn.get(self.roles["weights"] or "", ones)

    @staticmethod
    def with_contrasts(arms: Sequence[Truth]) -> Truth:
        """Each arm's true values, and their differences from the control's, by parameter."""
        truth = {f"{name}[{k}]": value for k, arm in enumerate(arms) for name, value in arm.items()}
        for k, arm in enumerate(arms[1:], 1):
            label = f"[{k} - 0]" if len(arms) > 2 else ""
            truth |= {name + label: value - arms[0][name] for name, value in arm.items()}
        return truth


def bernoulli(rng: Generator, log_odds: Vector) -> Mask:
    """Independent draws that are true with probability expit(log_odds)."""
    return rng.logistic(size=log_odds.size) < log_odds


def with_outcome(columns: Columns, y: Vector, missing: Mask) -> Columns:
    """Add the outcome as it is observed, `y`, and as it was before any went missing, `y_true`."""
    return {**columns, "y": np.where(missing, np.nan, y), "y_true": y}


def treatment_columns(arm: np.ndarray, arms: int, modifier: Vector | None = None) -> Columns:
    """`treated` is the arm's number, and `treated_2`, ... mark the arms beyond the first two."""
    columns = {}
    for suffix, assigned in (
        ("", arm),
        *((f"@{k}", np.full(arm.size, k, arm.dtype)) for k in range(arms)),
    ):
        columns[f"treated{suffix}"] = assigned
        if modifier is not None:
            columns[f"treated_x1{suffix}"] = (assigned > 0) * modifier
        columns |= {f"treated_{k}{suffix}": assigned == k for k in range(2, arms)}
    return columns
