"""From a subgroup's fitted working models to the `Nuisance` that an estimator needs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Estimand
from robmiss.estimators.departures import departures
from robmiss.estimators.estimator import MANY_A_COEFFICIENT, Estimator
from robmiss.estimators.fits import Fits
from robmiss.estimators.subgroup_arms import SubgroupArm
from robmiss.models import Model, OutcomeModel, Role
from robmiss.models.history import History
from robmiss.models.learned import LearnedPropensity
from robmiss.models.linear_fit import LinearFit
from robmiss.models.logistic import LogisticFit
from robmiss.models.targets import overlap_population
from robmiss.models.weighting import InverseWeights
from robmiss.models.working import WorkingModels
from robmiss.nuisance.base import ConditionalDistribution, Nuisance, Weights
from robmiss.nuisance.distributions import Completed, Observed
from robmiss.numerics.arrays import Mask
from robmiss.numerics.lazy import lazy
from robmiss.options import MAR
from robmiss.screening.flags import Flags

_FEW_A_COEFFICIENT = 20  # outcomes: with fewer, a small sample's weights are taken as given
_BY_CHANCE = 3  # rows of the rarer kind for each coefficient, which chance alone may well separate


class _Weighting(NamedTuple):
    """The weights of each visit, the models that they come from, and any other fits that hold."""

    inverses: list[InverseWeights]
    working: dict[Role, Model]
    fits: WorkingModels | None = None


class Problem:
    """One estimand at one visit, by one estimator, in one subgroup and arm.

    Rows are those of the subgroup.

    Attributes:
        models, sample: after any screen, so that an outcome that it set aside is missing.
        seen: the rows that show the outcome in question: observed, and in this arm.
    """

    def __init__(
        self,
        fits: Fits,
        subgroup_arm: SubgroupArm,
        estimator: Estimator,
        estimand: Estimand,
        visit: int | None = None,
    ) -> None:
        self._fits, self.subgroup_arm = fits, subgroup_arm
        self.estimator, self._estimand = estimator, estimand
        self.models = fits.models(subgroup_arm.group, estimator.screened_by)
        self.sample = self.models.sample if visit is None else self.models.at(visit)
        self.arm, self.tuning = subgroup_arm.arm, estimator.tuning
        self.seen = self.sample.observed & subgroup_arm.holds(self.sample)

    def by(self, estimator: Estimator, estimand: Estimand | None = None) -> "Problem":
        """The same by another estimator, and perhaps of another estimand."""
        wanted = estimand or self._estimand
        return Problem(self._fits, self.subgroup_arm, estimator, wanted, self.sample.visit)

    @lazy
    def estimand(self) -> Estimand:
        return self._estimand.on(self.sample.terms)

    @lazy
    def small_sample(self) -> bool:
        return self.estimator.corrects(self.sample)

    @property
    def small_trial(self) -> bool:
        return self.arm is not None and self.small_sample

    @lazy
    def working(self) -> dict[Role, Model]:
        """The models that are used: the estimator's, unless a small trial cannot fit one."""
        models = self.estimator.models
        if "outcome" in models and self.sample.binary:
            models = models | {"outcome": self.fittable(models["outcome"], self.models)}
        return models | self._weighting.working if "missingness" in models else models

    def fittable(self, model: Model, fits: WorkingModels) -> Model:
        """In a small trial, a bare model stands in for one whose terms separate a few events."""
        if not self.small_trial:
            return model
        sample, size = fits.at(self.sample.visit), len(fits.terms(model).names)
        try:
            if model.role == "outcome":
                events: Any = sample.y[sample.observed]
                fits.outcome(model, sample.visit)
            elif model.role == "missingness":
                events, size = sample.observed, size + sample.visit
                fits.responses(model, len(self.history.outcomes))
            else:
                events = sample.arm
                fits.propensity(model)
        except FitError:
            rarest = np.unique(events, return_counts=True)[1].min()
            return model._replace(bare=bool(rarest <= _BY_CHANCE * size))
        return model

    @lazy
    def population(self) -> Weights:
        """Each row's weight in the target population. Complete cases take no notice of it."""
        target, sample, models = self.subgroup_arm.target, self.sample, self.estimator.models
        if target == "overlap" and "assignment" in models:
            return overlap_population(sample.weights, self.models.propensity(models["assignment"]))
        return Weights(
            sample.weights * (sample.arm != 0) if target == "treated" else sample.weights
        )

    @lazy
    def nuisance(self) -> Nuisance:
        """From the working models that the estimator names. Other models would plug in here."""
        weights, d, estimator = self.weights, self.population, self.estimator
        covariates = {name: terms.under(self.arm) for name, terms in self.sample.terms.items()}
        nuisance = Nuisance(d.value, weights, (), self.observed, covariates, d.correction)
        if "outcome" not in estimator.models:
            return nuisance
        fit = self.outcome_model(self.working["outcome"])
        departed = [*departures(self)] if estimator.shift or estimator.dropout != MAR else ()
        predictions, outcome = self.predictions(fit), self._completed(fit)
        return replace(nuisance, predictions=predictions, outcome=outcome, departures=departed)

    def nuisance_with(self, fit: OutcomeModel) -> Nuisance:
        """For outcome regression under another fit."""
        return Nuisance(self.population.value, (), self.predictions(fit), self.observed)

    @lazy
    def history(self) -> History:
        """Only an MMRM can use later visits, to predict an outcome that was skipped."""
        uses_later = "outcome" in self.estimator.models and not self.sample.binary
        return self.models.history(None if uses_later else self.sample.visit + 1)

    @property
    def observed(self) -> Observed:
        return self.models.once(
            ("outcome", self.arm, self.sample.visit),
            lambda: Observed(self.sample.filled, self.seen),
        )

    def _completed(self, fit: Any) -> ConditionalDistribution:
        skipped = self.history.present[self.sample.visit] & ~self.sample.observed
        if not (self.sample.later is not None and skipped.any()):
            return self.observed
        ((_, prediction),) = fit.unseen(self.observed.support)
        return Completed(self.observed, skipped, prediction)

    @lazy
    def weights(self) -> list[Weights]:
        """For each visit. Without a missingness model, π is 1."""
        if "missingness" not in self.estimator.models:
            return [Weights(self.sample.weights * self.seen)]
        return [self._in_arm(inverse) for inverse in self._inverses]

    @property
    def of_arm(self) -> Weights:
        """The same for being given this arm, whether or not observed. Outcome regression has 0."""
        if not self.working.keys() >= {"assignment", "missingness"}:
            return Weights(np.zeros(self.seen.shape))
        assignment = self.weighting_models.propensity(self.working["assignment"])
        everyone, target = np.ones(self.seen.shape, bool), self.subgroup_arm.target
        return self._in_arm(InverseWeights(assignment, [], everyone, self.inverse.cap, target))

    def _in_arm(self, inverse: InverseWeights) -> Weights:
        """If AIPW's outcome model is right, fitting the weights does not change its variance.

        In a small sample their correction is then mostly noise, which shrinks the standard error.
        So there it is phased out, and the variance is that given the weights.
        """
        value = self.sample.weights * self.subgroup_arm.holds(self.sample) * inverse.values
        if not (self.small_sample and "outcome" in self.estimator.models):
            return Weights(value, inverse.correction)
        size = len(self.sample.terms[self.estimator.terms["outcome"]].names) + self.sample.visit
        ends = _FEW_A_COEFFICIENT, MANY_A_COEFFICIENT
        share = np.interp(self.sample.observed.sum() / size, ends, (0, 1))
        return Weights(value, lambda gradient: share * inverse.correction(gradient))

    @property
    def covariance_by_arm(self) -> bool:
        return self.tuning.scale == "arm" and self.arm is not None and self.sample.has_visits

    def outcome_model(self, model: Model) -> OutcomeModel:
        return self.models.outcome(model, self.sample.visit, self.covariance_by_arm)

    def predictions(self, fit: OutcomeModel) -> Sequence[ConditionalDistribution]:
        """For every row of the subgroup, had it been given this arm."""
        binary = self.sample.binary
        terms = self.models.terms((self.working if binary else self.estimator.models)["outcome"])
        if self.arm is not None and not terms.changes.any():
            raise FitError("no term of the outcome model changes with the treatment; add it")
        return self.in_arm(fit).predictions(terms.under(self.arm), self.observed.support)

    def in_arm(self, fit: OutcomeModel) -> Any:
        """With the residual scale that this arm has."""
        scales = self.residual_scales(fit)
        return scales[self.arm or 0 if len(scales) > 1 else 0][1]

    def residual_scales(self, fit: OutcomeModel) -> list[tuple[Mask | bool, Any]]:
        """The rows that share a residual scale, each with the fit that has that scale."""
        arms = self.sample.arm
        estimator = self.estimator
        if arms is None or not (
            self.tuning.scale == "arm" or estimator.screen or estimator.learners
        ):
            return [(True, fit)]
        masks = [arms == arm for arm in range(len(self.sample.arm_labels))]
        return self.models.once(
            ("scales", fit), lambda: [(rows, fit.scaled_within(rows)) for rows in masks]
        )

    @property
    def linear_fit(self) -> LinearFit:
        return self.models.linear(self.estimator.models["outcome"]._replace(learner=None))

    @property
    def inverse(self) -> InverseWeights:
        """1/π at this visit for all observed rows, each in its own arm."""
        return self._inverses[-1]

    @property
    def weighting_models(self) -> WorkingModels:
        """Those that the weights come from, which are nearly always `models`."""
        return self._weighting.fits or self.models

    def responses(self, fits: WorkingModels) -> Sequence[LogisticFit | LearnedPropensity]:
        """For each visit up to this one, the model of still being in the study."""
        each = fits.responses(self.working["missingness"], len(self.history.outcomes))
        return each[: self.sample.visit + 1]

    @property
    def flags(self) -> Flags:
        """Of the subgroup's outcomes at this visit."""
        assert self.estimator.screened_by is not None
        whole = self._fits.flags(self.estimator.screened_by)
        return whole.outcomes[self.sample.visit].within(self.subgroup_arm.rows)

    @property
    def with_all_outcomes(self) -> WorkingModels:
        """The models as they would be if the screen had set no outcome aside."""
        return self._fits.with_all_outcomes(self.subgroup_arm.group, self.estimator.screened_by)

    @property
    def _inverses(self) -> list[InverseWeights]:
        return self._weighting.inverses[: self.sample.visit + 1]

    @lazy
    def _weighting(self) -> _Weighting:
        models, how = self.estimator.models, (self.tuning.max_weight, self.subgroup_arm.target)
        key = models["missingness"], models.get("assignment"), self.history, self.small_trial
        return self.models.once((*key, *how), self._fit_weights)

    def _fit_weights(self) -> _Weighting:
        named = dict(self.estimator.models)
        named.pop("outcome", None)
        how = self.tuning.max_weight, self.subgroup_arm.target, self.history.present
        try:
            return _Weighting(self.models.inverse_weights(named, *how), named)
        except FitError:
            if self.sample.y.ndim > 1:  # a stack, and only some of its replicates may have failed
                raise
        fits = self._as_recorded()
        working = {role: self.fittable(model, fits or self.models) for role, model in named.items()}
        return _Weighting((fits or self.models).inverse_weights(working, *how), working, fits)

    def _as_recorded(self) -> WorkingModels | None:
        """With little else missing, the covariates can single out the few rows with errors.

        Those are then taken to strike at random, and only the other gaps are modelled.
        """
        if self.sample.has_visits or not (self.estimator.screen or self.sample.erased is not None):
            return None
        models, sample = self.with_all_outcomes, self.with_all_outcomes.sample
        if sample.erased is not None:
            recorded = replace(sample, y=np.where(sample.erased[0], sample.filled, sample.y))
            return models.once("as recorded", lambda: WorkingModels(recorded))
        return None if models is self.models else models
