"""Test that all arms are alike."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from robmiss.inference.contrasts import Parameters
from robmiss.inference.inference import Inference


def joint_tests(parameters: Parameters, result: Inference) -> Iterator[dict[str, Any]]:
    """Wald's test of each quantity's effects in each subgroup: F, or χ²/df if the df are endless.

    Ratios are tested by their logarithms. `place` is the first parameter that a test is about.
    Effects without a standard error have no test, and give NaN.
    """
    from scipy.special import chdtrc, fdtrc

    sets = defaultdict(list)
    for place, (quantity, contrast, _) in enumerate(parameters.each):
        if contrast.arm and contrast.group is not None:
            sets[contrast.group, quantity].append(place)
    for (group, quantity), places in sets.items():
        value, errors = result.value[places], result.standard_errors[places]
        where = {"place": places[0], "group": group, "quantity": quantity.name}
        if not np.all(errors > 0):  # lacking, fixed by the model, or on a heap
            if quantity.kind != "positive" and np.isfinite(value).all():
                yield where | dict.fromkeys(("F", "df_denominator", "p"), np.nan) | {"df": 0}
            continue
        z = (value * np.log(value) if parameters.ratio[places[0]] else value) / errors
        correlation = result.covariance[np.ix_(places, places)] / np.outer(errors, errors)
        df = int(np.linalg.matrix_rank(correlation, 1e-9))
        statistic = float(z @ np.linalg.pinv(correlation, 1e-9 / df) @ z) / df
        rest = float(result.shape.df[places].min())
        p = chdtrc(df, df * statistic) if np.isinf(rest) else fdtrc(df, rest, statistic)
        yield where | {"F": statistic, "df": df, "df_denominator": rest, "p": float(p)}
