"""From estimates and their influence values to each parameter's standard error and interval."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robmiss.estimators.estimate import Estimate, PossibleErrors
from robmiss.estimators.subgroup_arms import SubgroupArm
from robmiss.inference.contrasts import ROUNDING, Parameter
from robmiss.inference.inference import Influence, ParameterEstimate, influence_matrix
from robmiss.inference.intervals.others import (
    ClopperPearsonInterval,
    MoverInterval,
    WilsonInterval,
    WoodruffInterval,
)
from robmiss.inference.intervals.wald import (
    Scale,
    WaldInterval,
    after_screening,
    identity_scale,
    log_scale,
    logit_scale,
    positive_scale,
)
from robmiss.inference.survey import SurveyDesign
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Matrix, Number, Vector
from robmiss.numerics.spread import effective_size
from robmiss.options import option
from robmiss.screening.settings import SETTINGS

_FEW_EVENTS = 10  # below which the logit interval is far from the exact one


@dataclass(frozen=True)
class SandwichCovariance:
    influences: Mapping[str, Influence]
    survey: SurveyDesign

    def of(self, names: Sequence[str]) -> Matrix:
        return self.survey.covariance(influence_matrix([self.influences[name] for name in names]))


@dataclass(frozen=True)
class Sandwich:
    """For one data set. Each method takes the degrees of freedom that the design allows."""

    sample: Sample
    survey: SurveyDesign

    def basic(
        self,
        parameter: Parameter,
        estimate: Estimate,
        where: SubgroupArm,
        df: float,
        small_sample: bool,
    ) -> ParameterEstimate:
        """Of one subgroup and arm. With `small_sample`, few events get Wilson's interval."""
        name, kind = parameter.quantity.name, parameter.quantity.kind
        value = parameter.checked(estimate.value[place := estimate.place(name)])
        influence = Influence(estimate.influence[place], where.rows, self.sample.y.shape[-1])
        moves = None if (errors := estimate.possible_errors) is None else _moves(errors, place)

        if kind == "quantile":  # its influence values are as yet those of a share
            share = replace(self._wald(value, influence, moves, df), skewness=0.0)
            woodruff = WoodruffInterval(value, estimate.root.inversions[name], share)
            quantile = self._estimate(value, *_times(woodruff.sparsity(), influence, moves), df)
            return replace(quantile, interval=woodruff)
        if kind == "probability" and math.isnan(value):
            reason = f"extreme weights take {name} outside 0 to 1; use {option('targeted', True)}"
            return no_estimate(reason, influence.size)
        if kind == "probability" and value in (0, 1):
            members = where.members(self.sample)
            size = effective_size(self.sample.weights[members[self.sample.observed[members]]])
            certain = self._estimate(value, *_times(0.0, influence, moves), df)
            return replace(certain, interval=ClopperPearsonInterval(value, size))
        scale = logit_scale if kind == "probability" else identity_scale
        if kind == "positive" and moves is not None:  # whose adjustments could take it below 0
            scale = positive_scale
        result = self._estimate(value, influence, moves, df, scale)
        if kind == "probability" and small_sample and result.se > 0:
            size, wald = value * (1 - value) / result.se**2, result.interval
            if size * min(value, 1 - value) < _FEW_EVENTS and isinstance(wald, WaldInterval):
                wilson = WilsonInterval(value, size, self._design_df(where), wald.below, wald.above)
                return replace(result, interval=wilson, df=df)
        return result

    def _design_df(self, where: SubgroupArm) -> float:
        return self.survey.degrees_of_freedom([where.rows])

    def comparison(
        self, parameter: Parameter, parts: Sequence[ParameterEstimate], df: float
    ) -> ParameterEstimate:
        """A difference or a ratio of basic parameters, by the delta method."""
        value, slopes = parameter.compared(np.array([part.value for part in parts]))
        if math.isnan(value):
            return no_estimate(_why_none(parameter, parts), self.sample.y.size)
        of_parts = influence_matrix([part.influence for part in parts])
        values = slopes @ of_parts
        # Where a model fixes a difference at 0, its rounding error must not pass for a finding.
        if np.abs(values).max() < ROUNDING * (np.abs(slopes) @ np.abs(of_parts).max(axis=1)):
            values[:] = 0
        rows = parts[0].influence.rows
        if not isinstance(rows, slice):
            rows = np.unique(np.concatenate([part.influence.rows for part in parts]))
        moves = None
        if parts[0].screen_moves is not None:
            pairs = zip(slopes, parts, strict=True)
            moves = np.concatenate([slope * part.screen_moves for slope, part in pairs])

        scale = log_scale if parameter.ratio else identity_scale
        result = self._estimate(value, Influence(values[rows], rows, values.size), moves, df, scale)
        if all(isinstance(part.interval, WaldInterval) for part in parts):
            return result
        return with_mover(result, parameter, parts, self.survey.covariance(of_parts))

    def _estimate(
        self,
        value: Number,
        influence: Influence,
        moves: Vector | None,
        df: float,
        scale: Scale = identity_scale,
    ) -> ParameterEstimate:
        interval = self._wald(value, influence, moves, df, scale)
        ratio = scale is log_scale
        return ParameterEstimate(value, interval.se, interval.df, interval, influence, ratio, moves)

    def _wald(
        self,
        value: Number,
        influence: Influence,
        moves: Vector | None,
        df: float,
        scale: Scale = identity_scale,
    ) -> WaldInterval:
        (totals,) = self.survey.totals(influence.on_all_rows()[None])
        interval = WaldInterval(value, np.sqrt(np.vecdot(totals, totals)), df, scale)
        return interval if moves is None else after_screening(interval, totals, moves)


def welch_df(parameter: Parameter, parts: Sequence[ParameterEstimate], dfs: Vector) -> float:
    """Welch and Satterthwaite's rule: a difference is as poorly known as its noisier part."""
    slopes = parameter.compared(np.array([part.value for part in parts]))[1]
    variances = (slopes * [part.se for part in parts]) ** 2
    if not variances.sum() > 0 or np.isinf(dfs).all():
        return math.inf
    return 1 / float((variances / variances.sum()) ** 2 @ (1 / dfs))


def with_mover(
    comparison: ParameterEstimate,
    parameter: Parameter,
    parts: Sequence[ParameterEstimate],
    covariance: Matrix,
) -> ParameterEstimate:
    """With an interval made from those of its parts, whose covariance is given."""
    intervals, signs = [part.interval for part in parts], np.array(parameter.contrast.signs)
    mover = MoverInterval(
        comparison.value, intervals, signs, covariance, parameter.ratio, comparison.interval
    )
    return replace(comparison, interval=mover)


def _moves(errors: PossibleErrors, place: int) -> Vector:
    """Keeping a flagged row would add its effect, and flagging a kept one would take it off."""
    ramp = SETTINGS.remarks.doubt, SETTINGS.remarks.unsure
    wrong = np.where(errors.flagged, 1 - errors.chances, errors.chances)
    share = np.where(errors.flagged, 1, -1) * np.interp(wrong, ramp, (0, 1))
    return share * np.where(share != 0, errors.effects[place], 0.0)  # a stack's padding may be NaN


def _times(
    factor: float, influence: Influence, moves: Vector | None
) -> tuple[Influence, Vector | None]:
    scaled = replace(influence, values=factor * influence.values)
    return scaled, None if moves is None else factor * moves


def no_estimate(reason: str, size: int) -> ParameterEstimate:
    none = Influence(np.zeros(0), np.zeros(0, np.intp), size)
    interval = WaldInterval(math.nan, 0.0)
    return ParameterEstimate(math.nan, 0.0, math.inf, interval, none, failure=reason)


def _why_none(parameter: Parameter, parts: Sequence[ParameterEstimate]) -> str:
    if failure := next((part.failure for part in parts if part.failure), None):
        return failure
    within = "between 0 and 1" if parameter.effect == "odds_ratio" else "above 0"
    remedy = option("effect", "difference")
    return f"a ratio needs each arm's {parameter.quantity.name} {within}; use {remedy}"
