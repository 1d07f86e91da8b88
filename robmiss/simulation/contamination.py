"""Contamination schemes: which values become gross errors, and what they become."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from robmiss.errors import ConfigError, listed
from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.io.limits import MAX_ARMS
from robmiss.numerics.arrays import Codes, Mask, Vector
from robmiss.simulation.source import RECORDED, STRUCK, Columns, Truth, covariate, outcome_keys
from robmiss.simulation.targets import TARGETS, targets

_CODE_MARGIN = 3  # a code for "missing" is chosen to be over so many times the largest value


class Cells(NamedTuple):
    """Some rows of one column, and their new values."""

    rows: Codes
    values: Vector


# By column. "y" is always there, and its rows index the flattened (visit, row) array of outcomes.
Errors = dict[str, Cells]
NO_CELLS = Cells(np.zeros(0, np.intp), np.zeros(0))


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """Corrupts `fraction` of the known values in each of its `columns`, chosen at random.

    They are replaced by draws from `uniform` (low, high) or `normal` (mean, SD), or by a `code`
    such as 999, or have `shift` added, or are multiplied by `multiply`. `random_sign` flips half of
    those draws, codes, shifts or factors. With `in_sds`, a draw is that many SDs from the mean, and
    a shift is that many SDs: the true ones for the outcome, and a covariate's own in the data set.
    `move` adds to the covariates of the rows with wrong outcomes, which makes them bad leverage
    points. With an `arm`, the other arms are left alone.
    """

    fraction: float = 0.0
    uniform: tuple[float, float] | None = None
    normal: tuple[float, float] | None = None
    shift: float | None = None
    multiply: float | None = None
    code: bool = False
    random_sign: bool = False
    in_sds: bool = False
    move: dict[str, float] = field(default_factory=dict)
    columns: str | list[str] = "outcome"
    arm: int | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.fraction < 1:
            raise ConfigError("fraction must be from 0 to below 1; write 5% as 0.05.")
        if not self.columns or (isinstance(self.columns, str) and self.columns not in TARGETS):
            raise ConfigError(
                f"columns is {listed(list(TARGETS), 'or')}, or a list of covariates such as [age]."
            )
        self._check_form()

    def _check_form(self) -> None:
        forms = self.uniform, self.normal, self.shift, self.multiply
        given = self.code + sum(form is not None for form in forms)
        if self.move and self.columns != "outcome":
            raise ConfigError("move goes with errors in the outcome alone; remove it or columns.")
        if self.arm is not None and not 0 <= self.arm < MAX_ARMS:
            raise ConfigError("arm is an arm's number: 0 for the control, then 1, 2 and so on.")
        if given > 1 or (self.fraction and not (given or self.move)):
            raise ConfigError("Give one of uniform, normal, shift, multiply and code.")
        if self.in_sds and self.code:
            raise ConfigError("in_sds is for uniform, normal and shift; remove it or code.")
        if self.in_sds and self.multiply is not None:
            raise ConfigError("in_sds is for uniform, normal and shift; a factor has no units.")
        if self.uniform and self.uniform[0] > self.uniform[1]:
            raise ConfigError("uniform is [low, high], with the lower first.")
        if self.normal and self.normal[1] < 0:
            raise ConfigError("normal is [mean, SD], and an SD cannot be negative.")

    @property
    def clean(self) -> bool:
        return not self.fraction

    @property
    def reads_all_covariates(self) -> bool:
        return self.strikes_covariates

    @property
    def strikes_outcome(self) -> bool:
        return not self.clean and self.columns in ("outcome", "all")

    @property
    def strikes_covariates(self) -> bool:
        return not self.clean and self.columns != "outcome"

    @property
    def changes_covariates(self) -> bool:
        return self.strikes_covariates or bool(self.move)

    def describe(self) -> str:
        if self.clean:
            return "nothing"
        if self.uniform:
            change = "replaced by a uniform draw from {:g} to {:g}".format(*self.uniform)
        elif self.normal:
            change = "replaced by a normal draw with mean {:g} and SD {:g}".format(*self.normal)
        elif self.multiply is not None:
            change = f"multiplied by {self.multiply:g}"
        elif self.code:
            change = "replaced by a code such as 999, over three times the largest value"
        else:
            change = f"shifted by {self.shift or 0:g}"
        if self.in_sds:
            true = "true " if self.columns == "outcome" else ""
            change += f" {true}SDs" if self.shift else f", in {true}SDs from the {true}mean"
        if self.random_sign:
            change += ", with a random sign"
        change += "".join(f", with {name} moved by {by:g}" for name, by in self.move.items())
        if isinstance(self.columns, str):
            struck = TARGETS[self.columns]
        else:
            struck = f"the values of {listed(self.columns)}"
        where = "" if self.arm is None else f" in arm {self.arm}"
        return f"{100 * self.fraction:g}% of {struck}{where} are {change}"

    def draw(
        self, rng: Generator, columns: Columns, truth: Truth, about: Mapping[str, Any]
    ) -> Errors:
        """The outcomes come first, so that their errors do not depend on the covariates'."""
        exposed, errors = self._exposed(columns), {"y": NO_CELLS}
        if self.strikes_outcome:
            outcomes = np.array([columns[key] for key in outcome_keys(columns)])
            # In a contrast, the true mean and SD are the control arm's.
            mu, sigma = (truth.get(f"{k}[0]", truth.get(k, 0)) for k in SYMBOLS)
            errors["y"] = self._strike(rng, outcomes, exposed, mu, sigma)
        rows = errors["y"].rows % exposed.size
        for name, by in self.move.items():
            errors[covariate(name)] = Cells(rows, columns[covariate(name)][rows] + by)
            if name in about.get("covariates", {}).get("centres", ()):  # its own model column
                errors[RECORDED + name] = Cells(rows, columns[RECORDED + name][rows] + by)
        struck = targets(self.columns, columns, about) if self.strikes_covariates else {}
        for name, x in struck.items():
            cells = self._strike(rng, x[None], exposed, float(np.nanmean(x)), float(np.nanstd(x)))
            errors |= following(name, cells, columns, about)
        return errors

    def _exposed(self, columns: Columns) -> Mask:
        """The rows that may be struck."""
        if self.arm is None:
            return np.ones(columns["y"].size, bool)
        return np.asarray(columns["arm"] == self.arm)

    def _strike(
        self, rng: Generator, clean: np.ndarray, exposed: Mask, mean: float, sd: float
    ) -> Cells:
        """`clean` has a row for each visit, and the cells index it flattened."""
        known = [k * x.size + np.flatnonzero(exposed & ~np.isnan(x)) for k, x in enumerate(clean)]
        rows = np.concatenate(
            [rng.permutation(indices)[: round(self.fraction * indices.size)] for indices in known]
        )
        if self.uniform:
            values = rng.uniform(*self.uniform, rows.size)
        elif self.normal:
            values = rng.normal(*self.normal, rows.size)
        elif self.code:
            values = np.full(rows.size, _code_above(_CODE_MARGIN * np.nanmax(clean)))
        else:
            values = np.full(rows.size, self.shift or self.multiply or 0, float)
        if self.random_sign:
            values *= rng.choice((-1, 1), rows.size)
        if self.multiply is not None:
            return Cells(rows, values * clean.flat[rows])
        mean, sd = (mean, sd) if self.in_sds else (0, 1)
        replaced = self.uniform or self.normal or self.code
        return Cells(rows, sd * values + (mean if replaced else clean.flat[rows]))


def _code_above(least: float) -> float:
    """The first of 9, 99, 999, ... that is larger."""
    code = 9.0
    while code <= least:
        code = 10 * code + 9
    return code


def following(name: str, cells: Cells, columns: Columns, about: Mapping[str, Any]) -> Errors:
    """A covariate's errors by column, with those that they cause in a design's other columns."""
    if RECORDED + name in columns:  # `to_dataset` makes the model columns from the formulas
        return {RECORDED + name: cells}
    errors = {covariate(name): cells}
    for other, (base, power) in about.get("powers", {}).items():
        keys = (covariate(other, arm) for arm in (None, *range(MAX_ARMS)))
        for key in (key for key in keys if base == name and key in columns):
            applies = columns[key][cells.rows] != 0
            errors[key] = Cells(cells.rows, applies * cells.values**power)
    return errors


def corrupt(columns: Columns, errors: Errors) -> Columns:
    """A copy of the data with the errors in it."""
    keys, corrupted = outcome_keys(columns), dict(columns)
    for key in sorted((errors.keys() & columns.keys()) - {"y"}):
        column = columns[key].astype(float)
        column[errors[key].rows] = errors[key].values
        recorded = key.startswith(RECORDED)
        corrupted[STRUCK + key.removeprefix(RECORDED) if recorded else key] = column
    outcomes = np.array([columns[key] for key in keys], float)
    outcomes.flat[errors["y"].rows] = errors["y"].values
    return corrupted | dict(zip(keys, outcomes, strict=True))
