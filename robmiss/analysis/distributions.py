"""The outcome's estimated distribution function, for a plot."""

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.estimands.quantiles import Quantiles

_LEVELS = np.linspace(0.002, 0.998, 250)


def beside_completers(analysis: Analysis, method: str) -> pd.DataFrame:
    """For each cell, the quantiles at many levels: by the method, and of the observed outcomes."""
    found = [
        analysis.engine.estimate(analysis.estimator(m), Quantiles((0.5,))) for m in (method, "cc")
    ]
    parts = []
    for cell, *both in zip(analysis.engine.cells, *found, strict=True):
        ours, plain = ([e.inversions[0].distribution.quantile(p) for p in _LEVELS] for e in both)
        columns = {"level": _LEVELS, "estimated": ours, "observed": plain}
        parts.append(pd.DataFrame({"cell": cell.label, **columns}))
    return pd.concat(parts, ignore_index=True)
