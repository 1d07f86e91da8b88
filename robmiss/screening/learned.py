"""Screen an outcome against a learner's prediction, so that a curve is not taken for errors."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robmiss.learning.learner import Learner
from robmiss.models.learned import learn_outcome
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Mask, Vector
from robmiss.numerics.spread import median
from robmiss.screening.examined import Examined, examine
from robmiss.screening.flags import Ground
from robmiss.screening.settings import LearnerSettings, Settings


def against_learner(
    linear: Examined, sample: Sample, terms: str, learner: Learner, settings: Settings
) -> Examined:
    """In place of the `linear` screen. The prediction joins the terms, for the later steps."""

    def learn(y: Vector) -> Vector:
        return learn_outcome(replace(sample, y=y), sample.terms[terms], learner).predictions[0]

    prediction = _without_errors(linear, learn, settings.learner)
    least = settings.remarks.doubt
    column = examine(linear.x, linear.y, linear.filled_in, least, settings, prediction)
    column = column.acquitted(
        _hard_to_predict(linear, prediction, settings.learner), Ground.LEARNER
    )
    return replace(column, x=np.vstack([linear.x, prediction - median(prediction)]))


def _without_errors(
    linear: Examined, learn: Callable[[Vector], Vector], settings: LearnerSettings
) -> Vector:
    """The learner must see no gross error, but must see that real extremes are extreme.

    So the linear screen's suspects are pulled in. If the other folds then show that rows like some
    of them are high (or low) too, those are let out again, and it learns once more.
    """

    def pulled_in(farthest: Vector) -> Vector:
        nearer = linear.expected + linear.spread * linear.residual.clip(-farthest, farthest)
        return np.where(linear.flagged, nearer, linear.y)

    prediction = learn(pulled_in(limit := np.full(linear.y.size, settings.pulled_in)))
    towards = np.sign(linear.residual) * (prediction - linear.expected) / linear.spread
    if (borne_out := linear.flagged & (towards > settings.departure)).sum() < settings.fewest:
        return prediction
    limit[borne_out] = settings.let_out * median(np.abs(linear.residual[borne_out]))
    return learn(pulled_in(limit))


def _hard_to_predict(linear: Examined, prediction: Vector, settings: LearnerSettings) -> Mask:
    """The rows that the learner itself finds unusual, so that its missing them says little.

    It blurs the edge of a peak or a step, and it shrinks the few rows at the end of a real tail.
    """
    departure = np.abs(prediction - linear.expected)
    at_a_peak = departure > settings.departure * linear.spread
    at_a_peak &= np.abs(linear.y - prediction) < settings.blur * departure
    low, high = np.quantile(prediction, [settings.outer, 1 - settings.outer])
    in_a_tail = ~linear.flagged & (np.abs(linear.residual) > settings.far)
    return at_a_peak | (
        in_a_tail & np.where(linear.residual > 0, prediction > high, prediction < low)
    )
