"""What an estimand is: parameters θ, defined by E g(Y, x; θ) = 0 in the target population.

Every estimator replaces that expectation by a sum of weighted terms, each of the form

    Σ_i weight_i · E[g(Y_i, x_i; θ)]

where Y_i is either the observed outcome or has the outcome model's distribution. The estimator
chooses the terms. The estimand says what g is, and solves for θ.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from robmiss.estimands.distribution import Inversion
from robmiss.models.terms import Terms
from robmiss.nuisance.base import ConditionalDistribution, Gradient
from robmiss.numerics.arrays import Matrix, Number, Vector


class Quantity(NamedTuple):
    """One parameter: its name in tables, in plots and in sentences; and its kind of interval.

    If every visit is reported, `visit` is the label of the one that it is for.
    """

    name: str
    symbol: str
    word: str
    kind: Literal["real", "positive", "probability", "quantile", "intercept", "slope"] = "real"
    visit: str = ""

    def bracketed(self, text: str, *labels: str) -> str:
        """Its name or symbol, followed by its visit and any other labels."""
        inside = ", ".join(filter(None, (self.visit and f"visit={self.visit}", *labels)))
        return f"{text}[{inside}]" if inside else text


class WeightedTerm(NamedTuple):
    """Σ weight·E[g(Y, x; θ)], where each row's Y has the distribution `y`.

    Weights may be negative. `covariates` holds the model matrices by name.
    """

    weight: Vector
    y: ConditionalDistribution
    covariates: Mapping[str, Matrix] = {}


class Scores(NamedTuple):
    """A term, evaluated at some θ.

    Attributes:
        value: E[g(Y, x; θ)], without the weight: a row for each component of g, and a column for
            each row of data.
        jacobian: the derivative of Σ weight·value in θ.
        gradient: the derivatives of `value` in the distribution of Y.
    """

    value: Matrix
    jacobian: Matrix
    gradient: Gradient


class Root(NamedTuple):
    """An estimate, and the argument `at` which `scores` is evaluated for it.

    Usually they are the same. After an iterative search, `at` is its last iterate. For quantiles it
    is the pair (thresholds, shares above them).

    `inversions` gives each quantile's way to its interval, by name.
    """

    value: Vector
    at: Vector
    inversions: Mapping[str, Inversion] = {}


class Estimand(ABC):
    @property
    @abstractmethod
    def quantities(self) -> tuple[Quantity, ...]:
        """Its parameters, in the order of θ."""

    @abstractmethod
    def scores(self, term: WeightedTerm, theta: Vector) -> Scores:
        """E g, with its derivatives."""

    @abstractmethod
    def solve(self, terms: Sequence[WeightedTerm]) -> Vector:
        """The θ at which the terms add up to 0."""

    def root(self, terms: Sequence[WeightedTerm]) -> tuple[Root, list[Scores]]:
        """The solution, and each term's scores there."""
        theta = self.solve(terms)
        return Root(theta, theta), [self.scores(term, theta) for term in terms]

    def on(self, matrices: Mapping[str, Terms]) -> "Estimand":
        """For data with these model matrices, if g depends on one. It may raise FitError."""
        return self

    def small_sample(self, observed: Number) -> Vector:
        """What complete-case estimates from this many outcomes are multiplied by."""
        return np.ones(len(self.quantities))


class Average(Estimand):
    """θ = E f(Y), from g = f(y) − θ."""

    @abstractmethod
    def expectation(self, y: ConditionalDistribution) -> Matrix:
        """Each row's E f(Y), with a row for each component of f."""

    @abstractmethod
    def gradient(self, y: ConditionalDistribution, weight: Vector) -> Gradient:
        """Its derivatives in the distribution of Y."""

    def scores(self, term: WeightedTerm, theta: Vector) -> Scores:
        value = self.expectation(term.y) - theta[..., None]
        jacobian = np.multiply.outer(-np.eye(len(theta)), term.weight.sum(axis=-1))
        return Scores(value, jacobian, self.gradient(term.y, term.weight))

    def solve(self, terms: Sequence[WeightedTerm]) -> Vector:
        sums = [np.vecdot(self.expectation(term.y), term.weight) for term in terms]
        return np.sum(sums, axis=0) / sum(term.weight.sum(axis=-1) for term in terms)
