"""The warnings about an analysis's numbers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.warnings.curves import curve_warnings
from robmiss.analysis.warnings.misfit import misfit_warnings
from robmiss.analysis.warnings.models import model_warnings, pooled_scale_warnings
from robmiss.analysis.warnings.screen import HEAP, screen_warnings
from robmiss.analysis.warnings.weights import weight_warnings
from robmiss.errors import FitError
from robmiss.estimators.methods import spelt_out
from robmiss.estimators.tuning import LEAST_TUKEY_C


def warnings_of(analysis: Analysis, table: pd.DataFrame) -> list[str]:
    """`table` is the analysis's tidy table."""
    return [
        *screen_warnings(analysis, table),
        *analysis.prepared.warnings,
        *_edge_warnings(analysis, table),
        *model_warnings(analysis),
        *(
            f"{spelt_out(method)} is more efficient than asked even at Tukey's c = "
            f"{LEAST_TUKEY_C:g}, the least that is tried, so that is used."
            for method, constants in analysis.constants.items()
            if not isinstance(constants, FitError) and LEAST_TUKEY_C in constants.values()
        ),
        *weight_warnings(analysis),
        *misfit_warnings(analysis),
        *curve_warnings(analysis),
        *pooled_scale_warnings(analysis),
        *_count_warnings(table, analysis.tuning.max_weight, analysis.request.bootstrap),
    ]


def _edge_warnings(analysis: Analysis, table: pd.DataFrame) -> Iterator[str]:
    """Parameters that the observed outcomes barely reach."""
    sample, thin, certain = analysis.sample, [], []
    for parameter in analysis.estimation.parameters.basic:
        if parameter.quantity.kind not in ("quantile", "probability"):
            continue
        rows = table[table["parameter"] == parameter.name]
        if parameter.quantity.kind == "probability":
            certain += [parameter.name] if rows["estimate"].isin((0, 1)).any() else []
            continue
        y = sample.y[analysis.engine.subgroup_arms[parameter.contrast.places[0]].members(sample)]
        for end, extreme in (("ci_low", np.nanmin(y)), ("ci_high", np.nanmax(y))):
            if (rows[end] == extreme).any() and np.count_nonzero(y == extreme) < HEAP:
                thin.append(parameter.name)
    if thin:
        yield (
            f"The interval of {', '.join(dict.fromkeys(thin))} stops at the most extreme outcome "
            "seen, and may really go further. Ask for a less extreme quantile."
        )
    if certain:
        yield (
            f"All observed values of {analysis.prepared.outcome} lie on one side for "
            f"{', '.join(certain)}. Such a share has no standard error, and its interval is the "
            "exact binomial one (Clopper–Pearson)."
        )


def _count_warnings(table: pd.DataFrame, max_weight: float | None, resamples: int) -> Iterator[str]:
    """How many rows a cap touched, and how many resamples failed, by method."""

    def counts(column: str) -> str:
        by_method = table.groupby("method", sort=False)[column].max()
        return ", ".join(f"{n:,} for {spelt_out(m)}" for m, n in by_method.items() if n)

    if max_weight is not None and (capped := counts("capped")):
        yield (
            f"Inverse probability weights were capped at {max_weight:g}, which trades variance for "
            f"bias. Rows capped: {capped}."
        )
    if resamples and (failed := counts("failed_resamples")):
        yield (
            f"Some of the {resamples:,} bootstrap resamples gave no estimate: {failed}. The "
            "intervals rest on the others, and may be too short."
        )
