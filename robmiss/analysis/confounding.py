"""How strong an unmeasured confounder would have to be: E-values, and bounds on each effect."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.errors import ConfigError, FitError
from robmiss.estimands.mean_sd import MU, SIGMA
from robmiss.estimators.methods import METHODS
from robmiss.inference.confounding import confounded, strength
from robmiss.inference.contrasts import Parameter
from robmiss.inference.inference import Inference, ParameterEstimate
from robmiss.inference.intervals.base import check_alpha
from robmiss.numerics.arrays import Vector
from robmiss.options import Effect, option

USUAL_SHARE = 0.03  # of a variance that the confounder explains, as in DoubleML
# VanderWeele and Ding's (2017) approximations to a risk ratio. Its logarithm is 0.91 times a
# difference in SDs. An odds ratio is one if either outcome is this rare, and otherwise its square.
_PER_SD, _RARE = 0.91, 0.15


@np.errstate(over="ignore")
def e_values(
    analysis: Analysis, method: str, result: Inference, alpha: float = 0.05
) -> pd.DataFrame:
    """RR + √(RR·(RR − 1)), for each risk ratio and for the end of its interval that is nearer 1."""
    check_alpha(alpha)
    if not (analysis.sample.arm_labels or analysis.request.regression):
        raise ConfigError("An E-value is for an effect. Name a treatment, or fit a regression.")
    y = analysis.sample.y[analysis.sample.observed]
    if analysis.sample.family == "gaussian" and np.unique(y).size == 2:
        raise ConfigError(
            f"The outcome has two values, so its E-value needs {option('family', 'binomial')}."
        )
    ratios = _of_slopes if analysis.request.regression else _of_effects
    by_name = dict(ratios(analysis, method, result, alpha))
    ratio, low, high = np.reshape(list(by_name.values()), (-1, 3)).T
    of_estimate, of_interval = (np.exp(np.abs(v)) for v in (ratio, np.clip(0, low, high)))
    columns = {"risk_ratio": np.exp(ratio), "e_value": of_estimate, "e_value_interval": of_interval}
    table = pd.DataFrame(columns, pd.Index(list(by_name), name="parameter"))
    table.iloc[:, 1:] += np.sqrt(table.iloc[:, 1:] * (table.iloc[:, 1:] - 1))
    return table


def _with_ends(estimate: ParameterEstimate, alpha: float) -> Vector:
    return np.array([estimate.value, *estimate.interval.ends(alpha)])


def _of_effects(
    analysis: Analysis, method: str, result: Inference, alpha: float
) -> Iterator[tuple[str, Vector]]:
    """The log risk ratio and its interval, for each effect on a share or on a mean."""
    for parameter in _effects(analysis):
        if parameter.quantity.kind == "probability":
            ratio = _on_scale(analysis, method, result, parameter, "ratio")
            yield parameter.name, np.log(_with_ends(ratio, alpha))
        elif parameter.quantity.name == MU.name:
            sigma = SIGMA._replace(visit=parameter.quantity.visit)
            parts = analysis.estimation.parameters.parts(parameter._replace(quantity=sigma))
            sd = np.sqrt(np.mean([result[part.name].value ** 2 for part in parts]))
            difference = _on_scale(analysis, method, result, parameter, "difference")
            yield parameter.name, _PER_SD * _with_ends(difference, alpha) / sd


def _of_slopes(
    analysis: Analysis, method: str, result: Inference, alpha: float
) -> Iterator[tuple[str, Vector]]:
    """The same for one unit of each term."""
    problems = analysis.engine.problems(analysis.untuned(method))
    for parameter in analysis.estimation.parameters.at_main_visit:
        if parameter.basic and parameter.quantity.kind == "slope":
            problem = problems[parameter.contrast.places[0]]
            y, weights = problem.sample.filled, problem.weights[-1].value
            mean = np.average(y, weights=weights)
            per_unit = {
                "gaussian": _PER_SD / np.sqrt(np.average((y - mean) ** 2, weights=weights)),
                "binomial": 1.0 if min(mean, 1 - mean) < _RARE else 0.5,
                "poisson": 1.0,
            }[problem.sample.family]
            yield parameter.name, per_unit * _with_ends(result[parameter.name], alpha)


def bounds(
    analysis: Analysis,
    method: str,
    result: Inference,
    cf_y: float = USUAL_SHARE,
    cf_d: float = USUAL_SHARE,
    rho: float = 1.0,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """For each arm's difference from the control in the mean; see inference/confounding.py."""
    if not (analysis.sample.arm_labels and METHODS[method].augmented):
        raise ConfigError("Bounds under confounding are for a contrast by AIPW or TAIPW.")
    if not 0 < alpha < 0.5:
        raise ConfigError(f"alpha is one-sided here, so between 0 and 0.5; not {alpha!r}.")
    size, rows = strength(cf_y, cf_d, rho), {}
    problems = analysis.engine.problems(analysis.untuned(method))
    for parameter in (each for each in _effects(analysis) if each.quantity.name == MU.name):
        contrast, effect = (
            parameter.contrast,
            _on_scale(analysis, method, result, parameter, "difference"),
        )
        arms = [each for each in problems if each.subgroup_arm.group == contrast.group]
        each = confounded(effect, arms, contrast.arm or 0, analysis.estimation.survey)
        rows[parameter.name + (", as a difference" if parameter.ratio else "")] = {
            "estimate": effect.value,
            "low": each.bound(size, -1),
            "high": each.bound(size, 1),
            "ci_low": each.limit(size, -1, alpha),
            "ci_high": each.limit(size, 1, alpha),
            "robustness_value": each.robustness_value(rho),
            "robustness_value_interval": each.robustness_value(rho, alpha),
        }
    return pd.DataFrame.from_dict(rows, "index", float).rename_axis("parameter")


def _effects(analysis: Analysis) -> list[Parameter]:
    each = analysis.estimation.parameters.at_main_visit
    return [p for p in each if p.effect and p.contrast.group is not None]


def _on_scale(
    analysis: Analysis, method: str, result: Inference, parameter: Parameter, effect: Effect
) -> ParameterEstimate:
    """If the analysis compares the arms in another way, they are compared again."""
    if parameter.effect == effect:
        return result[parameter.name]
    again = analysis.once((method, effect), lambda: analysis.asking(effect=effect).result(method))
    if failure := again[parameter.name].failure:
        raise FitError(f"The {effect} for {parameter.name} has no estimate: {failure}.")
    return again[parameter.name]
