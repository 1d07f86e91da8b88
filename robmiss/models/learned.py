"""Working models that a learner cross-fits.

A row's own outcome enters its prediction only by way of the stack's few shares and its number of
trees. So AIPW's influence values need no correction for these models (Chernozhukov and others,
2018).
"""

import math
from dataclasses import replace

import numpy as np

from robmiss.errors import FitError
from robmiss.learning.learner import Learner
from robmiss.learning.task import CrossFit, LearningTask
from robmiss.models.sample import Sample
from robmiss.models.terms import Terms
from robmiss.nuisance.base import ConditionalDistribution
from robmiss.nuisance.distributions import Bernoulli, Poisson
from robmiss.nuisance.residuals import MeanPlusResidual
from robmiss.nuisance.support import Support
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.glm import LINKS, LOGIT, Link

_TIMES_TYPICAL = 10  # a weight of this many times the rarest arm's average is never capped


def learn_outcome(sample: Sample, terms: Terms, learner: Learner) -> CrossFit:
    weights, link = sample.weights * sample.observed, LINKS[sample.family]
    return _learn(sample, terms, sample.filled, weights, link, learner, "the outcome")


def learn_missingness(sample: Sample, terms: Terms, learner: Learner) -> CrossFit:
    """Its predictions are the probabilities of being missing, and of being observed."""
    observed, as_given = sample.observed.astype(float), replace(terms, arms=())
    fit = _learn(sample, as_given, observed, sample.weights, LOGIT, learner, "who is observed")
    return fit._replace(predictions=np.vstack([1 - fit.predictions, fit.predictions]))


def learn_assignment(sample: Sample, terms: Terms, learner: Learner) -> CrossFit:
    """Its predictions are each arm's probability. Of three or more, each is learned by itself."""
    arms, as_given = len(sample.arm_labels), replace(terms, arms=())
    events = (np.asarray(sample.arm == arm, float) for arm in modelled_arms(arms))
    fits = [
        _learn(sample, as_given, event, sample.weights, LOGIT, learner, "who is treated")
        for event in events
    ]
    each = np.vstack([fit.predictions for fit in fits])
    if arms == 2:
        return fits[0]._replace(predictions=np.vstack([1 - each, each]))
    each = np.maximum(each, np.finfo(float).tiny)
    fullest = [fit for fit in fits if len(fit.members) == max(len(f.members) for f in fits)]
    shares = np.mean([fit.shares for fit in fullest], axis=0)
    explained = np.mean([fit.explained for fit in fullest], axis=0)
    return CrossFit(each / each.sum(axis=0), fullest[0].members, shares, explained)


def modelled_arms(arms: int) -> range:
    """Those with a probability of their own: all, but of two arms only the second."""
    return range(1 if arms == 2 else 0, arms)


LEARN = {"outcome": learn_outcome, "missingness": learn_missingness, "assignment": learn_assignment}


def _learn(
    sample: Sample,
    terms: Terms,
    y: Vector,
    weights: Vector,
    link: Link,
    learner: Learner,
    what: str,
) -> CrossFit:
    """The features are the model's columns, as they were recorded.

    The learner gets the rows in the order of the split, so that their order in the data has no say.
    """
    from robmiss.learning.stack import cross_fit  # which imports scikit-learn

    origin = 0 if terms.origin is None else terms.origin[1:, None]
    places = np.arange(y.size) if sample.split_order is None else sample.split_order
    rows = np.lexsort([np.where(weights > 0, y, 0), places])
    x, *under_arms = (each[1:].take(rows, axis=1) + origin for each in (terms.x, *terms.arms))
    arm = sample.arm[rows] if under_arms and sample.arm is not None else None
    folds = places[rows] % learner.folds
    task = LearningTask(x, y[rows], weights[rows], link, folds, arm, tuple(under_arms))
    if (key := (learner, task.digest())) not in sample.cross_fits:
        try:
            sample.cross_fits[key] = cross_fit(task, learner, f"Learning {what}")
        except np.linalg.LinAlgError:
            raise FitError("its learner's equations are singular; use fewer terms") from None
    fit = sample.cross_fits[key]
    return fit._replace(predictions=fit.predictions.take(rows.argsort(), axis=1))


def weight_cap(sample: Sample) -> float:
    """A learner's propensity can come as near to 0 as it likes, so its inverse needs a cap.

    That is √n·ln(n)/5, as Gruber and others (2022) advise, unless so many weights would reach it.
    """
    size, arms = (
        sample.y.size,
        np.zeros(sample.y.size, np.intp) if sample.arm is None else sample.arm,
    )
    fewest = max(np.bincount(arms, sample.observed).min(), 1)
    return float(
        math.ceil(max(math.sqrt(size) * math.log(size) / 5, _TIMES_TYPICAL * size / fewest))
    )


class LearnedPropensity:
    """Of being observed, or of each arm. It stands in for a `LogisticFit` or `MultinomialFit`."""

    def __init__(self, event: Codes, fit: CrossFit) -> None:
        self.event, self.probabilities = event, fit.predictions.clip(min=np.finfo(float).eps)
        self.probability, self.at_risk = self.probabilities[-1], np.ones(event.size, bool)
        self.likelihood = self.probabilities[event, np.arange(event.size)]
        self.residuals = (
            event == np.arange(1, len(self.probabilities))[:, None]
        ) - self.probabilities[1:]

    def correction(self, gradient: Matrix, slopes: Matrix) -> Matrix:
        return np.zeros((len(gradient), 1))


class LearnedOutcome:
    """A measurement is its prediction plus one of the out-of-fold residuals in some `rows`."""

    def __init__(
        self, sample: Sample, terms: Terms, fit: CrossFit, rows: Mask | bool = True
    ) -> None:
        self._sample, self._terms, self._fit, self._rows = sample, terms, fit, rows
        self.x = terms.x

    def predict(self, x: Matrix) -> Vector:
        """Only for the model matrix that it was cross-fitted to: as it is, or under an arm."""
        versions = zip((self._terms.x, *self._terms.arms), self._fit.predictions, strict=True)
        return next(prediction for each, prediction in versions if each is x)

    def predictions(self, x: Matrix, support: Support) -> list[ConditionalDistribution]:
        sample, mean = self._sample, self.predict(x)
        if sample.family != "gaussian":
            return [Bernoulli(mean) if sample.binary else Poisson(mean, support)]
        residual, weights = sample.filled - self.predict(self.x), sample.weights * sample.observed
        variance = np.average(residual**2, weights=weights * self._rows)
        return [MeanPlusResidual(mean, variance, residual, weights, support)]

    def scaled_within(self, rows: Mask) -> "LearnedOutcome":
        return LearnedOutcome(self._sample, self._terms, self._fit, rows)
