"""All that a question asks of one data set: from the estimators' results to every parameter."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.asked import estimands_of
from robmiss.estimands.base import Quantity
from robmiss.estimators.engine import Engine
from robmiss.estimators.estimate import Estimate, LinearForm, PossibleErrors
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.fits import Stored
from robmiss.estimators.leverage import bell_mccaffrey, combined
from robmiss.estimators.methods import METHODS
from robmiss.estimators.subgroup_arms import SubgroupArm
from robmiss.inference.contrasts import AVERAGE, Contrast, Parameter, Parameters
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
from robmiss.inference.replicate_errors import with_replicates
from robmiss.inference.replicates import ReplicateDesign
from robmiss.inference.sandwich import Sandwich, SandwichCovariance, no_estimate, welch_df
from robmiss.numerics.arrays import Codes
from robmiss.options import PLAIN, Question
from robmiss.screening.flags import SampleFlags
from robmiss.screening.settings import SETTINGS

# A data set to each estimator's result, by name. Imputation and the bootstrap each take one such
# procedure and give another, so they combine with everything, and with each other.
Procedure: TypeAlias = Callable[[Dataset], dict[str, FitOrError]]
Source: TypeAlias = Sequence[Estimate] | str  # for each subgroup and arm; or why there are none
# An arm has degrees of freedom of its own if it lies in under this share of the clusters, as it
# does when whole clusters are randomised.
_CONFINED = 0.8
_LEFT_OUT = 1e-10  # times its weight, for a row that a replicate leaves out; so it keeps its place
OVERALL = "overall"


def estimating(question: Question, estimators: Mapping[str, Estimator | FitError]) -> Procedure:
    """The plain procedure, with sandwich standard errors."""
    return lambda data: Estimation(data, question).run(estimators)


class Estimation:
    """What a question asks of one data set, by any estimator."""

    def __init__(self, data: Dataset, question: Question = PLAIN) -> None:
        self.sample, self.question = data.sample, question
        self.survey = replace(data.survey, uncentred=True) if question.total else data.survey
        self.estimands = estimands_of(question, self.sample.regression)
        self.engine = Engine(self.sample, data.stored, question.target)
        self.data = data._replace(stored=self.engine.fits.stored)
        self._visits = {label: k for k, label in enumerate(self.sample.visit_labels) if label}
        self._visits = self._visits or {"": self.sample.visit}
        quantities = tuple(
            each._replace(visit=label)
            for label in self._visits
            for estimand in self.estimands
            for each in estimand.quantities
        )
        if len(self._visits) > 1:
            quantities += tuple(
                each._replace(visit=AVERAGE) for each in self.estimands[0].quantities
            )
        labels = tuple(
            (each.group, each.arm, each.group_label, each.arm_label)
            for each in self.engine.subgroup_arms
        )
        overall = None
        if question.overall and self.sample.group_labels:
            overall = self._overall(None).parameters
        self.parameters: Parameters = _parameters(labels, quantities, question.effect, overall)
        self.names, self._sandwich = self.parameters.names, Sandwich(self.sample, self.survey)
        contrasts = {parameter.contrast for parameter in self.parameters.computed}
        self._df = {contrast: self._degrees_of_freedom(contrast) for contrast in contrasts}

    def run(self, estimators: Mapping[str, Estimator | FitError]) -> dict[str, FitOrError]:
        """Each estimator's inference, or why it has none. It may have failed already."""
        results: dict[str, FitOrError] = {}
        for name, estimator in estimators.items():
            try:
                results[name] = (
                    estimator if isinstance(estimator, FitError) else self._whole(estimator)
                )
            except FitError as error:
                results[name] = FitError(str(error))  # without the traceback, which holds the data
        return results

    def _whole(self, estimator: Estimator) -> Inference:
        """With replicate weights, all but the screen and learners is fitted again under each."""
        result, design = self.of(estimator), self.survey
        if (
            not isinstance(design, ReplicateDesign)
            or estimator.learners
            or design.factors.min() < 0
        ):
            return result
        flags, plain = self._flags(estimator), replace(estimator, small_sample=False)
        values = []
        for number, factors in enumerate(design.factors, 1):
            sample = self.sample.reweighted(np.maximum(factors, _LEFT_OUT))
            replicate = Estimation(Dataset(sample, stored=Stored(fixed=flags)), self.question)
            try:
                by_name = replicate.of(replace(plain, partial=True)).by_name
            except FitError as error:
                raise FitError(f"with the weights of replicate {number}, {error}") from None
            values.append([by_name[name].value for name in result.by_name])
        return with_replicates(result, design, np.transpose(values))

    def _flags(self, estimator: Estimator) -> SampleFlags | None:
        screen = estimator.screened_by
        return None if screen is None else replace(self.engine.fits.flags(screen), overlap=None)

    def _overall(self, estimator: Estimator | None) -> "Estimation":
        """Of all rows as one subgroup, with the same screen."""
        screen, together = (
            estimator.screened_by if estimator else None,
            np.zeros(self.sample.y.size, np.intp),
        )
        sample = replace(self.sample, group=together, group_labels=(OVERALL,))
        stored = Stored(fixed=None if screen is None else self.engine.fits.flags(screen))
        return Estimation(
            Dataset(sample, self.survey, stored=stored), replace(self.question, overall=False)
        )

    def of(self, estimator: Estimator) -> Inference:
        """With standard errors from influence values."""
        inference = self._allowing_for_overlap(estimator)
        if len(self.parameters.with_overall) == 1:
            return inference
        by_name = {**inference.by_name, **self._overall(estimator).of(estimator).by_name}
        covariance = SandwichCovariance({k: v.influence for k, v in by_name.items()}, self.survey)
        return replace(inference, by_name=by_name, covariance=covariance)

    def _allowing_for_overlap(self, estimator: Estimator) -> Inference:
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
        kept[flags.outcomes[self.sample.visit].suspects] = False
        sample = self.sample.reweighted(np.where(kept, real / real[kept].mean(), 1))
        data = Dataset(sample, self.survey, stored=Stored(fixed=replace(flags, overlap=None)))
        return Estimation(data, self.question).of(estimator)

    def _of(self, estimator: Estimator) -> Inference:
        """If the first estimand fails at the main visit, so does all. Others fail alone."""
        if estimator.method not in METHODS:
            given = users_estimates(self.engine, estimator, self.parameters, self.survey, self._df)
            return self._with_contrasts(given, (), self.engine.capped(estimator))
        first, sources = self.estimands[0], dict[Quantity, Source]()
        estimates = self.engine.estimate(estimator, first)
        for (label, visit), estimand in product(self._visits.items(), self.estimands):
            source: Source = estimates
            if (estimand, visit) != (first, self.sample.visit):
                try:
                    source = self.engine.estimate(estimator, estimand, visit)
                except FitError as error:
                    source = str(error)
            sources |= {each._replace(visit=label): source for each in estimand.quantities}
        if len(self._visits) > 1:
            by_visit = [sources[first.quantities[0]._replace(visit=k)] for k in self._visits]
            average = _averaged(by_visit)
            sources |= {each._replace(visit=AVERAGE): average for each in first.quantities}
        forms, basic = dict[str, LinearForm](), {}
        for parameter in self.parameters.basic:
            source = sources[parameter.quantity]
            basic[parameter.name] = self._basic(parameter, source, estimator, forms)
        return self._with_contrasts(basic, estimates, self.engine.capped(estimator), forms)

    def _basic(
        self, parameter: Parameter, source: Source, by: Estimator, forms: dict[str, LinearForm]
    ) -> ParameterEstimate:
        """It adds the parameter's linear form, if it has one, to `forms`."""
        if isinstance(source, str):
            return no_estimate(source, self.sample.y.size)
        (place,), name = parameter.contrast.places, parameter.quantity.name
        estimate, where = source[place], self.engine.subgroup_arms[place]
        if (reason := estimate.failures.get(name)) is None:
            df = self._df[parameter.contrast]
            if name in estimate.linear_forms:
                forms[parameter.name] = estimate.linear_forms[name]
                df = min(df, bell_mccaffrey(forms[parameter.name]))
            return self._sandwich.basic(
                parameter, estimate, where, df, by.small_sample is not False
            )
        if parameter.quantity._replace(visit="") not in estimate.quantities:
            return no_estimate(reason, self.sample.y.size)
        return point_estimate(estimate.value[estimate.place(name)], self.sample.y.size, reason)

    def _with_contrasts(
        self,
        known: Mapping[str, ParameterEstimate],
        estimates: Sequence[Estimate],
        capped: int,
        forms: Mapping[str, LinearForm] = {},
    ) -> Inference:
        """The comparisons that are not `known` follow from the basic parameters, which are."""
        by_name = {
            parameter.name: known.get(parameter.name) or self._comparison(parameter, known, forms)
            for parameter in self.parameters.computed
        }
        influences = {name: result.influence for name, result in by_name.items()}
        covariance = SandwichCovariance(influences, self.survey)
        return Inference(self.names, by_name, covariance, estimates, capped)

    def _comparison(
        self,
        parameter: Parameter,
        known: Mapping[str, ParameterEstimate],
        forms: Mapping[str, LinearForm],
    ) -> ParameterEstimate:
        basic = self.parameters.parts(parameter)
        parts = [known[part.name] for part in basic]
        value, slopes = parameter.compared(np.array([part.value for part in parts]))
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
        if all(part.name in forms for part in basic):
            each = zip(slopes, (forms[part.name] for part in basic), strict=True)
            df = min(df, bell_mccaffrey(combined(each)))
        return self._sandwich.comparison(parameter, parts, df)

    def rows(self, result: FitOrError, alpha: float = 0.05) -> list[dict[str, Any]]:
        return rows_of(self.names, result, alpha)

    def _design_df(self, rows: Iterable[Codes | slice]) -> float:
        """A cluster with no outcome says nothing of the variance."""
        if self.survey.clusters is not None:
            seen = np.isfinite(self.sample.outcomes).sum(axis=0) > 0
            rows = [np.arange(seen.size)[some][seen[some]] for some in rows]
        return self.survey.degrees_of_freedom(rows)

    def _degrees_of_freedom(self, contrast: Contrast) -> float:
        involved = [self.engine.subgroup_arms[place] for place in contrast.places]
        of_subgroups = self._design_df([each.rows for each in involved])
        of_arms = self._design_df(each.members(self.sample) for each in involved)
        return of_arms if of_arms < _CONFINED * of_subgroups else of_subgroups


def _averaged(by_visit: Sequence[Source]) -> Source:
    """Each subgroup and arm's mean over the visits."""
    if reason := next((each for each in by_visit if isinstance(each, str)), None):
        return reason
    return [_mean_of(estimates) for estimates in zip(*by_visit, strict=True)]


def _mean_of(estimates: Sequence[Estimate]) -> Estimate:
    share, last, errors = 1 / len(estimates), estimates[-1], None
    if last.possible_errors is not None:
        columns = zip(*(each.possible_errors or () for each in estimates), strict=True)
        errors = PossibleErrors._make(np.concatenate(each, axis=-1) for each in columns)
        errors = errors._replace(effects=share * errors.effects)
    forms = {
        name: combined((share, each.linear_forms[name]) for each in estimates)
        for name in last.linear_forms
        if all(each.linear_forms for each in estimates)
    }
    value = np.mean([each.value for each in estimates], axis=0)
    mean = last.with_value(value, np.mean([each.influence for each in estimates], axis=0))
    return replace(mean, possible_errors=errors, linear_forms=forms)


@lru_cache(maxsize=16)
def _parameters(
    labels: tuple[Any, ...],
    quantities: tuple[Quantity, ...],
    effect: str,
    overall: Parameters | None,
) -> Parameters:
    """Cached, since a study's replicates share one list of parameters."""
    subgroup_arms = [SubgroupArm(group, slice(None), *rest) for group, *rest in labels]
    return Parameters(subgroup_arms, quantities, effect, overall)
