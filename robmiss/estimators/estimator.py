"""An estimator: a method, with all that was chosen for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from robmiss.estimators.tuning import Tuning
from robmiss.learning.learner import Learner
from robmiss.models import Model, Role
from robmiss.models.sample import Sample
from robmiss.numerics.lazy import lazy
from robmiss.options import MAR, Scope
from robmiss.screening.whole import Screen, screen_of

# Unless told otherwise, TAIPW has the small-sample correction with fewer outcomes than this, or
# than so many for each coefficient. With more, it would change a standard error by under 1%.
_MANY_OUTCOMES, MANY_A_COEFFICIENT = 500, 50


class Shift(NamedTuple):
    """The δ of the control and of the others. `terms` names both models, whatever the method."""

    control: float
    treated: float
    terms: Mapping[Role, str]


@dataclass(frozen=True)
class Estimator:
    """A method with its tuning, and the names of the terms that its working models use.

    A user's own estimator has the method "FILE:FUNCTION", and says whether it is robust.

    Attributes:
        screen: which columns first pass the screen, if the method has one.
        partial: whether a failed variance leaves the point estimates standing. A simulation needs
            them, or its measures would be of the easier replicates alone.
        options, seed: a user's function's keyword arguments, and the seed of its random numbers.
        columns, origins: the order of its table's columns, and what was subtracted from each.
        by_arm: whether it is called for each arm of a contrast. It is, if the config does not say.
        learners: for the working models that are cross-fitted.
        targeted: whether it takes the form that stays in the outcome's range.
        dropout, shift: any departure from MAR. The former is a rule, or BY_SUBJECT.
        small_sample: whether it has that correction; or None, for where the sample is small.
    """

    method: str
    terms: Mapping[Role, str]
    robust: bool
    tuning: Tuning = field(default_factory=Tuning)
    options: Mapping[str, Any] = field(default_factory=dict)
    screen: Scope | None = None
    partial: bool = False
    columns: Sequence[str] = ()
    origins: Mapping[str, float] = field(default_factory=dict)
    seed: int = 0
    by_arm: bool | None = None
    learners: Mapping[Role, Learner] = field(default_factory=dict)
    targeted: bool = False
    dropout: str = MAR
    shift: Shift | None = None
    small_sample: bool | None = False

    def corrects(self, sample: Sample) -> bool:
        """Whether it has the small-sample correction here. Out-of-fold residuals need none."""
        if self.small_sample is not None or self.learners:
            return bool(self.small_sample) and not self.learners
        coefficients = len(sample.terms[self.terms["outcome"]].names)
        outcomes = np.count_nonzero(sample.observed, axis=-1).min()
        return bool(outcomes < max(_MANY_OUTCOMES, MANY_A_COEFFICIENT * coefficients))

    @lazy
    def models(self) -> dict[Role, Model]:
        return {
            role: Model(role, terms, self.robust, self.learners.get(role))
            for role, terms in sorted(self.terms.items())
        }

    @property
    def screened_by(self) -> Screen | None:
        if self.screen is None:
            return None
        learner = self.learners.get("outcome")
        return screen_of(self.screen, self.terms["outcome"], self.terms.values(), learner)
