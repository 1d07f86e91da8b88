"""The designs of Cantoni and de Luna, with their variations, and of Kang and Schafer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.random import Generator

from robmiss.errors import ConfigError
from robmiss.io.limits import MAX_ARMS
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.simulation.design import (
    POPULATION_ROWS,
    USUAL_ROLES,
    Design,
    bernoulli,
    treatment_columns,
    with_outcome,
)
from robmiss.simulation.source import Columns, Truth

_CENTRE = np.array([1.0, 1.0, -1.0, -1.0])  # of (x1, v1, x2, v2) when x3 = 1; negated when 0
_COVARIANCE = (np.outer(_CENTRE, _CENTRE) + np.eye(4)) / 2
_PR_X3 = 0.2  # Pr(x3 = 1)
_PR_V3 = (0.25, 0.75)  # Pr(v3 = 1 | x3), for x3 = 0 and 1
_GAMMA_SHAPE = 2  # of skewed errors; it is also that distribution's mean and variance
_T_DF = 5  # of heavy-tailed errors: the fewest with a finite fourth moment, as σ's estimate needs
_MAX_OVERSAMPLING = 100  # the largest ratio of two sampling weights that a config may ask for


def _combine(coefficients: tuple[float, ...], *columns: Any) -> Vector:
    return np.asarray(sum(c * column for c, column in zip(coefficients, columns, strict=True)))


@dataclass(frozen=True, kw_only=True)
class Paper(Design):
    """Cantoni and de Luna's design, which is Lunceford and Davidian's (2004).

    The outcome is missing at random (MAR), with logit Pr(missing) = gamma·(1, x1, x2, x3), and
    y = beta·(1, x1, x2, x3) + xi·(v1, v2, v3) + square·x1² + an error of mean 0 and variance 1:
    normal, Gamma(2) ("skewed") or Student's t on 5 degrees of freedom ("heavy"). If `binary`,
    the error is logistic, and the outcome is whether that sum is above 0.
    """

    gamma: tuple[float, float, float, float]
    xi: tuple[float, float, float]
    beta: tuple[float, float, float, float] = (0.0, -1.0, 1.0, -1.0)
    square: float = 0.0
    errors: Literal["normal", "skewed", "heavy"] = "normal"
    binary: bool = False

    @property
    def powers(self) -> Mapping[str, tuple[str, int]]:
        return {"x1_squared": ("x1", 2), "treated_x1": ("x1", 1)}

    def draw(self, rng: Generator, n: int) -> Columns:
        columns, y = self._population(rng, n)
        missing = bernoulli(rng, self._log_odds(self.gamma, columns))
        return with_outcome(columns, self._recorded(y), missing)

    def potential_outcomes(self, rng: Generator, n: int) -> tuple[Matrix, Mask]:
        return self._recorded(Paper._population(self, rng, n)[1])[None], np.ones(n, bool)

    def _recorded(self, y: np.ndarray) -> np.ndarray:
        return 1.0 * (y > 0) if self.binary else y

    def true_values(self) -> Truth:
        return {} if self.binary else self._moments()

    def _moments(self) -> Truth:
        """The mean and SD of y, which is a mixture over the four values of (x3, v3)."""
        slopes = np.array([self.beta[1], self.xi[0], self.beta[2], self.xi[1]])
        first = second = 0.0
        for x3, v3 in np.ndindex(2, 2):
            share = (_PR_X3 if x3 else 1 - _PR_X3) * (_PR_V3[x3] if v3 else 1 - _PR_V3[x3])
            centre = _CENTRE * (2 * x3 - 1)
            mean = self.beta[0] + self.beta[3] * x3 + self.xi[2] * v3 + slopes @ centre
            mean += self.square * (1 + centre[0] ** 2)
            # About its centre, x1² is a linear part plus an uncorrelated χ² with variance 2.
            linear = slopes + np.array([2 * self.square * centre[0], 0, 0, 0])
            variance = linear @ _COVARIANCE @ linear + 2 * self.square**2 + 1
            first, second = first + share * mean, second + share * (mean**2 + variance)
        return {"mu": float(first), "sigma": math.sqrt(second - first**2)}

    def _population(self, rng: Generator, n: int) -> tuple[Columns, Vector]:
        x3 = rng.random(n) < _PR_X3
        v3 = rng.random(n) < np.where(x3, _PR_V3[1], _PR_V3[0])
        z = self._normals(rng, 6, n)  # a common factor, one for each normal covariate, the error
        # One common factor gives the covariances ±0.5.
        x1, v1, x2, v2 = _CENTRE[:, None] * (2.0 * x3 - 1 + (z[0] + z[1:5]) / math.sqrt(2))
        if self.binary:
            z[5] = rng.logistic(size=n)
        elif self.errors == "skewed":
            z[5] = (rng.standard_gamma(_GAMMA_SHAPE, n) - _GAMMA_SHAPE) / math.sqrt(_GAMMA_SHAPE)
        elif self.errors == "heavy":
            z[5] = rng.standard_t(_T_DF, n) * math.sqrt((_T_DF - 2) / _T_DF)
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
    """The paper's design with a confounded treatment, whose propensity score is logistic.

    logit Pr(treated) = alpha·(1, x1, x2, x3). Treatment adds effect + modifier·x1 to y, and
    `dropout` to the log-odds of being missing. With a list of K effects the model is multinomial:
    the log-odds of arm k against the control are k/K · alpha·(1, x1, x2, x3).
    """

    alpha: tuple[float, float, float, float]
    effect: float | list[float]
    modifier: float = 0.0
    dropout: float = 0.0

    def __post_init__(self) -> None:
        if not 2 <= self.arms <= MAX_ARMS:
            raise ConfigError(f"effect is a number, or a list of 1 to {MAX_ARMS - 1}.")

    @property
    def _effects(self) -> Vector:
        return np.append(0.0, self.effect)

    @property
    def arms(self) -> int:
        return self._effects.size

    def _assigned(self, rng: Generator, n: int) -> tuple[Columns, Matrix, np.ndarray]:
        """The covariates, the potential outcome under each arm, and the arm assigned."""
        columns, y = self._population(rng, n)
        log_odds, treated = self._log_odds(self.alpha, columns), np.arange(self.arms)[:, None] > 0
        effects = treated * (self._effects[:, None] + self.modifier * columns["x1"])
        if self.arms == 2:
            return columns, self._recorded(y + effects), bernoulli(rng, log_odds)
        # The largest of the log-odds plus Gumbel noise is a draw from the multinomial logit.
        utility = np.outer(np.linspace(0, 1, self.arms), log_odds) + rng.gumbel(size=effects.shape)
        return columns, self._recorded(y + effects), utility.argmax(axis=0)

    def draw(self, rng: Generator, n: int) -> Columns:
        columns, outcomes, arm = self._assigned(rng, n)
        missing = bernoulli(rng, self._log_odds(self.gamma, columns) + self.dropout * (arm > 0))
        columns |= treatment_columns(arm, self.arms, columns["x1"])
        return with_outcome(columns, outcomes[arm.astype(int), np.arange(n)], missing)

    def potential_outcomes(self, rng: Generator, n: int) -> tuple[Matrix, Mask]:
        _, outcomes, arm = self._assigned(rng, n)
        return outcomes, arm > 0

    def true_values(self) -> Truth:
        b0, b1, b2, b3 = self.beta
        arms = [replace(self, beta=(b0 + e, b1 + self.modifier, b2, b3)) for e in self._effects[1:]]
        return {} if self.binary else self.with_contrasts([arm._moments() for arm in (self, *arms)])


@dataclass(frozen=True, kw_only=True)
class Survey(Paper):
    """Informative sampling: a high y has up to `oversampling` times the inclusion probability."""

    oversampling: float

    def __post_init__(self) -> None:
        if not 1 <= self.oversampling <= _MAX_OVERSAMPLING:
            raise ConfigError(f"oversampling must be from 1 to {_MAX_OVERSAMPLING}.")

    def _population(self, rng: Generator, n: int) -> tuple[Columns, Vector]:
        truth, least, parts, size = self._moments(), 1 / self.oversampling, [], 0
        while size < n:
            columns, y = super()._population(rng, n)
            inclusion = least + (1 - least) * (1 + np.tanh((y - truth["mu"]) / truth["sigma"])) / 2
            taken = rng.random(n) < inclusion
            parts.append(
                {k: v[taken] for k, v in {**columns, "y": y, "weight": 1 / inclusion}.items()}
            )
            size += int(taken.sum())
        columns = {name: np.concatenate([part[name] for part in parts])[:n] for name in parts[0]}
        return columns, columns.pop("y")


@dataclass(frozen=True, kw_only=True)
class Clustered(Paper):
    """Clusters, with intraclass `correlation` in the normal draws behind covariates and errors."""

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
        individual = rng.standard_normal((count, n))
        return math.sqrt(self.correlation) * shared + math.sqrt(1 - self.correlation) * individual


@dataclass(frozen=True, kw_only=True)
class Stratified(Clustered):
    """Clusters drawn without replacement from one fixed population of `size` rows.

    Its `strata` are of equal size, formed by ranking the clusters on their mean outcome plus noise.
    The sample takes `oversampling` times as many clusters from the highest as from the lowest.
    """

    size: int
    strata: int
    oversampling: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if (
            self.strata < 1
            or not 0 < self.size <= POPULATION_ROWS
            or self.size % (self.strata * self.cluster_size)
        ):
            raise ConfigError(
                f"size must be a multiple of strata × cluster_size, up to {POPULATION_ROWS:,}."
            )
        if not 1 <= self.oversampling <= _MAX_OVERSAMPLING:
            raise ConfigError(f"oversampling must be from 1 to {_MAX_OVERSAMPLING}.")

    @property
    def roles(self) -> Mapping[str, str | None]:
        return USUAL_ROLES | {"strata": "stratum", "fpc": "fpc"}

    @cached_property
    def _finite_population(self) -> tuple[Columns, Vector, np.ndarray]:
        """The population, and each stratum's clusters."""
        rng = np.random.default_rng(0)
        columns, y = self._population(rng, self.size)
        means = y.reshape(-1, self.cluster_size).mean(axis=1)
        order = (means + means.std() * rng.standard_normal(means.size)).argsort()
        return columns, self._recorded(y), order.reshape(self.strata, -1)

    def allocation(self, n: int) -> np.ndarray:
        """The number of clusters drawn from each stratum. A variance needs at least two."""
        shares = np.linspace(1, self.oversampling, self.strata).cumsum()
        cumulative = np.round(shares / shares[-1] * n / self.cluster_size)
        drawn = np.diff(cumulative, prepend=0).astype(int)
        most = self.size // (self.strata * self.cluster_size)
        if n % self.cluster_size or drawn.min() < 2 or drawn.max() > most:
            raise ConfigError(
                f"n = {n} must be a multiple of cluster_size, and give every stratum 2 to {most} "
                "clusters."
            )
        return drawn

    def draw(self, rng: Generator, n: int) -> Columns:
        population, y, strata = self._finite_population
        drawn, size = self.allocation(n), self.cluster_size
        taken = [
            rng.choice(clusters, k, replace=False)
            for clusters, k in zip(strata, drawn, strict=True)
        ]
        rows = (size * np.concatenate(taken)[:, None] + np.arange(size)).ravel()
        stratum = np.arange(self.strata).repeat(drawn * size)
        columns = {name: values[rows] for name, values in population.items()}
        columns |= {"stratum": stratum, "fpc": np.full(n, float(strata.shape[1]))}
        columns["cluster"] = np.concatenate([np.arange(k) for k in drawn]).repeat(size)
        columns["weight"] = strata.shape[1] / drawn[stratum]
        return with_outcome(columns, y[rows], bernoulli(rng, self._log_odds(self.gamma, columns)))

    def population(self) -> tuple[Matrix, Mask]:
        return self._finite_population[1][None], np.ones(self.size, bool)

    def true_values(self) -> Truth:
        y = self._finite_population[1]
        return {"mu": float(y.mean()), "sigma": float(y.std())}


@dataclass(frozen=True, kw_only=True)
class KangSchafer(Design):
    """Kang and Schafer's (2007) design. Models in z1–z4 are correct; in x1–x4, misspecified."""

    OUTCOME: ClassVar = (210.0, 27.4, 13.7, 13.7, 13.7)  # the mean of y, on (1, z1, ..., z4)
    RESPONSE: ClassVar = (-1, 0.5, -0.25, -0.1)  # logit Pr(observed), on (z1, ..., z4)

    def draw(self, rng: Generator, n: int) -> Columns:
        z1, z2, z3, z4, error = rng.standard_normal((5, n))
        columns = {"z1": z1, "z2": z2, "z3": z3, "z4": z4}
        y = _combine(self.OUTCOME, 1, *columns.values()) + error
        observed = bernoulli(rng, _combine(self.RESPONSE, *columns.values()))
        columns |= {  # their transformations, which are all that their analyst sees
            "x1": np.exp(z1 / 2),
            "x2": z2 / (1 + np.exp(z1)) + 10,
            "x3": (z1 * z3 / 25 + 0.6) ** 3,
            "x4": (z2 + z4 + 20) ** 2,
        }
        return with_outcome(columns, y, ~observed)

    def true_values(self) -> Truth:
        return {"mu": self.OUTCOME[0], "sigma": math.hypot(*self.OUTCOME[1:], 1)}
