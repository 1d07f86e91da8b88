"""The functions that analysts call."""

import warnings
from collections.abc import Sequence
from os import PathLike
from typing import Any

import pandas as pd

from robmiss.analysis import Analysis, Data
from robmiss.data.request import Request
from robmiss.errors import FitError, RobmissWarning
from robmiss.estimators.tuning import Tuning
from robmiss.files import user_path
from robmiss.result import Result


def fit(
    formula: str,
    data: Data,
    missingness: str | None = None,
    method: str = "raipw",
    tuning: Tuning | None = None,
    **options: Any,
) -> Result:
    """Estimate the mean and SD that the outcome would have with nothing missing or corrupted.

    Args:
        formula: the outcome model, as "change ~ age + bmi + clinic".
        data: a DataFrame, or the path of a file that `read_table` can read.
        missingness: the terms that explain who is observed; by default the formula's.
        method: "cc", "ipw", "aipw", "or", "ripw", "raipw", "ror", "rwor" or "saipw".
        tuning: the robust methods' constants or efficiency, and any cap on weights.

    Keyword Args:
        by: a column; estimate within each of its levels, and the differences between them.
        weights, cluster: the columns of sampling weights and of cluster labels.
        bootstrap, seed: use this many resamples, rather than the sandwich, for the intervals.
        drop_incomplete: drop rows that lack a covariate, rather than refuse them.
        na, encoding, sep, decimal, sheet, header_line: as in `read_table`.

    Raises:
        RobmissError: a FitError if the method finds no estimate; others for bad input.
    """
    request = Request.of(formula=formula, missingness=missingness, **options)
    return _result(Analysis(data, request, [method], tuning))


def contrast(
    formula: str,
    data: Data,
    treatment: str,
    assignment: str | None = None,
    missingness: str | None = None,
    method: str = "raipw",
    tuning: Tuning | None = None,
    **options: Any,
) -> Result:
    """Estimate μ and σ under each of two treatments, and their differences.

    `params["mu"]` and `params["sigma"]` are the second level's minus the first's. The other
    arguments are those of `fit`.

    Args:
        treatment: a column with two levels, which the formula's terms must include.
        assignment: the terms that explain who is treated; by default the formula's others.

    Keyword Args:
        control: the level to take as the first.
    """
    models = {"treatment": treatment, "assignment": assignment, "missingness": missingness}
    request = Request.of(formula=formula, **models, **options)
    return _result(Analysis(data, request, [method], tuning))


def compare(
    formula: str,
    data: Data,
    missingness: str | None = None,
    methods: Sequence[str] | None = None,
    tuning: Tuning | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Every method, or those in `methods`, as one tidy table.

    It takes the options of `fit` and of `contrast`. A method that fails has its reason in
    `status`, and no numbers.
    """
    request = Request.of(formula=formula, missingness=missingness, **options)
    analysis = Analysis(data, request, methods, tuning)
    _warn([*analysis.doubts, *_failures(analysis)], stacklevel=3)
    return analysis.table()


def write_report(
    formula: str,
    data: Data,
    path: str | PathLike[str],
    missingness: str | None = None,
    methods: Sequence[str] | None = None,
    tuning: Tuning | None = None,
    **options: Any,
) -> pd.DataFrame:
    """As `compare`, and write the analysis to `path` as one self-contained HTML page."""
    from robmiss.report.analysis_page import write_analysis_page

    request = Request.of(formula=formula, missingness=missingness, **options)
    analysis = Analysis(data, request, methods, tuning)
    _warn([*analysis.doubts, *_failures(analysis)], stacklevel=3)
    write_analysis_page(analysis, user_path(path))
    return analysis.table()


def _result(analysis: Analysis) -> Result:
    _warn(analysis.doubts, stacklevel=4)
    return Result(analysis, analysis.methods[0])


def _failures(analysis: Analysis) -> list[str]:
    return [
        f"{method.upper()} has no estimate: {result}."
        for method, result in analysis.results.items()
        if isinstance(result, FitError)
    ]


def _warn(doubts: Sequence[str], stacklevel: int) -> None:
    for doubt in doubts:
        warnings.warn(doubt, RobmissWarning, stacklevel=stacklevel)
