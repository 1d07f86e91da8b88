"""Sensitivity analyses: how the main result moves with the tuning constants, and away from MAR."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.diagnostics import titled
from robmiss.analysis.shifts import Shifts
from robmiss.analysis.unscreened import screen_acts
from robmiss.errors import FitError, listed
from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.estimators.methods import METHODS
from robmiss.inference.contrasts import Parameter, Parameters
from robmiss.inference.inference import FitOrError, rows_of
from robmiss.io.output import number
from robmiss.options import BY_SUBJECT, RULES

_GRIDS = {"c_mu": np.linspace(2, 6, 9), "c_sigma": np.linspace(3, 7, 9)}
_CURVE_POINTS, _USUAL_SHIFTS = 17, (0.25, 0.5, 1)  # the latter in SDs, or in log-odds
# Outcomes in all imputed copies, and in the data, beyond which the page would wait too long.
_MOST_IMPUTED, _MOST_FOR_GRID = 400_000, 200_000
_RULE_TITLES: dict[str, str] = {rule: rule.replace("_", " ") for rule in RULES}
_RULE_TITLES |= {"mar": "missing at random", BY_SUBJECT: "each subject's own rule"}


def _headline(parameters: Parameters) -> list[str]:
    """The μ and σ to follow: with subgroups, those of the first difference between them."""
    contrasts = parameters.contrasts
    main = [place for place, contrast in enumerate(contrasts) if contrast.group is not None]
    chosen = contrasts[main[-1] + 1 if main[-1] + 1 < len(contrasts) else main[0]]
    return [
        p.name
        for p in parameters.at_main_visit
        if p.contrast == chosen and p.quantity.name in SYMBOLS
    ]


def over_constants(analysis: Analysis) -> pd.DataFrame | None:
    """RAIPW's and RIPW's estimates as each of their constants varies."""
    parts = []
    for method in ("raipw", "ripw"):
        if method in analysis.able and not isinstance(used := analysis.tuned(method), FitError):
            for name, grid in _GRIDS.items():
                for c in grid:
                    estimator = replace(used, tuning=replace(used.tuning, **{name: c}))
                    rows = analysis.tidy(analysis.estimation.run({method: estimator}))
                    parts.append(rows.assign(constant=name, c=c, used=getattr(used.tuning, name)))
    if not parts:
        return None
    table = pd.concat(parts, ignore_index=True)
    parameters = analysis.estimation.parameters
    return titled(parameters, table[table["parameter"].isin(_headline(parameters))])


def away_from_mar(analysis: Analysis, method: str) -> tuple[dict[str, pd.DataFrame], str]:
    """The tables of the main result under shifts and rules, and a sentence on any tipping point."""
    copies = analysis.request.imputations if analysis.imputation else 1
    if copies > 1 and copies * analysis.sample.outcomes.size > _MOST_IMPUTED:
        return {}, ""
    try:
        shifts = Shifts.of_means(analysis, method)
        followed, contrast = _headline(shifts.parameters), len(shifts.parameters.contrasts) > 1
        zero, tipping = shifts.tipping_point(followed[0]) if contrast else (math.nan, math.nan)
        span = shifts.span(tipping)
        curve = shifts.table(np.linspace(-span, span, _CURVE_POINTS))
        curve = curve[curve["parameter"].isin(followed[: 1 if contrast else 2])].assign(
            tipping=tipping if abs(tipping) < span else math.nan,
            null=shifts.at()[followed[0]].null if contrast else math.nan,
        )
        tables = {"shifts": titled(shifts.parameters, curve)}
        if analysis.sample.arm_labels:
            main = shifts.parameter(None)
            tables["departures"] = _departures(analysis, method, shifts, main)
            if analysis.sample.outcomes.size <= _MOST_FOR_GRID:
                grid = shifts.grid(None, None, main.name, 0.05)
                null = shifts.at()[main.name].null
                tables["grid"] = titled(shifts.parameters, grid).assign(null=null)
    except FitError:
        return {}, ""
    return tables, "" if math.isnan(tipping) else _tipping(
        shifts, followed[0], zero, tipping, analysis
    )


def _tipping(shifts: Shifts, name: str, zero: float, tipping: float, analysis: Analysis) -> str:
    estimate = shifts.at()[name]
    (low, high), null = estimate.interval.ends(0.05), f"{estimate.null:g}"
    text = f"The interval {'leaves' if low < estimate.null < high else 'reaches'} {null} at "
    text += f"δ = {number(float(tipping))}, its tipping point"
    text += (
        "." if math.isnan(zero) else f", and the estimate is {null} at δ = {number(float(zero))}."
    )
    if analysis.sample.binary:
        return text
    first = [*analysis.sample.group_labels[:1], *analysis.sample.arm_labels[:1]]
    where = f" where {listed(first)}" if first else ""
    return f"{text} For scale, the outcome's SD{where} is about {number(shifts.unit)}."


def _departures(analysis: Analysis, method: str, shifts: Shifts, main: Parameter) -> pd.DataFrame:
    """The main effect under each assumption. The shifts work against it."""
    request, results = analysis.request, dict[str, FitOrError]()
    as_asked = shifts.at()
    for rule in dict.fromkeys([request.rule, *RULES[: 2 + 2 * analysis.sample.has_visits]]):
        with suppress(FitError):
            results[_RULE_TITLES[rule]] = shifts.at(rule=rule)
    against = math.copysign(shifts.unit, as_asked[main.name].null - as_asked[main.name].value)
    for delta in (float(f"{share * against:.2g}") for share in _USUAL_SHIFTS):
        results[f"δ = {number(delta)} for the treated"] = shifts.at(treated=delta)
    if METHODS[method].screened and screen_acts(analysis):
        results["nothing set aside"] = analysis.unscreened
    results["complete cases, unadjusted"] = analysis.sandwich("cc")
    rows = [rows_of([main.name], result, tested=True)[0] for result in results.values()]
    table = pd.DataFrame(rows).loc[:, :"p"].assign(null=as_asked[main.name].null)
    table.insert(0, "analysis", list(results))
    return titled(shifts.parameters, table.dropna(subset="estimate"))
