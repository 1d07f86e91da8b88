"""Test that all arms are alike."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from robmiss.inference.contrasts import Parameter, Parameters
from robmiss.inference.inference import Inference

_REDUNDANT = 1e-9  # an eigenvalue of the effects' correlation matrix that counts as 0


class JointTest(NamedTuple):
    """Of one quantity's effects in one subgroup, of which `first` is the first."""

    first: Parameter
    F: float = math.nan
    df: int = 0
    df_denominator: float = math.nan
    p: float = math.nan


def joint_tests(parameters: Parameters, result: Inference) -> Iterator[JointTest]:
    """An effect on σ that the model fixes has none. Others that cannot be tested give NaN."""
    sets = defaultdict(list)
    for parameter in parameters.each:
        if parameter.contrast.arm and parameter.contrast.group is not None:
            sets[parameter.contrast.group, parameter.quantity].append(parameter)
    for (_, quantity), effects in sets.items():
        estimates = [result[effect.name] for effect in effects]
        if all(each.se > 0 for each in estimates):
            yield _wald_test(effects, result)
        elif quantity.kind != "positive" and not any(each.failure for each in estimates):
            yield JointTest(effects[0])


def _wald_test(effects: Sequence[Parameter], result: Inference) -> JointTest:
    """F = tᵀR⁻¹t/k, for k effects with the correlation matrix R; or χ²/k if the df are infinite.

    Each t is the one that has the p-value of that effect's own interval. For a plain Wald interval
    it is the estimate over its standard error. So with two arms this is the interval's own test.
    """
    from scipy.special import chdtrc, fdtrc

    estimates = [result[effect.name] for effect in effects]
    t = np.array([each.interval.t_statistic(each.null, each.df) for each in estimates])
    errors = np.array([each.se for each in estimates])
    correlation = result.covariance.of([effect.name for effect in effects]) / np.outer(
        errors, errors
    )
    df = int(np.linalg.matrix_rank(correlation, _REDUNDANT))
    statistic = float(t @ np.linalg.pinv(correlation, _REDUNDANT / df) @ t) / df
    denominator = min(each.df for each in estimates)
    p = chdtrc(df, df * statistic) if denominator == math.inf else fdtrc(df, denominator, statistic)
    return JointTest(effects[0], statistic, df, denominator, float(p))
