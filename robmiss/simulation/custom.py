"""A user's own design."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from robmiss.errors import ConfigError
from robmiss.io.limits import MAX_ARMS
from robmiss.options import Question
from robmiss.plugins import load_function
from robmiss.simulation.design import USUAL_ROLES, Design
from robmiss.simulation.source import Columns, Truth


@dataclass(frozen=True, kw_only=True)
class Custom(Design):
    """A user's `function(rng, n, **parameters)`, which returns the columns of a `Design`.

    `columns` gives the column for each role, if it is not the usual one, or None if there is none.
    `visits` names the earlier outcomes, and `incomplete` the covariates that may be NaN.
    `truth` holds those true values that the user states; see `custom_truth.py` for the others.
    """

    function: str
    truth: Truth = field(default_factory=dict)
    arms: int = 0
    depends: list[str] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)
    columns: dict[Literal["treatment", "weights", "cluster", "strata", "fpc"], str | None] = field(
        default_factory=dict
    )
    visits: list[str] = field(default_factory=list)
    incomplete: list[str] = field(default_factory=list)

    @property
    def earlier_visits(self) -> list[str]:
        return self.visits

    @property
    def incomplete_covariates(self) -> list[str]:
        return self.incomplete

    def population(self) -> None:
        return None

    def regression_population(self, question: Question) -> None:
        return None

    @property
    def roles(self) -> Mapping[str, str | None]:
        return {**USUAL_ROLES, **self.columns}  # type: ignore[dict-item]

    def __post_init__(self) -> None:
        try:
            json.dumps(self.parameters)
        except TypeError:
            raise ConfigError("parameters may be numbers, text and lists; quote a date.") from None
        if not self.arms and ("mu[1]" in self.truth or self.columns.get("treatment")):
            arms = next(k for k in count(2) if f"mu[{k}]" not in self.truth)
            object.__setattr__(self, "arms", arms)
        if self.arms and not 2 <= self.arms <= MAX_ARMS:
            raise ConfigError(f"arms is the number of arms, with the control: 2 to {MAX_ARMS}.")

    def draw(self, rng: Generator, n: int) -> Columns:
        drawn = load_function(self.function)(rng, n, **self.parameters)
        try:
            columns = {str(name): np.asarray(drawn[name], float) for name in drawn}
        except (TypeError, ValueError, IndexError):
            columns = {}
        if "y" not in columns or any(column.shape != (n,) for column in columns.values()):
            raise ConfigError(
                f"{self.function} must return a dict or DataFrame of numeric columns with n rows, "
                "one of them 'y' (NaN where missing)."
            )
        for name, column in columns.items():
            if np.isinf(column).any() or (
                name not in ("y", *self.visits, *self.incomplete) and np.isnan(column).any()
            ):
                raise ConfigError(f"{self.function} gave {name!r} a value that is not finite.")
        for role, named in (*self.columns.items(), *(("visit", name) for name in self.visits)):
            if named is not None and named not in columns:
                raise ConfigError(f"{self.function} gave no column {named!r} for the {role}.")
        treated, weights = self.roles["treatment"], self.roles["weights"]
        if (treated in columns) != bool(self.arms):
            raise ConfigError(
                f"{self.function}: a treatment column ({treated!r}) goes with the key arms, as in "
                "arms: 2. Give both; or, if it is no treatment, say columns: {treatment: null}."
            )
        if treated in columns:
            if not np.isin(columns[treated], range(self.arms)).all():
                raise ConfigError(
                    f"{self.function} must give {treated!r} as 0 or 1; with more arms, set arms."
                )
            columns |= {f"{treated}@{k}": np.full(n, float(k)) for k in range(self.arms)}
        if weights in columns and columns[weights].min() <= 0:
            raise ConfigError(f"{self.function} gave a sampling weight that is not positive.")
        return columns

    def true_values(self) -> Truth:
        return self.truth
