"""From what a user's estimator returns to each parameter's estimate and interval."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.answer import Answer, answers
from robmiss.estimators.custom import call
from robmiss.estimators.engine import Engine, check_observed
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.methods import CANNOT
from robmiss.estimators.problem import Problem
from robmiss.inference.contrasts import Contrast, Parameter, Parameters
from robmiss.inference.inference import Influence, ParameterEstimate, point_estimate
from robmiss.inference.intervals.base import Interval
from robmiss.inference.intervals.wald import WaldInterval, identity_scale, log_scale
from robmiss.inference.sandwich import no_estimate
from robmiss.inference.survey import SurveyDesign

NOT_RETURNED = "its function does not return this parameter"


@dataclass(frozen=True)
class StatedInterval(Interval):
    """A user's 95% interval, which is the only level that a study asks for."""

    estimate: float
    low: float
    high: float

    def ends(self, alpha: float) -> tuple[float, float]:
        return self.low, self.high


def users_estimates(
    engine: Engine,
    estimator: Estimator,
    parameters: Parameters,
    survey: SurveyDesign,
    dfs: Mapping[Contrast, float],
) -> dict[str, ParameterEstimate]:
    """Of every basic parameter, and of the comparisons that the function makes itself."""
    given, size = _answers(engine, estimator, parameters), engine.sample.y.size
    estimates = {each.name: no_estimate(NOT_RETURNED, size) for each in parameters.basic}
    for each in parameters.each:
        if each.name in given:
            estimates[each.name] = _estimate(
                each, given[each.name], size, survey, dfs[each.contrast]
            )
    return estimates


def _answers(engine: Engine, estimator: Estimator, parameters: Parameters) -> dict[str, Answer]:
    """From one call about all arms, or else from a call for each."""
    problems, size = engine.problems(estimator), engine.sample.y.size

    def asking(about: Sequence[Problem], names: Mapping[str, str]) -> dict[str, Answer]:
        """`names` maps those that the function uses to those of the results."""
        returned = call(about, list(names))
        try:
            return {names[k]: answer for k, answer in answers(returned, list(names), size).items()}
        except FitError as error:
            raise FitError(f"{estimator.method} {error}") from None

    for problem in problems:
        check_observed(problem)
    if len(problems) == 1 or estimator.by_arm is False:
        return asking(problems, {name: name for name in parameters.names})
    if engine.target != "all":
        whom = "the treated" if engine.target == "treated" else "the overlap population"
        raise FitError(f"{CANNOT} estimate an effect on {whom} by arm; say by_arm: false")
    given: dict[str, Answer] = {}
    for place, problem in enumerate(problems):
        of_arm = (each for each in parameters.basic if each.contrast.places == (place,))
        given |= asking([problem], {each.quantity.name: each.name for each in of_arm})
    return given


def _estimate(
    parameter: Parameter, answer: Answer, size: int, survey: SurveyDesign, df: float
) -> ParameterEstimate:
    """An interval that is stated comes first, then a standard error, then influence values."""
    if not math.isfinite(value := answer.value):
        return no_estimate(f"its function's {parameter.name!r} is not a finite number", size)
    result = replace(point_estimate(value, size, None), ratio=parameter.ratio)
    if answer.influence is not None and np.isfinite(answer.influence).all():
        influence = answer.influence / size
        se = survey.standard_errors(influence[None]).item()
        result = replace(result, se=se, influence=Influence(influence, slice(None), size))
    if answer.se is not None and 0 <= answer.se < math.inf:
        result = replace(result, se=answer.se)

    if answer.ci_low is not None and answer.ci_high is not None:
        if answer.ci_low <= answer.ci_high:
            return replace(result, interval=StatedInterval(value, answer.ci_low, answer.ci_high))
        return replace(result, why_no_interval="'ci_low' and 'ci_high' are not numbers in order")
    if math.isfinite(result.se):
        scale = log_scale if parameter.ratio else identity_scale
        return replace(result, df=df, interval=WaldInterval(value, result.se, df, scale))
    if answer.se is not None:
        return replace(result, why_no_interval="'se' is negative, or not a finite number")
    if answer.influence is not None:
        return replace(result, why_no_interval="'influence' has a value that is not finite")
    return result
