"""Designs: how to draw one clean data set, and the true values of its parameters."""

import json
import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.random import Generator

from robmiss.errors import ConfigError
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.plugins import load_function
from robmiss.simulation.source import Columns, DataSource, Truth, covariate

USUAL_ROLES = {"treatment": "treated", "weights": "weight", "cluster": "cluster"}

_CENTRE = np.array([1.0, 1.0, -1.0, -1.0])  # of (x1, v1, x2, v2) when x3 = 1; negated when 0
_COVARIANCE = (np.outer(_CENTRE, _CENTRE) + np.eye(4)) / 2
_X3, _V3 = 0.2, (0.25, 0.75)  # Pr(x3 = 1), and Pr(v3 = 1 | x3)


class Design(DataSource):
    """A source that draws its columns under plain names.

    `y` is NaN where it is missing, and `y_true` is what it would have been. A column named `c@0`
    or `c@1` is what `c` would be under that treatment.
    """

    @abstractmethod
    def draw(self, rng: Generator, n: int) -> Columns: ...

    @property
    def roles(self) -> Mapping[str, str | None]:
        """The columns that, if drawn, are the treatment, the sampling weights and the clusters."""
        return USUAL_ROLES

    def replicate(self, rng: Generator, n: int) -> Columns:
        drawn, columns = self.draw(rng, n), {}
        for name, values in drawn.items():
            plain, _, arm = name.rpartition("@")
            key = covariate(plain, int(arm)) if plain and arm in ("0", "1") else covariate(name)
            columns[name if name in ("y", "y_true") else key] = values
        own = {role: drawn[name] for role, name in self.roles.items() if name in drawn}
        if "treatment" in own:
            own["arm"] = own.pop("treatment").astype(np.intp)
        return columns | own


def _chance(rng: Generator, log_odds: Vector) -> np.ndarray:
    return rng.logistic(size=log_odds.size) < log_odds


def _combine(coefficients: tuple[float, ...], *columns: Any) -> Vector:
    return np.asarray(sum(c * column for c, column in zip(coefficients, columns, strict=True)))


def _hide(columns: Columns, y: Vector, missing: np.ndarray) -> Columns:
    return {**columns, "y": np.where(missing, np.nan, y), "y_true": y}


@dataclass(frozen=True, kw_only=True)
class Paper(Design):
    """Cantoni and de Luna's design, which is Lunceford and Davidian's (2004).

    logit Pr(missing) = gamma·(1, x1, x2, x3), and
    y = beta·(1, x1, x2, x3) + xi·(v1, v2, v3) + square·x1² + an error of mean 0 and variance 1:
    normal, Gamma(2) ("skewed") or Student's t on 5 degrees of freedom ("heavy").
    """

    gamma: tuple[float, float, float, float]
    xi: tuple[float, float, float]
    beta: tuple[float, float, float, float] = (0.0, -1.0, 1.0, -1.0)
    square: float = 0.0
    errors: Literal["normal", "skewed", "heavy"] = "normal"

    def draw(self, rng: Generator, n: int) -> Columns:
        columns, y = self._population(rng, n)
        return _hide(columns, y, _chance(rng, self._log_odds(self.gamma, columns)))

    def true_values(self) -> Truth:
        """y is a mixture over the four values of (x3, v3)."""
        slopes = np.array([self.beta[1], self.xi[0], self.beta[2], self.xi[1]])
        first = second = 0.0
        for x3, v3 in np.ndindex(2, 2):
            share = (_X3 if x3 else 1 - _X3) * (_V3[x3] if v3 else 1 - _V3[x3])
            centre = _CENTRE * (2 * x3 - 1)
            mean = self.beta[0] + self.beta[3] * x3 + self.xi[2] * v3 + slopes @ centre
            mean += self.square * (1 + centre[0] ** 2)
            # About its centre, x1² is a linear part plus an uncorrelated χ² with variance 2.
            linear = slopes + np.array([2 * self.square * centre[0], 0, 0, 0])
            variance = linear @ _COVARIANCE @ linear + 2 * self.square**2 + 1
            first, second = first + share * mean, second + share * (mean**2 + variance)
        return {"mu": float(first), "sigma": math.sqrt(second - first**2)}

    def _population(self, rng: Generator, n: int) -> tuple[Columns, Vector]:
        x3 = rng.random(n) < _X3
        v3 = rng.random(n) < np.where(x3, _V3[1], _V3[0])
        z = self._normals(rng, 6, n)
        # One common factor gives the covariances ±0.5.
        x1, v1, x2, v2 = _CENTRE[:, None] * (2.0 * x3 - 1 + (z[0] + z[1:5]) / math.sqrt(2))
        if self.errors == "skewed":
            z[5] = (rng.standard_gamma(2, n) - 2) / math.sqrt(2)
        elif self.errors == "heavy":
            z[5] = rng.standard_t(5, n) * math.sqrt(3 / 5)
        columns = {"x1": x1, "x2": x2, "x3": x3, "v1": v1, "v2": v2, "v3": v3}
        y = _combine((*self.beta, *self.xi, self.square), 1, *columns.values(), x1**2) + z[5]
        return columns | ({"x1_squared": x1**2} if self.square else {}), y

    def _normals(self, rng: Generator, count: int, n: int) -> Matrix:
        return rng.standard_normal((count, n))

    @staticmethod
    def _log_odds(coefficients: tuple[float, ...], columns: Columns) -> Vector:
        return _combine(coefficients, 1, columns["x1"], columns["x2"], columns["x3"])


@dataclass(frozen=True, kw_only=True)
class Treatment(Paper):
    """logit Pr(treated) = alpha·(1, x1, x2, x3). Treatment adds effect + modifier·x1 to y, and
    `dropout` to the log-odds of being missing."""

    alpha: tuple[float, float, float, float]
    effect: float
    modifier: float = 0.0
    dropout: float = 0.0

    def draw(self, rng: Generator, n: int) -> Columns:
        columns, y = self._population(rng, n)
        treated = _chance(rng, self._log_odds(self.alpha, columns))
        missing = _chance(rng, self._log_odds(self.gamma, columns) + self.dropout * treated)
        y += treated * (self.effect + self.modifier * columns["x1"])
        for suffix, arm in (("", treated), ("@0", np.zeros(n, bool)), ("@1", np.ones(n, bool))):
            columns |= {f"treated{suffix}": arm, f"treated_x1{suffix}": arm * columns["x1"]}
        return _hide(columns, y, missing)

    def true_values(self) -> Truth:
        b0, b1, b2, b3 = self.beta
        shifted = replace(self, beta=(b0 + self.effect, b1 + self.modifier, b2, b3))
        arms = Paper.true_values(self), Paper.true_values(shifted)
        each = {f"{name}[{arm}]": value for arm in (0, 1) for name, value in arms[arm].items()}
        return each | {name: arms[1][name] - arms[0][name] for name in arms[0]}


@dataclass(frozen=True, kw_only=True)
class Survey(Paper):
    """An informative sample: rows with high y are up to `oversampling` times as likely to be in."""

    oversampling: float

    def __post_init__(self) -> None:
        if not 1 <= self.oversampling <= 100:
            raise ConfigError("oversampling must be from 1 to 100.")

    def _population(self, rng: Generator, n: int) -> tuple[Columns, Vector]:
        truth, least, parts, size = self.true_values(), 1 / self.oversampling, [], 0
        while size < n:
            columns, y = super()._population(rng, n)
            chance = least + (1 - least) * (1 + np.tanh((y - truth["mu"]) / truth["sigma"])) / 2
            taken = rng.random(n) < chance
            parts.append(
                {k: v[taken] for k, v in {**columns, "y": y, "weight": 1 / chance}.items()}
            )
            size += int(taken.sum())
        columns = {name: np.concatenate([part[name] for part in parts])[:n] for name in parts[0]}
        return columns, columns.pop("y")


@dataclass(frozen=True, kw_only=True)
class Clustered(Paper):
    """Clusters whose rows share the part `correlation` of each normal covariate and error."""

    cluster_size: int
    correlation: float

    def __post_init__(self) -> None:
        if self.cluster_size < 1 or not 0 <= self.correlation < 1:
            raise ConfigError("cluster_size must be 1 or more, and correlation from 0 to below 1.")

    def draw(self, rng: Generator, n: int) -> Columns:
        if n <= self.cluster_size:
            raise ConfigError(f"n = {n} makes only one cluster; lower cluster_size.")
        return super().draw(rng, n) | {"cluster": np.arange(n) // self.cluster_size}

    def _normals(self, rng: Generator, count: int, n: int) -> Matrix:
        cluster = np.arange(n) // self.cluster_size
        shared = rng.standard_normal((count, cluster[-1] + 1))[:, cluster]
        own = rng.standard_normal((count, n))
        return math.sqrt(self.correlation) * shared + math.sqrt(1 - self.correlation) * own


@dataclass(frozen=True, kw_only=True)
class KangSchafer(Design):
    """Kang and Schafer's (2007) design. Models in z1–z4 are right; those in x1–x4 are wrong."""

    OUTCOME: ClassVar = (210.0, 27.4, 13.7, 13.7, 13.7)

    def draw(self, rng: Generator, n: int) -> Columns:
        z1, z2, z3, z4, error = rng.standard_normal((5, n))
        columns = {"z1": z1, "z2": z2, "z3": z3, "z4": z4}
        y = _combine(self.OUTCOME, 1, *columns.values()) + error
        observed = _chance(rng, _combine((-1, 0.5, -0.25, -0.1), *columns.values()))
        columns |= {
            "x1": np.exp(z1 / 2),
            "x2": z2 / (1 + np.exp(z1)) + 10,
            "x3": (z1 * z3 / 25 + 0.6) ** 3,
            "x4": (z2 + z4 + 20) ** 2,
        }
        return _hide(columns, y, ~observed)

    def true_values(self) -> Truth:
        return {"mu": self.OUTCOME[0], "sigma": math.hypot(*self.OUTCOME[1:], 1)}


@dataclass(frozen=True, kw_only=True)
class Custom(Design):
    """A user's `function(rng, n, **parameters)`, which returns the columns of a `Design`.

    `columns` names those with a role, where that is not the usual name; None for no such column.
    """

    function: str
    truth: Truth
    parameters: dict[str, Any] = field(default_factory=dict)
    columns: dict[Literal["treatment", "weights", "cluster"], str | None] = field(
        default_factory=dict
    )

    @property
    def roles(self) -> Mapping[str, str | None]:
        return {**USUAL_ROLES, **self.columns}  # type: ignore[dict-item]

    def __post_init__(self) -> None:
        if not {"mu", "sigma"} <= self.truth.keys():
            raise ConfigError("truth must give mu and sigma.")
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
            if np.isinf(column).any() or (name != "y" and np.isnan(column).any()):
                raise ConfigError(f"{self.function} gave {name!r} a value that is not finite.")
        for role, named in self.columns.items():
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
            if not np.isin(columns[treated], (0, 1)).all():
                raise ConfigError(f"{self.function} must give {treated!r} as 0 or 1.")
            columns |= {f"{treated}@0": np.zeros(n), f"{treated}@1": np.ones(n)}
        if weights in columns and columns[weights].min() <= 0:
            raise ConfigError(f"{self.function} gave a sampling weight that is not positive.")
        return columns

    def true_values(self) -> Truth:
        return self.truth


KINDS: dict[str, type] = {
    "paper": Paper,
    "treatment": Treatment,
    "survey": Survey,
    "clustered": Clustered,
    "kang_schafer": KangSchafer,
    "custom": Custom,
}
