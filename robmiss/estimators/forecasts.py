"""What an outcome model says of each row, and how that passes on each row's influence."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from robmiss.estimands.base import Scores
from robmiss.models.chain import Chain
from robmiss.models.course import Course
from robmiss.models.laws import Law, Normal, Observed, Residuals, Support
from robmiss.models.linear import LinearFit
from robmiss.models.scales import OwnScale
from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.lazy import lazy
from robmiss.numerics.linalg import cross
from robmiss.numerics.stacks import Number

Supported = Callable[[], Support]


class Forecast(Protocol):
    """Each row's outcome is mean + scale·Z."""

    mean: Vector
    scale: Number

    def law(self) -> Law: ...

    def influence(self, scores: Scores, weights: Vector) -> Matrix | None:
        """Each row's influence on Σ weights·E g, through the model if there is one."""


class Outcomes:
    """The outcomes themselves."""

    def __init__(self, y: Vector, support: Supported) -> None:
        self.mean, self.scale, self._support = y, 0.0, support

    def law(self) -> Law:
        return Observed(self.mean, self._support())

    def influence(self, scores: Scores, weights: Vector) -> None:
        return None


class Prediction:
    """A linear model's h(x) and s for each row of `x`. Its law is that of its own residuals."""

    def __init__(
        self, fit: LinearFit, scaled: LinearFit | OwnScale, x: Matrix, support: Supported
    ) -> None:
        self.fit, self._scaled, self.x, self._support = fit, scaled, x, support
        self.mean, self.scale = fit.predict(x), scaled.scale

    @lazy
    def _law(self) -> Law:
        of = self.fit.equations
        return Residuals(self.mean, of.y - self.fit.fitted, of.weights, self._support())

    def law(self) -> Law:
        return self._law

    def influence(self, scores: Scores, weights: Vector) -> Matrix:
        gradient = self.gradient(scores, weights), scores.in_spread[..., None]
        found = self._scaled.influence(np.concatenate(gradient, axis=-1))
        if scores.through_residuals:
            found += scores.through_residuals[1]
        return found

    def gradient(self, scores: Scores, weights: Vector) -> Matrix:
        """Of Σ weights·E g, in the coefficients."""
        found = cross(scores.in_centre, weights, self.x)
        if scores.through_residuals:
            found -= scores.through_residuals[0] @ self.fit.x.T
        return found


class Expectation:
    """The last visit's normal distribution, given the first `known` visits."""

    def __init__(self, course: Course, known: int, x: Matrix, support: Supported) -> None:
        self._course, self._stage, self._support = course, course.stage(known, x), support
        self.mean, self.scale = self._stage.mean, self._stage.scale

    def law(self) -> Law:
        return Normal(self.mean, self.scale, self._support())

    def influence(self, scores: Scores, weights: Vector) -> Matrix:
        return self._course.through(self._stage, scores.in_centre * weights, scores.in_spread)


class Chance:
    """The chance of a yes, given the first `known` visits."""

    def __init__(self, chain: Chain, known: int, x: Matrix) -> None:
        self._chain, self._known, step = chain, known, chain.steps[known]
        self._x = step.x if known else x
        self.mean, self.scale = step.predict(self._x), 0.0

    def law(self) -> Law:
        raise TypeError("a yes/no outcome has no quantiles")

    def influence(self, scores: Scores, weights: Vector) -> Matrix:
        gradient = cross(scores.in_centre, weights * self.mean * (1 - self.mean), self._x)
        return self._chain.influence(gradient, self._known)
