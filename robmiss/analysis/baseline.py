"""The table of the arms' covariates, with which a trial's report opens."""

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.data.builder import FormulaBuilder
from robmiss.io.cells import label
from robmiss.io.output import decimals_for, number
from robmiss.numerics.arrays import Vector

_MOST_LEVELS = 12  # of a factor, to have a row each


def baseline_table(analysis: Analysis) -> pd.DataFrame:
    """Means with SDs, and counts with percentages, as recorded and without any weights."""
    sample = analysis.prepared.sample
    covariates, arms = sample.covariates, np.eye(len(sample.arm_labels), dtype=bool)[:, sample.arm]
    assert isinstance(covariates.build, FormulaBuilder)
    rows = {"number": [f"{arm.sum():,}" for arm in arms]}
    for name, values in covariates.values.items():
        if name == sample.arm_labels[0].partition("=")[0]:
            continue
        known = ~np.isnan(values)
        levels = np.unique(values[known])
        if name in covariates.factors or levels.size <= 2:
            for level in levels[levels.size == 2 : _MOST_LEVELS]:
                title = f"{name} = {label(covariates.build.recorded(name, level))}, n (%)"
                rows[title] = [_share(values[arm & known] == level) for arm in arms]
        else:
            places = decimals_for(float(values[known].std()) / 3)
            rows[f"{name}, mean (SD)"] = [_mean(values[arm & known], places) for arm in arms]
        if not known.all():
            rows[f"{name} missing, n (%)"] = [_share(~known[arm]) for arm in arms]
    table = pd.DataFrame.from_dict(rows, "index", columns=list(sample.arm_labels))
    return table.reset_index(names="covariate")


def _share(marks: np.ndarray) -> str:
    return f"{marks.sum():,} ({marks.mean():.0%})" if marks.size else ""


def _mean(values: Vector, places: int) -> str:
    if values.size < 2:
        return ""
    return f"{number(float(values.mean()), places)} ({number(float(values.std(ddof=1)), places)})"
