"""The outcome's estimated distribution function, for a plot."""

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.estimands.quantiles import Quantiles

_LEVELS = np.linspace(0.002, 0.998, 250)


def beside_completers(analysis: Analysis, method: str) -> pd.DataFrame:
    """For each subgroup and arm, many quantiles: by the method, and of the observed outcomes."""
    engine, median = analysis.engine, Quantiles((0.5,))

    def quantiles(method: str) -> list[list[float]]:
        estimates = engine.estimate(analysis.estimator(method), median)
        distributions = [each.root.inversions["q0.5"].distribution for each in estimates]
        return [list(map(distribution.quantile, _LEVELS)) for distribution in distributions]

    parts = [
        pd.DataFrame({"group": where.label, "level": _LEVELS, "estimated": ours, "observed": plain})
        for where, ours, plain in zip(
            engine.subgroup_arms, quantiles(method), quantiles("cc"), strict=True
        )
    ]
    return pd.concat(parts, ignore_index=True)
