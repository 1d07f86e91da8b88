"""Work out an analysis's findings."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from robmiss.analysis import (
    balance,
    coefficients,
    confounding,
    diagnostics,
    distributions,
    sensitivity,
    visits,
    wording,
)
from robmiss.analysis.analysis import Analysis
from robmiss.analysis.baseline import baseline_table
from robmiss.analysis.findings import Findings
from robmiss.analysis.hypotheses import tests_by_question
from robmiss.analysis.methods_paragraph import methods_paragraph
from robmiss.analysis.provenance import call, checksum
from robmiss.analysis.review import (
    audit_trail,
    besides_suspects,
    on_each_coefficient,
    undecided_suspects,
)
from robmiss.analysis.screen_words import no_suspects
from robmiss.analysis.unscreened import MATERIAL, decided, movements, screen_acts, unscreened_table
from robmiss.analysis.warnings import warnings_of
from robmiss.analysis.widths import width_notes
from robmiss.errors import RobmissError
from robmiss.estimators.methods import METHODS, RECOMMENDED
from robmiss.inference.design_effects import design_effects
from robmiss.inference.inference import Inference
from robmiss.io.cells import label
from robmiss.io.output import decimals, fixed_by_model

MOST_POINTS = 20_000  # of each kind of row, in a plot; more would only make the page slow
_FARTHEST = 2_000  # residuals that a thinned plot keeps, so that its tails are whole


def for_page(
    analysis: Analysis, tidy: pd.DataFrame, page: str, terms: Sequence[str] = ()
) -> Findings:
    """With what was read, and how to write the `page` of that name again."""
    findings = examine(analysis, tidy, warnings_of(analysis, tidy), terms)
    words = {"described": analysis.describe(), "call": call(analysis, page, terms)}
    return Findings({**findings.words, **words, "checksum": checksum(analysis)}, findings.tables)


def examine(
    analysis: Analysis, tidy: pd.DataFrame, warnings: Sequence[str], terms: Sequence[str] = ()
) -> Findings:
    """`tidy` is the analysis's table, so that no bootstrap is repeated; `terms` get a test."""
    sample, prepared, ranked = analysis.sample, analysis.prepared, wording.ranked(tidy)
    lead = next(iter(ranked), None)
    robust = next((method for method in ranked if METHODS[method].robust), None)
    weights = diagnostics.row_weights(analysis, robust) if robust else None
    details = diagnostics.row_details(analysis, weights)
    weighting = balance.weightings(analysis, [*ranked, *analysis.able])
    models, covariate = list(coefficients.working_models(analysis)), _covariate(analysis, details)

    tables = {"tidy": tidy, "titled": diagnostics.titled(analysis.estimation.parameters, tidy)}
    tables |= {f"model-{place}": table for place, (_, table, _) in enumerate(models)}
    tables["tests"] = diagnostics.twin_tests(analysis)
    tables["constants"], tipping = sensitivity.over_constants(analysis), ""
    if lead and not sample.recorded[sample.visit].all():
        shifted, tipping = sensitivity.away_from_mar(analysis, lead)
        tables |= shifted
    tests = tests_by_question(
        analysis.estimation.parameters, sample, lambda: analysis.results, terms
    )
    tables |= {f"joint-{place}": table for place, table in enumerate(tests.values())}
    if lead and analysis.estimation.survey.columns():
        tables["design_effects"] = _design_effects(analysis, lead)
    tables["ratios"] = wording.ratios(analysis, tidy)
    if lead and analysis.untuned(lead).learners:
        tables["learners"] = coefficients.learners(analysis, lead)
    if lead and sample.arm_labels:
        tables |= _confounding(
            analysis.asking(bootstrap=0) if analysis.request.bootstrap else analysis, lead
        )
    general = next((method for method in ranked if METHODS[method].general), None)
    if general and (analysis.request.quantiles or analysis.request.above):
        tables["distributions"] = distributions.beside_completers(analysis, general)
    if sample.has_visits or sample.arm_labels:
        tables["attendance"] = visits.attendance(analysis)
    if sample.arm_labels:
        tables["baseline"] = baseline_table(analysis)
    if sample.has_visits and general:
        tables |= visits.by_visit(analysis, general)
    if (patterns := prepared.patterns) is not None:
        tables["patterns"] = patterns.rename(columns="missing {}".format).reset_index(names="rows")
    if robust:
        tables["downweighted"] = diagnostics.most_downweighted(analysis, details)
    if weighting:
        tables["sizes"] = balance.effective_sizes(weighting)
        tables["propensities"] = balance.propensity_densities(next(iter(weighting.values())))
        each = (balance.balance(problems).assign(method=k) for k, problems in weighting.items())
        tables["balance"] = pd.concat(each, ignore_index=True)
    if prepared.edits is not None or sample.overruled is not None:
        tables["audit"] = audit_trail(analysis)
    if RECOMMENDED in analysis.methods:
        tables |= _screen(analysis, tidy)
    rows = details
    if covariate and not sample.binary:
        column = prepared.covariates[covariate]
        factor = column.dtype == "category"
        rows = rows.assign(covariate=column.cat.rename_categories(label) if factor else column)
    kinds = [rows["outcome"].isna(), rows["least"] < 0.1]
    heaviest = rows.nlargest(50, "inverse_propensity").index if robust else []
    tables["rows"] = _thinned(rows, kinds, heaviest)

    first = [RECOMMENDED] if RECOMMENDED in analysis.methods else []
    answers = [wording.answer(analysis, tidy, m) for m in dict.fromkeys(first + ranked[:1])]
    paragraph, references = methods_paragraph(analysis, lead) if lead else ("", [])
    resistant = ["TAIPW"] * len(first) + ["the robust methods"] * bool(robust)
    words = {
        "methods": analysis.methods,
        "resistant": " and ".join(resistant),
        "fixed": bool(fixed_by_model(tidy).any()),
        "replicates": bool(analysis.request.replicate_weights),
        "paragraph": paragraph,
        "references": references,
        "outcome": prepared.outcome,
        "formula": analysis.request.formula,
        "answers": answers,
        "material": MATERIAL,
        "decided": bool(decided(analysis, tidy)),
        "screen": _screen_record(analysis, tidy, answers[0]) if analysis.screens else None,
        "widths": _widths(analysis, lead) if lead else [],
        "warnings": list(warnings),
        "comparison": list(wording.comparison(tidy, robust, details, tables["tests"])),
        "no_suspects": no_suspects(analysis, bool(warnings)) if first else None,
        "robust": robust,
        "arms": list(sample.arm_labels),
        "subgroups": bool(sample.group_labels),
        "binary": sample.binary,
        "visits": sample.has_visits,
        "rule": wording.RULE_WORDS.get(analysis.request.rule),
        "imputed": bool(analysis.imputation),
        "effect": analysis.request.effect,
        "target": analysis.request.target,
        "regression": sample.regression and wording.REGRESSIONS[sample.family],
        "ratio": wording.RATIOS.get(sample.family),
        "normal_theory": any(METHODS[method].robust for method in analysis.able),
        "lead": lead,
        "slopes": [
            p.name
            for part in analysis.estimation.parameters.with_overall
            for p in part.basic
            if p.quantity.kind == "slope"
        ],
        "questions": list(tests),
        "general": general,
        "resamples": analysis.request.bootstrap,
        "decimals": None if sample.regression else decimals(tidy),
        "covariate": covariate,
        "thinned": len(details) > MOST_POINTS,
        "models": [(title, notes) for title, _, notes in models],
        "weighted_by": next(iter(weighting), None),
        "tipping": tipping,
    }
    return Findings(words, {name: table for name, table in tables.items() if table is not None})


def _design_effects(analysis: Analysis, method: str) -> pd.DataFrame:
    result = analysis.results[method]
    assert isinstance(result, Inference)
    effects = design_effects(result, analysis.sample)
    table = pd.DataFrame({"parameter": result.names, "deff": effects}).dropna()
    return diagnostics.titled(analysis.estimation.parameters, table)


def _confounding(analysis: Analysis, method: str) -> dict[str, pd.DataFrame]:
    """Whichever the method allows. They have sandwich intervals, so no bootstrap is repeated."""
    tables = {}
    if isinstance(result := analysis.results[method], Inference):
        for name, table in (("e_values", confounding.e_values), ("bounds", confounding.bounds)):
            with suppress(RobmissError):
                found = table(analysis, method, result).reset_index()
                tables[name] = diagnostics.titled(analysis.estimation.parameters, found)
    return tables


def _widths(analysis: Analysis, method: str) -> list[str]:
    if analysis.request.bootstrap:  # which is not run again for this
        return [
            "The intervals are bootstrap percentiles, so they need not be ±1.96 standard errors."
        ]
    pooled = analysis.imputation is not None
    result = analysis.alone(analysis.estimator(method)) if pooled else analysis.sandwich(method)
    parameters = analysis.estimation.parameters
    of_other_visits = {each.name for each in {*parameters.each} - {*parameters.at_main_visit}}
    return list(width_notes(result, of_other_visits)) if isinstance(result, Inference) else []


def _screen(analysis: Analysis, tidy: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The suspects, the review, every screened outcome, and TAIPW's two answers."""
    prepared, rows = analysis.prepared, _screened_outcomes(analysis)
    residual = (rows["value"] - rows["expected"]) / rows["spread"]
    rows["rank"] = (residual.rank(method="first") - 0.5) / len(rows)
    tables = {"suspects": undecided_suspects(analysis), "also": besides_suspects(analysis)}
    if analysis.request.regression:
        tables["suspects"] = tables["suspects"].filter(regex=r"^(?!effect\[)")
        tables["on_coefficients"] = on_each_coefficient(analysis)
    if prepared.table.path is None:
        labels = prepared.table.frame.index
        tables = {
            k: t.assign(label=[str(each) for each in labels[t.index]]) for k, t in tables.items()
        }
    tables["screened"] = _thinned(rows, [rows["flagged"]], residual.abs().nlargest(_FARTHEST).index)
    if screen_acts(analysis):
        aside = tidy[tidy["method"] == RECOMMENDED].assign(suspects="set aside")
        both = pd.concat([aside, unscreened_table(analysis).assign(suspects="kept")])
        tables["with_and_without"] = diagnostics.titled(analysis.estimation.parameters, both)
    return tables


def _screened_outcomes(analysis: Analysis) -> pd.DataFrame:
    """Of every visit, with what the screen made of each."""
    flags, prepared = analysis.flags, analysis.prepared
    applied = analysis.applied_flags
    chance, flagged = np.zeros(prepared.sources.shape), np.zeros(prepared.sources.shape, bool)
    for visit, each in enumerate(applied.outcomes):
        chance[visit, each.rows], flagged[visit, each.rows] = each.chances, each.flagged
    expected, spread = np.array(flags.pilots).swapaxes(0, 1)
    columns = {"value": analysis.sample.outcomes, "expected": expected, "spread": spread}
    columns |= {"chance": chance, "flagged": flagged}
    columns["where"] = prepared.table.numbers()[prepared.sources]
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    return table.dropna(subset=["value", "expected"])


def _screen_record(analysis: Analysis, tidy: pd.DataFrame, headline: str) -> dict[str, Any]:
    """What the screen did to the main means or effects on them, for a study of many files."""
    parameters, flags = analysis.estimation.parameters.at_main_visit, analysis.flags
    means = [p for p in parameters if p.quantity.name == "mu" or p.quantity.kind == "slope"]
    main = [p.name for p in means if p.contrast.group is not None]
    moved = [move for name, move in movements(analysis, tidy).items() if name in main]
    return {
        "rows": analysis.sample.y.size,
        "outcomes set aside": int(flags.suspects(analysis.sample.y.size).size),
        "covariate values set aside": flags.replaced,
        "moved, in SEs": max((float(move.size) for move in moved), default=math.nan),
        "changes whether 0 is held": any(move.crosses for move in moved),
        "gave both answers": f"but {wording.unscreened_phrase(analysis)}" in headline,
    }


def _thinned(rows: pd.DataFrame, kinds: list[pd.Series], wanted: pd.Index) -> pd.DataFrame:
    groups = rows.groupby(kinds)
    every = 1 + groups[rows.columns[0]].transform("size") // MOST_POINTS
    return rows[(groups.cumcount() % every == 0) | rows.index.isin(wanted)]


def _covariate(analysis: Analysis, details: pd.DataFrame) -> str | None:
    """To plot against: a continuous one, and of those the one that the prediction follows most."""
    predicted, covariates = details["predicted"], analysis.prepared.covariates

    def interest(name: str) -> tuple[bool, float]:
        column = covariates[name]
        if column.dtype == "category" or column.nunique() < 10 or not predicted.std() > 0:
            return False, 0.0
        return True, abs(column.corr(predicted))

    return max(covariates, key=interest, default=None)
