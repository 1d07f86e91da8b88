"""A contamination scheme that is a user's own function."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from pydantic import JsonValue

from robmiss.errors import ConfigError
from robmiss.plugins import load_function
from robmiss.simulation.contamination import Cells, Errors, Scheme, following
from robmiss.simulation.source import (
    RECORDED,
    VISIT,
    Columns,
    Truth,
    covariate,
    outcome_keys,
    prefixed,
)
from robmiss.simulation.targets import targets


@dataclass(frozen=True, kw_only=True)
class UserScheme(Scheme):
    """`function(rng, data, **parameters)` returns the table `data` with errors in it, or its y.

    Each value that it changes is an error. Validation adds any `fraction` to the parameters.
    """

    KEYS: ClassVar = ("fraction", "columns", "function", "parameters", "depends")  # that it takes

    function: str
    parameters: dict[str, JsonValue] = field(default_factory=dict)
    depends: list[str] = field(default_factory=list)

    def _check_form(self) -> None:
        plain = Scheme()
        for key in (each.name for each in fields(plain) if each.name not in self.KEYS):
            if getattr(self, key) != getattr(plain, key):
                raise ConfigError(f"{key} is not for a function; put it under parameters.")

    @property
    def clean(self) -> bool:
        return False

    @property
    def reads_all_covariates(self) -> bool:
        return True

    def describe(self) -> str:
        arguments = ", ".join(f"{key} = {json.dumps(v)}" for key, v in self.parameters.items())
        return f"errors are put in by {self.function}{f', with {arguments}' if arguments else ''}"

    def draw(
        self, rng: Generator, columns: Columns, truth: Truth, about: Mapping[str, Any]
    ) -> Errors:
        outcomes = {key.removeprefix(VISIT): columns[key] for key in outcome_keys(columns)}
        covariates = prefixed(RECORDED if "covariates" in about else covariate(""), columns)
        shown = {f"{name}_" if name in outcomes else name: name for name in covariates}
        clean = outcomes | {key: covariates[name] for key, name in shown.items()}
        changes = self._changes(rng, {key: np.asarray(x, float) for key, x in clean.items()})

        struck = targets(self.columns, columns, about) if self.strikes_covariates else {}
        for key in (key for key, cells in changes.items() if cells.rows.size):
            if not (shown[key] in struck if key in shown else self.strikes_outcome):
                raise ConfigError(
                    f"{self.function} changed {key!r}, which its key `columns` does not cover. "
                    "List the covariates that it changes there, or say columns: all."
                )
        size = columns["y"].size
        rows = np.concatenate([k * size + changes[key].rows for k, key in enumerate(outcomes)])
        errors = {"y": Cells(rows, np.concatenate([changes[key].values for key in outcomes]))}
        for key, name in shown.items():
            errors |= following(name, changes[key], columns, about) if name in struck else {}
        return errors

    def _changes(self, rng: Generator, clean: Columns) -> dict[str, Cells]:
        import pandas as pd

        data = pd.DataFrame(clean, copy=True)
        returned = load_function(self.function)(rng, data, **self.parameters)
        if not isinstance(returned, Mapping | pd.DataFrame):
            returned = {"y": returned}
        changes = {}
        for key, before in clean.items():
            after = self._checked(key, returned.get(key, before), before)
            rows = np.flatnonzero((after != before) & ~np.isnan(before))
            changes[key] = Cells(rows, after[rows])
        return changes

    def _checked(self, key: str, values: Any, before: np.ndarray) -> np.ndarray:
        import pandas as pd

        try:  # a table that was sorted still has its rows' labels
            after = np.asarray(
                values.sort_index() if isinstance(values, pd.Series) else values, float
            )
        except (TypeError, ValueError):
            after = np.zeros(0)
        if after.shape != before.shape:
            raise ConfigError(
                f"{self.function} must return its table with all its rows, or the new values of y."
            )
        if np.isinf(after).any() or (np.isnan(after) != np.isnan(before)).any():
            raise ConfigError(
                f"{self.function} must leave {key!r} missing where it is missing, and finite "
                "elsewhere. Strike only observed values; the design decides which are missing."
            )
        return after


def kind_of_scheme(settings: Any) -> type[Scheme]:
    return UserScheme if isinstance(settings, Mapping) and "function" in settings else Scheme
