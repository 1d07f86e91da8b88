"""All that a question asks of one data set: from the estimators' results to every parameter."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.asked import estimands_of
from robmiss.estimands.base import Quantity
from robmiss.estimators.engine import Engine
from robmiss.estimators.estimate import Estimate
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.fits import Stored
from robmiss.estimators.methods import METHODS
from robmiss.estimators.subgroup_arms import SubgroupArm
from robmiss.inference.contrasts import Contrast, Parameter, Parameters
from robmiss.inference.custom import users_estimates
from robmiss.inference.dataset import Dataset
from robmiss.inference.inference import (
    FitOrError,
    Inference,
    ParameterEstimate,
    point_estimate,
    rows_of,
)
from robmiss.inference.intervals.others import UnionInterval
from robmiss.inference.sandwich import Sandwich, SandwichCovariance, no_estimate, welch_df
from robmiss.options import PLAIN, Question
from robmiss.screening.flags import SampleFlags
from robmiss.screening.settings import SETTINGS

# A data set to each estimator's result, by name. Imputation and the bootstrap each take one such
# procedure and give another, so they combine with everything, and with each other.
Procedure: TypeAlias = Callable[[Dataset], dict[str, FitOrError]]
# An arm has degrees of freedom of its own if it lies in under this share of the clusters, as it
# does when whole clusters are randomised.
_CONFINED = 0.8


def estimating(question: Question, estimators: Mapping[str, Estimator | FitError]) -> Procedure:
    """The plain procedure, with sandwich standard errors."""
    return lambda data: Estimation(data, question).run(estimators)


class Estimation:
    """What a question asks of one data set, by any estimator."""

    def __init__(self, data: Dataset, question: Question = PLAIN) -> None:
        self.sample, self.survey, self.question = data.sample, data.survey, question
        self.estimands = estimands_of(question, self.sample.regression)
        self.engine = Engine(self.sample, data.stored, question.target)
        self.data = data._replace(stored=self.engine.fits.stored)
        quantities = tuple(each for estimand in self.estimands for each in estimand.quantities)
        labels = tuple(
            (each.group, each.arm, each.group_label, each.arm_label)
            for each in self.engine.subgroup_arms
        )
        self.parameters = _parameters(labels, quantities, question.effect)
        self.names, self._sandwich = self.parameters.names, Sandwich(self.sample, self.survey)
        contrasts = {parameter.contrast for parameter in self.parameters.computed}
        self._df = {contrast: self._degrees_of_freedom(contrast) for contrast in contrasts}

    def run(self, estimators: Mapping[str, Estimator | FitError]) -> dict[str, FitOrError]:
        """Each estimator's inference, or why it has none. It may have failed already."""
        results: dict[str, FitOrError] = {}
        for name, estimator in estimators.items():
            try:
                results[name] = estimator if isinstance(estimator, FitError) else self.of(estimator)
            except FitError as error:
                results[name] = FitError(str(error))  # without the traceback, which holds the data
        return results

    def of(self, estimator: Estimator) -> Inference:
        """If its screen finds errors that it cannot set aside, the intervals allow for them."""
        inference, screen = self._of(estimator), estimator.screened_by
        if screen is None or (flags := self.engine.fits.flags(screen)).overlap is None:
            return inference
        other, by_name = self.without_overlap(estimator, flags), dict(inference.by_name)
        for name, each in inference.by_name.items():
            if not (each.failure or other[name].failure):
                intervals = each.interval, other[name].interval
                either = UnionInterval(each.value, *intervals, SETTINGS.overlap.inflation)
                by_name[name] = replace(each, interval=either)
        return replace(inference, by_name=by_name)

    def without_overlap(self, estimator: Estimator, flags: SampleFlags) -> Inference:
        """With each outcome that is kept weighted by the probability that it is real.

        Those weights are scaled to mean 1, so that the rows with an outcome keep their share.
        """
        assert flags.overlap is not None
        real, kept = 1 - flags.overlap.probabilities, self.sample.observed.copy()
        kept[flags.outcomes[-1].suspects] = False
        weights = self.sample.weights * np.where(kept, real / real[kept].mean(), 1)
        sample = replace(self.sample, sampling_weights=weights)
        data = Dataset(sample, self.survey, stored=Stored(fixed=replace(flags, overlap=None)))
        return Estimation(data, self.question).of(estimator)

    def _of(self, estimator: Estimator) -> Inference:
        """If the first estimand fails, so does all. Any other spoils only its own parameters."""
        if estimator.method not in METHODS:
            given = users_estimates(self.engine, estimator, self.parameters, self.survey, self._df)
            return self._with_contrasts(given, (), self.engine.capped(estimator))
        first, *others = self.estimands
        estimates = self.engine.estimate(estimator, first)
        further: dict[Quantity, Sequence[Estimate] | str] = {}
        for estimand in others:
            result: Sequence[Estimate] | str
            try:
                result = self.engine.estimate(estimator, estimand)
            except FitError as error:
                result = str(error)
            further |= dict.fromkeys(estimand.quantities, result)
        return self.inference(estimates, self.engine.capped(estimator), further)

    def inference(
        self,
        estimates: Sequence[Estimate],
        capped: int = 0,
        further: Mapping[Quantity, Sequence[Estimate] | str] = {},
    ) -> Inference:
        """From the first estimand's `estimates` in each subgroup and arm.

        `further` has the same for each other quantity, or the reason that it has none.
        """
        basic = {
            parameter.name: self._basic(parameter, further.get(parameter.quantity, estimates))
            for parameter in self.parameters.basic
        }
        return self._with_contrasts(basic, estimates, capped)

    def _basic(self, parameter: Parameter, source: Sequence[Estimate] | str) -> ParameterEstimate:
        if isinstance(source, str):
            return no_estimate(source, self.sample.y.size)
        (place,), name = parameter.contrast.places, parameter.quantity.name
        estimate, where = source[place], self.engine.subgroup_arms[place]
        if (reason := estimate.failures.get(name)) is None:
            return self._sandwich.basic(parameter, estimate, where, self._df[parameter.contrast])
        if parameter.quantity not in estimate.quantities:
            return no_estimate(reason, self.sample.y.size)
        return point_estimate(estimate.value[estimate.place(name)], self.sample.y.size, reason)

    def _with_contrasts(
        self, known: Mapping[str, ParameterEstimate], estimates: Sequence[Estimate], capped: int
    ) -> Inference:
        """The comparisons that are not `known` follow from the basic parameters, which are."""
        by_name = {
            parameter.name: known.get(parameter.name) or self._comparison(parameter, known)
            for parameter in self.parameters.computed
        }
        influences = {name: result.influence for name, result in by_name.items()}
        covariance = SandwichCovariance(influences, self.survey)
        return Inference(self.names, by_name, covariance, estimates, capped)

    def _comparison(
        self, parameter: Parameter, known: Mapping[str, ParameterEstimate]
    ) -> ParameterEstimate:
        basic = self.parameters.parts(parameter)
        parts = [known[part.name] for part in basic]
        value = parameter.compared(np.array([part.value for part in parts]))[0]
        if not math.isnan(value) and any(np.isnan(part.influence.values).any() for part in parts):
            reason = next((part.why_no_interval for part in parts if part.why_no_interval), None)
            if not reason and any(math.isfinite(part.interval.ends(0.05)[0]) for part in parts):
                reason = (
                    "the arms' intervals give none for a contrast; return influence values, or the "
                    "contrast itself with by_arm: false"
                )
            alone = point_estimate(value, self.sample.y.size, reason)
            return replace(alone, ratio=parameter.ratio)
        dfs = np.array([self._df[part.contrast] for part in basic])
        df = min(self._df[parameter.contrast], welch_df(parameter, parts, dfs))
        return self._sandwich.comparison(parameter, parts, df)

    def rows(self, result: FitOrError, alpha: float = 0.05) -> list[dict[str, Any]]:
        return rows_of(self.names, result, alpha)

    def _degrees_of_freedom(self, contrast: Contrast) -> float:
        involved = [self.engine.subgroup_arms[place] for place in contrast.places]
        of_subgroups = self.survey.degrees_of_freedom(each.rows for each in involved)
        of_arms = self.survey.degrees_of_freedom(each.members(self.sample) for each in involved)
        return of_arms if of_arms < _CONFINED * of_subgroups else of_subgroups


@lru_cache(maxsize=16)
def _parameters(
    labels: tuple[Any, ...], quantities: tuple[Quantity, ...], effect: str
) -> Parameters:
    """Cached, since a study's replicates share one list of parameters."""
    subgroup_arms = [SubgroupArm(group, slice(None), *rest) for group, *rest in labels]
    return Parameters(subgroup_arms, quantities, effect)
