"""Tests of several parameters at once: of arms, subgroups, visits, or a regression's terms."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from robmiss.estimands.mean_sd import MU
from robmiss.inference.contrasts import AVERAGE, Parameter, Parameters
from robmiss.inference.inference import Inference, ParameterEstimate

_REDUNDANT = 1e-9  # an eigenvalue of the effects' correlation matrix that counts as 0
_AS_INFINITE = 1e8  # degrees of freedom; beyond them, SciPy 1.14's F distribution loses digits


class JointTest(NamedTuple):
    """Of some parameters, of which `first` is the first."""

    first: Parameter
    F: float = math.nan
    df: int = 0
    df_denominator: float = math.nan
    p: float = math.nan


def joint_tests(parameters: Parameters, result: Inference) -> Iterator[JointTest]:
    """That all arms are alike, for each quantity and subgroup."""
    sets = defaultdict(list)
    for parameter in parameters.computed:
        if parameter.contrast.arm and parameter.contrast.group is not None:
            sets[parameter.contrast.group, parameter.quantity].append(parameter)
    return _tests(list(sets.values()), result)


def heterogeneity_tests(parameters: Parameters, result: Inference) -> Iterator[JointTest]:
    """That all subgroups are alike in each quantity; or with arms, in each arm's effect on it."""
    sets = defaultdict(list)
    for parameter in parameters.each:
        if parameter.contrast.group is None and not parameter.basic:
            sets[parameter.contrast.arm, parameter.quantity].append(parameter)
    return _tests(list(sets.values()), result)


def time_tests(parameters: Parameters, result: Inference) -> Iterator[JointTest]:
    """For each subgroup, that the effects on the mean are the same at every visit.

    This is Wald's test of their changes from the first visit. With k changes and ν degrees of
    freedom, Hotelling's scaling refers W·(ν − k + 1)/(νk) to F on k and ν − k + 1.
    """
    from scipy.special import chdtrc, fdtrc

    sets = defaultdict(list)
    for each in parameters.each:
        effect = each.contrast.arm and each.contrast.group is not None
        if effect and each.quantity.name == MU.name and each.quantity.visit != AVERAGE:
            sets[each.contrast.group].append(each)
    for effects in sets.values() if (visits := len(parameters.visits)) > 1 else ():
        estimates = [result[effect.name] for effect in effects]
        if not all(each.se > 0 for each in estimates):
            yield JointTest(effects[0])
            continue
        values = np.array([each.value for each in estimates])
        scaled, slopes = (np.log(values), 1 / values) if effects[0].ratio else (values, 1.0)
        changes = np.kron(np.eye(values.size // visits), np.diff(np.eye(visits), axis=0))
        covariance = result.covariance.of([effect.name for effect in effects])
        covariance = (changes * slopes) @ covariance @ (changes * slopes).T
        change, k = changes @ scaled, len(changes)
        wald = float(change @ np.linalg.pinv(covariance, _REDUNDANT, hermitian=True) @ change)
        df = max(min(each.df for each in estimates), k)
        if df > _AS_INFINITE:
            yield JointTest(effects[0], wald / k, k, df, float(chdtrc(k, wald)))
        else:
            f = wald * (df - k + 1) / (df * k)
            yield JointTest(effects[0], f, k, df - k + 1, float(fdtrc(k, df - k + 1, f)))


def _tests(sets: Sequence[Sequence[Parameter]], result: Inference) -> Iterator[JointTest]:
    """Each set compares pairs. Those with the first arm or subgroup determine the others.

    An effect on σ that the model fixes has no test. Others that cannot be tested give NaN.
    """
    for pairs in sets:
        reference = pairs[0].contrast.places[0]
        effects = [pair for pair in pairs if reference in pair.contrast.places]
        estimates = [result[effect.name] for effect in effects]
        if all(each.se > 0 and not np.isnan(each.influence.values).any() for each in estimates):
            yield wald_test(effects, result, pairs)
        elif pairs[0].quantity.kind != "positive" and not any(each.failure for each in estimates):
            yield JointTest(effects[0])


def wald_test(
    effects: Sequence[Parameter], result: Inference, pairs: Sequence[Parameter] = ()
) -> JointTest:
    """F = c²·zᵀR⁻¹z/k, for k effects being 0; or χ²/k if the df are infinite.

    z holds the effects over their standard errors, and R is their correlation matrix. c makes the
    test agree with the intervals. Over the effects and any further `pairs` of arms, it is the
    largest t statistic that their intervals imply, divided by the largest z. So it is 1 for plain
    Wald intervals; for one effect this is the interval's own test; and F is the same whichever arm
    is the control.
    """
    from scipy.special import chdtrc, fdtrc

    estimates = [result[effect.name] for effect in effects]
    denominator = min(each.df for each in estimates)
    varying = [each for pair in pairs or effects if (each := result[pair.name]).se > 0]
    largest_t = max(abs(each.interval.t_statistic(each.null, denominator)) for each in varying)
    c = largest_t / (max(abs(_z(each)) for each in varying) or 1.0)

    z, errors = np.array([(_z(each), each.se) for each in estimates]).T
    covariance = result.covariance.of([effect.name for effect in effects])
    correlation = covariance / np.outer(errors, errors)
    df = int(np.linalg.matrix_rank(correlation, _REDUNDANT))
    statistic = c**2 * float(z @ np.linalg.pinv(correlation, _REDUNDANT / df) @ z) / df
    if denominator > _AS_INFINITE:
        p = chdtrc(df, df * statistic)
    else:
        p = fdtrc(df, denominator, statistic)
    return JointTest(effects[0], statistic, df, denominator, float(p))


def _z(estimate: ParameterEstimate) -> float:
    """A ratio is tested by its logarithm."""
    return estimate.plain_wald().t_statistic(estimate.null, math.inf)
