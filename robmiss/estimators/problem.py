"""From a subgroup's fitted working models to the `Nuisance` that an estimator needs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Estimand
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.fits import Fits
from robmiss.estimators.subgroup_arms import SubgroupArm
from robmiss.models import OutcomeModel
from robmiss.models.linear_fit import LinearFit
from robmiss.models.targets import overlap_population
from robmiss.models.weighting import InverseWeights
from robmiss.models.working import WorkingModels
from robmiss.nuisance.base import ConditionalDistribution, Nuisance, Weights
from robmiss.nuisance.distributions import Observed
from robmiss.numerics.arrays import Mask
from robmiss.numerics.lazy import lazy
from robmiss.screening.flags import Flags


class Problem:
    """One estimand, by one estimator, in one subgroup and arm. Rows are those of the subgroup.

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
    ) -> None:
        self._fits, self.subgroup_arm = fits, subgroup_arm
        self.estimator, self._estimand = estimator, estimand
        self.models = fits.models(subgroup_arm.group, estimator.screened_by)
        self.sample, self.arm, self.tuning = self.models.sample, subgroup_arm.arm, estimator.tuning
        self.seen = self.sample.observed & subgroup_arm.holds(self.sample)

    @lazy
    def estimand(self) -> Estimand:
        return self._estimand.on(self.sample.terms)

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
        weights, outcome_model = self.weights, self.estimator.models.get("outcome")
        predictions = self.predictions(self.models.outcome(outcome_model)) if outcome_model else ()
        covariates = {name: terms.under(self.arm) for name, terms in self.sample.terms.items()}
        d = self.population
        return Nuisance(d.value, weights, predictions, self._outcome, covariates, d.correction)

    def nuisance_with(self, fit: OutcomeModel) -> Nuisance:
        """For outcome regression under another fit."""
        return Nuisance(self.population.value, (), self.predictions(fit), self._outcome)

    @lazy
    def weights(self) -> list[Weights]:
        """For each visit. Without a missingness model, π is 1."""
        if "missingness" not in self.estimator.models:
            return [Weights(self.sample.weights * self.seen)]
        in_arm = self.sample.weights * self.subgroup_arm.holds(self.sample)
        return [Weights(in_arm * inverse.values, inverse.correction) for inverse in self._inverses]

    def predictions(self, fit: OutcomeModel) -> Sequence[ConditionalDistribution]:
        """For every row of the subgroup, had it been given this arm."""
        terms = self.sample.terms[self.estimator.terms["outcome"]]
        if self.arm is not None and not terms.changes.any():
            raise FitError("no term of the outcome model changes with the treatment; add it")
        scales = self.residual_scales(fit)
        _, scaled = scales[self.arm or 0] if len(scales) > 1 else scales[0]
        return scaled.predictions(terms.under(self.arm), self._outcome.support)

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
        """1/π at the last visit for all observed rows, each in its own arm."""
        return self._inverses[-1]

    @property
    def weighting_models(self) -> WorkingModels:
        """Those that the weights come from, which are nearly always `models`."""
        return self._weighting[0] or self.models

    @property
    def flags(self) -> Flags:
        """Of the subgroup's outcomes at the last visit."""
        assert self.estimator.screened_by is not None
        whole = self._fits.flags(self.estimator.screened_by)
        return whole.outcomes[-1].within(self.subgroup_arm.rows)

    @property
    def with_all_outcomes(self) -> WorkingModels:
        """The models as they would be if the screen had set no outcome aside."""
        return self._fits.with_all_outcomes(self.subgroup_arm.group, self.estimator.screened_by)

    @property
    def _outcome(self) -> Observed:
        return self.models.once(
            ("outcome", self.arm), lambda: Observed(self.sample.filled, self.seen)
        )

    @property
    def _inverses(self) -> list[InverseWeights]:
        return self._weighting[1]

    @lazy
    def _weighting(self) -> tuple[WorkingModels | None, list[InverseWeights]]:
        models = self.estimator.models
        key = models["missingness"], models.get("assignment"), self.tuning.max_weight
        return self.models.once((*key, self.subgroup_arm.target), self._fit_weights)

    def _fit_weights(self) -> tuple[WorkingModels | None, list[InverseWeights]]:
        """With the models that they come from, if those are not the usual ones."""
        how = self.estimator.models, self.tuning.max_weight, self.subgroup_arm.target
        try:
            return None, self.models.inverse_weights(*how, self.sample.observed)
        except FitError:
            stacked = self.sample.y.ndim > 1  # and then only some of its replicates may have failed
            set_aside = self.estimator.screen or self.sample.erased is not None
            if stacked or self.sample.has_visits or not set_aside:
                raise
        # With little else missing, the covariates can single out the few rows with errors. Those
        # are then taken to strike at random, and only the other gaps are modelled.
        models, sample = self.with_all_outcomes, self.with_all_outcomes.sample
        if sample.erased is not None:
            recorded = replace(sample, y=np.where(sample.erased, sample.filled, sample.y))
            models = models.once("as recorded", lambda: WorkingModels(recorded))
        return models, models.inverse_weights(*how, self.sample.observed)
