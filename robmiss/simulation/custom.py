"""A user's own design."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from robmiss.errors import ConfigError
from robmiss.plugins import load_function
from robmiss.simulation.design import USUAL_ROLES, Design
from robmiss.simulation.source import Columns, Truth


@dataclass(frozen=True, kw_only=True)
class Custom(Design):
    """A user's `function(rng, n, **parameters)`, which returns the columns of a `Design`.

    `columns` gives the column for each role, if it is not the usual one, or None if there is none.
    `visits` names the earlier outcomes, and `incomplete` the covariates that may be NaN.
    """

    function: str
    truth: Truth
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

    @property
    def arms(self) -> int:
        if "mu[1]" not in self.truth:
            return 0
        return next(k for k in count(2) if f"mu[{k}]" not in self.truth)

    def population(self) -> None:
        return None

    @property
    def roles(self) -> Mapping[str, str | None]:
        return {**USUAL_ROLES, **self.columns}  # type: ignore[dict-item]

    def __post_init__(self) -> None:
        try:
            json.dumps(self.parameters)
        except TypeError:
            raise ConfigError("parameters may be numbers, text and lists; quote a date.") from None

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
        if (treated in columns) != ("mu[1]" in self.truth):
            raise ConfigError(
                f"{self.function}: a treatment column ({treated!r}) and the true values mu[0], "
                "sigma[0], mu[1] and sigma[1] go together; give both, or neither with "
                "columns: {treatment: null}."
            )
        if treated in columns:
            if not np.isin(columns[treated], range(self.arms)).all():
                raise ConfigError(
                    f"{self.function} must give {treated!r} as 0 or 1; up to k if truth has mu[k]."
                )
            columns |= {f"{treated}@{k}": np.full(n, float(k)) for k in range(self.arms)}
        if weights in columns and columns[weights].min() <= 0:
            raise ConfigError(f"{self.function} gave a sampling weight that is not positive.")
        return columns

    def true_values(self) -> Truth:
        return self.truth
