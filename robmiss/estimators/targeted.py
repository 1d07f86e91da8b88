"""Targeted estimates (TMLE), which cannot leave the outcome's range however large the weights are.

For the mean of f(y), scale f to [0, 1] by its observed range. With the prediction h = E[f(Y) | x],

    h* = expit(logit h + ε),    where ε solves Σ w·(f(y) − h*) = 0

The estimate is the mean of h*. AIPW with h* in place of h adds nothing to that, so this is AIPW
too, and doubly robust (Gruber and van der Laan, 2010). With visits, each prediction in turn is
shifted towards the next, from the last one back.
"""

from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np

from robmiss.estimands.base import Average, Estimand, Root, WeightedTerm
from robmiss.estimands.coefficients import Coefficients
from robmiss.estimands.mean import Mean
from robmiss.estimands.mean_sd import SIGMA, MeanSD
from robmiss.estimators.aipw import aipw
from robmiss.estimators.estimate import Estimate
from robmiss.estimators.outcome_regression import outcome_regression
from robmiss.estimators.problem import Problem
from robmiss.nuisance.base import ConditionalDistribution, Departure, Gradient, Nuisance, Weights
from robmiss.nuisance.distributions import Bernoulli, Observed
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.numerics.glm import LOGIT, solve_glm
from robmiss.numerics.linalg import combine, cross, gram

# A prediction is kept inside the range, by this share of the way from each end to the mean.
_MARGIN = 0.01


def augmented(problem: Problem, nuisance: Nuisance) -> Estimate:
    """AIPW, in the form that was asked for."""
    if not problem.estimator.targeted:
        return aipw(nuisance, problem.estimand)
    y = problem.sample.y[problem.sample.observed]
    return targeted(problem.estimand, nuisance, Observed(y, np.ones(y.size, bool)))


@singledispatch
def targeted(estimand: Estimand, nuisance: Nuisance, observed: Observed) -> Estimate:
    """The `observed` outcomes set the range. A quantile is one of them, so needs no targeting."""
    return aipw(nuisance, estimand)


@targeted.register
def _of_average(estimand: Average, nuisance: Nuisance, observed: Observed) -> Estimate:
    constant = np.ones((1, nuisance.population.size))
    means = [
        outcome_regression(_shifted(nuisance, _Function(estimand, k), observed, constant), Mean())
        for k in range(len(estimand.quantities))
    ]
    values, influence = np.hstack([m.value for m in means]), np.vstack([m.influence for m in means])
    return _estimate(estimand, nuisance, values, influence)


@targeted.register
def _of_mean_and_sd(estimand: MeanSD, nuisance: Nuisance, observed: Observed) -> Estimate:
    """σ² is the targeted mean of (y − μ)², so it is positive. To first order μ does not move it."""
    mean = targeted(Mean(), nuisance, observed)
    variance = targeted(_SquaredDeviation(mean.value[0]), nuisance, observed)
    sigma = np.sqrt(variance.value)
    influence = np.vstack([mean.influence, variance.influence / (2 * sigma)])
    return _estimate(estimand, nuisance, np.append(mean.value, sigma), influence)


@targeted.register
def _of_coefficients(estimand: Coefficients, nuisance: Nuisance, observed: Observed) -> Estimate:
    """The shift is z·ε, with a component for each of the regression's terms z."""
    z = nuisance.covariates[estimand.regression.matrix][estimand.regression.free]
    return outcome_regression(_shifted(nuisance, _Function(Mean(), 0), observed, z), estimand)


def _estimate(estimand: Estimand, nuisance: Nuisance, value: Vector, influence: Matrix) -> Estimate:
    model = WeightedTerm(nuisance.population, nuisance.predictions[0], nuisance.covariates)
    bread = np.linalg.pinv(-np.nan_to_num(estimand.scores(model, value).jacobian))
    return Estimate(estimand.quantities, Root(value, value), influence, bread.astype(float))


@dataclass(frozen=True)
class _SquaredDeviation(Average):
    mu: float
    quantities = (SIGMA,)

    def expectation(self, y: ConditionalDistribution) -> Matrix:
        return ((y.mean - self.mu) ** 2 + y.variance)[None]

    def gradient(self, y: ConditionalDistribution, weight: Vector) -> Gradient:
        return Gradient(d_mean=2 * (y.mean - self.mu)[None], d_variance=np.ones((1, 1)))


@dataclass(frozen=True)
class _Function:
    """One component f of an average."""

    average: Average
    place: int

    def expectation(self, y: ConditionalDistribution) -> Vector:
        return self.average.expectation(y)[self.place]

    def correction(self, y: ConditionalDistribution, weights: Matrix) -> Matrix:
        """For Σ weight·E f(Y), with each row of `weights` in turn."""
        shape = len(self.average.quantities), weights.shape[1]
        each = (y.correction(self.average.gradient(y, weight), weight) for weight in weights)
        return np.array([np.broadcast_to(influence, shape)[self.place] for influence in each])


def _shifted(nuisance: Nuisance, f: _Function, observed: Observed, directions: Matrix) -> Nuisance:
    """With h* as its prediction. It is of f(y), and not of y."""
    seen = nuisance.weights[-1].value > 0
    target: ConditionalDistribution = _Mapped(nuisance.outcome, f, seen)
    departures = [
        Departure(c, _Mapped(before, f, seen), _Mapped(after, f, seen))
        for c, before, after in nuisance.departures
    ]
    nuisance, values = replace(nuisance, departures=departures), f.expectation(observed)
    if not (np.ptp(target.mean[seen]) and np.ptp(values)):  # which is then the estimate
        constant = Observed(np.full(seen.size, target.mean[seen][0]), seen)
        return replace(nuisance, predictions=[constant])
    for model, w in zip(nuisance.predictions[::-1], nuisance.weights[::-1], strict=True):
        target = _Shifted(model, f, values, target, w, directions)
    return replace(nuisance, predictions=[target])


class _Mapped(Observed):
    """E f(Y), where Y has the distribution `y`."""

    def __init__(self, y: ConditionalDistribution, f: _Function, seen: Mask) -> None:
        super().__init__(f.expectation(y), seen)
        self._y, self._f = y, f

    def correction(self, gradient: Gradient, weight: Vector) -> Matrix:
        return self._f.correction(self._y, gradient.d_mean * weight)


class _Shifted(Bernoulli):
    """h*, as the mean of a distribution on the two ends of the range of f."""

    def __init__(
        self,
        model: ConditionalDistribution,
        f: _Function,
        observed: Vector,
        target: ConditionalDistribution,
        w: Weights,
        directions: Matrix,
    ) -> None:
        self._model, self._f, self._target, self._w, self._m = model, f, target, w, directions
        low, length = observed.min(), np.ptp(observed)
        unbounded, y, middle = (
            (v - low) / length for v in (f.expectation(model), target.mean, observed.mean())
        )
        h = unbounded.clip(_MARGIN * middle, 1 - _MARGIN * (1 - middle))
        weights = w.value / w.value.mean()
        epsilon = solve_glm(
            directions, weights, weights * y, LOGIT, LOGIT.predictor(h)
        ).coefficients
        shifted = LOGIT.mean(LOGIT.predictor(h) + epsilon @ directions)
        super().__init__(shifted, low, low + length)
        self._d_epsilon = length * LOGIT.slope(shifted)  # ∂h*/∂ε, without the direction
        self._d_model = (h == unbounded) * LOGIT.slope(shifted) / LOGIT.slope(h)  # ∂h*/∂h

    def correction(self, gradient: Gradient, weight: Vector) -> Matrix:
        """By way of ε, which moves with each row's residual, its weight, its target and its h."""
        m, w, d_shifted = self._m, self._w, gradient.d_mean * weight
        information = gram(m, w.value * self._d_epsilon)
        units = np.sqrt(np.outer(information.diagonal(), information.diagonal())).clip(min=1e-300)
        inverse = np.linalg.pinv(information / units, hermitian=True) / units
        d_residual = combine(cross(d_shifted, self._d_epsilon, m) @ inverse, m)

        scores = d_residual * w.value * (self._target.mean - self.mean)
        influence = scores + w.correction(scores)
        influence += self._target.correction(Gradient(d_mean=d_residual), w.value)
        d_model = (d_shifted - d_residual * w.value) * self._d_model
        return influence + self._f.correction(self._model, d_model)
