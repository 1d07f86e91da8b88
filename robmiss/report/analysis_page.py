"""One data set's page: the same for the API, the command and the workflow."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from robmiss.analysis import Analysis
from robmiss.diagnostics import row_weights
from robmiss.errors import ConfigError, FitError
from robmiss.estimators.inference import infer, tidy_rows
from robmiss.estimators.methods import METHODS, Estimator
from robmiss.estimators.problem import Problem
from robmiss.report import analysis_figures as draw
from robmiss.report import analysis_tables as tabulate
from robmiss.report import analysis_text as text
from robmiss.report.page import number, write_page
from robmiss.report.style import house_style, render
from robmiss.report.tidy_tables import side_by_side
from robmiss.result import Result
from robmiss.tables import decimals

Figures = Iterator[tuple[str, Figure]]  # each with its caption
_GRIDS = {"c_mu": ("cμ", np.linspace(2, 6, 9)), "c_sigma": ("cσ", np.linspace(3, 7, 9))}
_MOST_FORESTS, _MOST_TERMS = 24, 25


def write_analysis_page(
    analysis: Analysis, path: Path, moved: pd.DataFrame | None = None
) -> list[str]:
    """Returns the findings. `moved` is the table of any contamination experiment."""
    prepared, sample, request = analysis.prepared, analysis.sample, analysis.request
    if prepared.table.path and path.exists() and path.samefile(prepared.table.path):
        raise ConfigError(f"The report would overwrite the data in {path}. Choose another name.")
    if path.is_dir():
        raise ConfigError(f"{path} is a folder. Give the report a file name, such as report.html.")
    tidy, lead, tests = analysis.table(), text.lead_method(analysis), tabulate.twin_tests(analysis)
    weights = None
    if lead and METHODS[lead].robust:
        weights = row_weights(
            analysis.engine, analysis.estimator(lead), analysis.solved[lead].estimates
        )
    details, problems = (
        tabulate.row_details(analysis, weights),
        tabulate.weighting_problems(analysis),
    )
    shifted, tipping = _shift(analysis, lead)
    figures = {
        "forests": _forests(tabulate.titled(analysis, tidy)),
        "row_figures": _rows(analysis, details, lead),
        "overlap_figures": _overlap(analysis, problems),
        "tuning_figures": _tuning(analysis),
        "shift_figures": shifted,
    }
    content: dict[str, Any] = {}
    with house_style():
        for name, own in figures.items():
            content[name] = [(caption, render(figure, "svg")) for caption, figure in own]
    findings = text.findings(analysis, tidy, details, tests)
    write_page(
        path,
        "analysis.html",
        outcome=prepared.outcome,
        formula=request.formula,
        contrast=sample.treated is not None and sample.arm_labels[1],
        findings=findings,
        doubts=analysis.doubts,
        intervals=f"{request.bootstrap:,} bootstrap resamples"
        if request.bootstrap
        else "the sandwich",
        estimates=side_by_side(tidy),
        decimals=decimals(tidy),
        tests=tests,
        moved=moved,
        lead=lead and lead.upper(),
        downweighted=None if weights is None else tabulate.most_downweighted(analysis, details),
        models=list(tabulate.working_models(analysis)),
        sizes=tabulate.effective_sizes(analysis, problems) if problems else None,
        tipping=tipping,
        described=analysis.describe(),
        call=text.call(analysis, path),
        checksum=text.checksum(analysis),
        **content,
    )
    return findings


def _headline(analysis: Analysis) -> list[str]:
    """The μ and σ that the sensitivity plots follow: with subgroups, the first difference."""
    groups = analysis.sample.group_labels
    suffix = f"[{groups[1]} - {groups[0]}]" if groups else ""
    return [f"mu{suffix}", f"sigma{suffix}"]


def _forests(tidy: pd.DataFrame) -> Figures:
    for parameter in tidy["parameter"].unique()[:_MOST_FORESTS]:
        yield parameter, draw.forest(tidy[tidy["parameter"] == parameter])


def _rows(analysis: Analysis, details: pd.DataFrame, lead: str | None) -> Figures:
    outcome, covariates = analysis.prepared.outcome, analysis.prepared.covariates
    thinned = " Crowded kinds of row are thinned." * (len(details) > draw.MOST_POINTS)
    if details["predicted"].notna().any():
        caption = (
            "The outcome against its prediction. Ticks mark the rows whose outcome is missing."
        )
        yield (
            caption + thinned,
            draw.outcome_against(details["predicted"], details, "predicted outcome", outcome),
        )
    if covariates:
        name = max(covariates, key=lambda name: _interest(covariates[name], details["predicted"]))
        figure = draw.outcome_against(covariates[name], details, name, outcome)
        yield f"The outcome against {name}.{thinned}", figure
    if lead and "compound" in details:
        caption = (
            f"{lead.upper()}'s weights. The inverse propensity raises rows that stand for many "
            "missing ones, ψ lowers outlying ones, and the compound weight is their product."
        )
        yield caption + thinned, draw.weights(details)


def _interest(column: pd.Series, predicted: pd.Series) -> tuple[bool, float]:
    """Prefer a continuous covariate, and of those the one that the prediction follows most."""
    if column.dtype == "category" or column.nunique() < 10 or not predicted.std() > 0:
        return False, 0.0
    return True, abs(column.corr(predicted))


def _overlap(analysis: Analysis, problems: dict[str, list[Problem]]) -> Figures:
    if not problems:
        return
    kind, cells = list(problems.items())[-1]
    axes = {
        "missingness": (("missing", "observed"), "fitted chance of being observed"),
        "assignment": (analysis.sample.arm_labels, "fitted chance of the second treatment"),
    }
    for role, model in cells[0].estimator.models.items():
        if role in axes:
            fits = [cell.models.logistic(model) for cell in cells[:: len(analysis.engine.arms)]]
            chance, event = np.hstack([(fit.probability, fit.event) for fit in fits])
            caption = (
                f"Propensities from the {kind} {role} model. The halves should span the same range."
            )
            yield caption, draw.overlap(chance, event, *axes[role])
    if len(gaps := tabulate.balance(problems)):
        caption = (
            "Balance: the gap between each term's mean in the observed rows and in all rows"
            f"{', in the worst arm or subgroup' * (len(cells) > 1)}. "
            "Under 0.1 is usually thought small."
            f"{f' These are the {_MOST_TERMS} widest.' * (len(gaps) > _MOST_TERMS)}"
        )
        yield caption, draw.balance(gaps.nlargest(_MOST_TERMS, "unweighted"))


def _tuning(analysis: Analysis) -> Figures:
    methods = [m for m in ("raipw", "ripw") if m in analysis.solved]
    used = (
        analysis.estimator(methods[0]).tuning
        if methods
        else replace(analysis.tuning, efficiency=None)
    )
    for constant, (label, grid) in _GRIDS.items():
        rows = []
        for method, c in ((method, c) for method in methods or ["raipw"] for c in grid):
            tuning = replace(used, **{constant: c})
            estimator = Estimator.built_in(method, analysis.prepared.roles, tuning)
            result = infer(analysis.engine, {method: estimator})[method]
            rows += [
                {"method": method, "c": c, **row}
                for row in tidy_rows(analysis.engine.parameters, result)
            ]
        table = pd.DataFrame(rows)
        table = tabulate.titled(analysis, table[table["parameter"].isin(_headline(analysis))])
        if table["estimate"].notna().any():
            gaps = " A gap is a constant at which there is no root." * bool(
                table["estimate"].isna().any()
            )
            caption = (
                f"Estimates and sandwich intervals as {label} varies; smaller is more robust.{gaps}"
            )
            yield (
                caption,
                draw.curves(table, "c", label, {"constant used": getattr(used, constant)}),
            )


def _shift(analysis: Analysis, lead: str | None) -> tuple[Figures, str]:
    """The figures, and a sentence on any tipping point."""
    if lead and not analysis.sample.observed.all():
        with suppress(FitError):
            result, (mu, sigma) = Result(analysis, lead), _headline(analysis)
            reach, marks, sentence = float(result.params.iloc[1]), {"missing at random": 0.0}, ""
            difference = len(result.params) > 2
            if difference and not np.isnan((tip := result.tipping_point(mu))["interval"]):
                side = "reaches" if result.conf_int().loc[mu].prod() > 0 else "leaves"
                sentence = (
                    f"The interval of the difference in means {side} 0 at "
                    f"δ = {number(tip['interval'])}, its tipping point, and the estimate is 0 at "
                    f"δ = {number(tip['estimate'])}. "
                    f"For scale, the outcome's SD is about {number(reach)}."
                )
                if abs(tip["interval"]) < 10 * reach:
                    reach, marks["tipping point"] = (
                        max(reach, 1.2 * abs(tip["interval"])),
                        tip["interval"],
                    )
            rows = result.shift(np.linspace(-reach, reach, 17)).assign(method=lead)
            rows = tabulate.titled(analysis, rows[rows["parameter"].isin([mu, sigma])])
            figures = (
                (
                    f"As the unseen outcomes shift by δ: {name}, with its sandwich interval.",
                    draw.curves(own, "delta", "δ", marks, difference),
                )
                for name, own in rows.groupby("parameter", sort=False)
            )
            return figures, sentence
    return iter(()), ""
