"""A study's page. Its findings are worked out from the results, so they hold for any config."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from robmiss.errors import count
from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.estimators.methods import METHODS
from robmiss.estimators.tuning import Tuning
from robmiss.io.output import number
from robmiss.report.page import write_page
from robmiss.report.study.results import StudyResults


def write_study_page(
    path: Path,
    results: StudyResults,
    config: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, bytes],
    analyses: Mapping[str, Mapping[str, Any]],
) -> None:
    """`analyses` holds the notes that each data file's own page left."""
    study, agreement = results.study, _agreement(results) if results.designs else ""
    findings = []
    if results.designs:
        findings = [
            *(_on_real_data(results) if results.real else _findings(results)),
            *_failures(results),
            agreement,
        ]
    for name, notes in analyses.items():
        findings.append(f"Data file {name}. {' '.join(notes['answers'])}")
    scope = count(len(analyses), "data file")
    if results.designs:
        scope = (
            f"A simulation study of {count(len(results.estimators), 'estimator')} in "
            f"{count(len(results.designs), 'design')}, with {count(study.replicates, 'replicate')} "
            f"of n = {' and '.join(map(number, study.sizes))} in each"
        ) + (f"; and {scope}" if analyses else "")
    designs = [
        {
            "name": name,
            "n": n,
            "key": f"{name}-n{n}",
            "about": _about(results, name),
            "schemes": study.schemes_of(name),
        }
        for name in results.designs
        for n in study.sizes
    ]
    write_page(
        path,
        "study.html",
        scope=f"{scope}.",
        findings=filter(None, findings),
        lead=next(iter(results.designs), None),
        designs=designs,
        glossary=_glossary(results),
        breakdowns=results.breakdowns,
        real=results.real,
        agreement=agreement,
        tables=tables,
        figures=figures,
        analyses=analyses,
        config=yaml.safe_dump(config, allow_unicode=True, default_flow_style=None),
    )


def _about(results: StudyResults, name: str) -> str:
    entry = results.study.designs[name]
    defaults = {f.name: f.default for f in (*fields(entry.design), *fields(Tuning))}
    settings = {
        k: v
        for k, v in (asdict(entry.design) | asdict(entry.tuning)).items()
        if v not in (defaults[k], {})
    }
    truth = results.truths[name]
    kind = "difference in " if entry.has_treatment else ""
    return (
        "; ".join(
            [
                f"True {kind}{letter} = {number(truth[parameter])}"
                for parameter, letter in SYMBOLS.items()
            ]
            + [f"{key} = {value}" for key, value in settings.items()]
        ).replace("; True", "; true")
        + "."
    )


def _glossary(results: StudyResults) -> str:
    used = {estimator.method for estimator in results.estimators.values()}
    names = [f"{name.upper()} is {m.title}" for name, m in METHODS.items() if name in used]
    return "; ".join(names) or "Every estimator here is the user's own"


def _span(values: pd.Series, decimals: int = 2, unit: str = "") -> str:
    ends = dict.fromkeys(number(float(v), decimals) + unit for v in (values.min(), values.max()))
    return " to ".join(ends)


def _findings(results: StudyResults) -> Iterator[str]:
    rows = results.fullest.dropna(subset="rmse")
    clean = rows[rows["fraction"] == 0]
    dirty = rows[(rows["fraction"] > 0) & rows["contamination"].isin(results.main_schemes)]
    if dirty["estimator"].nunique() > 1:
        yield _headline(dirty)
    for scheme in results.main_schemes:
        own = rows[rows["contamination"] == scheme]
        if len(own) and own["fraction"].iat[0]:
            design = next(name for name in results.designs if name in set(own["design"]))
            biases = _under_errors(own[own["design"] == design])
            yield f"Under {scheme} errors, in {design}: {biases}."
    rmse = clean.pivot_table("rmse", ["design", "parameter"], "method", sort=False)
    costs = [
        f"{method.upper()} is {_span(rmse[method] / rmse[twin])} times {twin.upper()}'s"
        for method in rmse
        if method in METHODS and (twin := METHODS[method].twin) and twin in rmse
    ]
    if costs:
        yield f"On clean data, over the designs, the RMSE of {'; of '.join(costs)}."
    if len(covered := clean[clean["design"] == results.designs[0]].dropna(subset="coverage")):
        low = covered.loc[covered["coverage"] < 0.9, "estimator"].unique().tolist()
        rest = covered[~covered["estimator"].isin(low)]
        most, said = "mostly " if low else "", []
        if len(rest):
            said.append(f"{most}cover {_span(100 * rest['coverage'], 1, '%')} of the time")
        if low:
            said.append(f"fall under 90% for {', '.join(low)}")
        yield (
            f"On clean data in {results.designs[0]}, with each method's fullest models, 95% "
            f"intervals {'; they '.join(said)}."
        )


def _on_real_data(results: StudyResults) -> Iterator[str]:
    """Populations differ in their units, so only losses and shares can be summed up."""
    overall = results.overall[results.overall["n"] == results.study.sizes[0]]
    loss = overall.filter(like="loss of").prod(axis=1) ** (1 / len(SYMBOLS))
    worst = loss.groupby(overall["estimator"]).max().sort_values()
    ranked = ", ".join(f"{name} {number(float(value), 2)}" for name, value in worst.items())
    yield (
        f"{worst.index[0]} is the safest choice on these data. Each estimator's loss under the "
        f"scheme that is worst for it, over μ and σ, is: {ranked}. A loss of 1 means that errors, "
        "and guarding against them, cost nothing."
    )
    best = overall[overall["estimator"] == worst.index[0]]
    spans = [f"{_span(100 * best[f'coverage of {k}'], 0, '%')} for {v}" for k, v in SYMBOLS.items()]
    yield f"Over the schemes, its 95% intervals cover {' and '.join(spans)}."
    if best["errors caught"].notna().any():
        yield (
            f"It catches {_span(100 * best['errors caught'], 0, '%')} of the errors, and flags "
            f"{_span(100 * best['good values flagged'], 2, '%')} of the good values."
        )


def _failures(results: StudyResults) -> Iterator[str]:
    fits = results.summary[results.summary["parameter"] == "mu"]
    if failed := int(fits["failed"].sum()):
        worst = (fits["failed"] / fits["replicates"]).max()
        yield (
            f"{failed:,} of {int(fits['replicates'].sum()):,} fits gave no estimate: at most "
            f"{worst:.1%} for any one estimator, design and scheme."
        )


def _headline(rows: pd.DataFrame) -> str:
    """The estimators under contamination, ranked by their typical error."""
    relative = (rows["rmse"] / rows["spread"]).groupby(rows["estimator"]).median().sort_values()
    ranked = ", ".join(f"{name} {value:.1%}" for name, value in relative.items())
    return (
        f"With gross errors, {relative.index[0]} is typically the most accurate and "
        f"{relative.index[-1]} the least. The median RMSE over designs, schemes and both "
        f"parameters, as a share of the true SD, is: {ranked}."
    )


def _under_errors(rows: pd.DataFrame) -> str:
    """One design and scheme: the classical methods' bias, and then each other method's."""
    bias = rows.pivot_table("bias", "method", "parameter", sort=False)
    classical = [m for m in bias.index if m in METHODS and not METHODS[m].robust]
    parts = []
    if classical:
        mu, sigma = (_span(bias.loc[classical, parameter]) for parameter in SYMBOLS)
        parts.append(f"the classical methods' bias is {mu} for μ and {sigma} for σ")
    names = rows.drop_duplicates("method").set_index("method")["estimator"]
    for method, (mu, sigma) in bias.drop(classical)[list(SYMBOLS)].iterrows():
        name = method.upper() if method in METHODS else names[method]
        lead = f"{name}'s" if parts else f"{name}'s bias for μ and σ"
        parts.append(f"{lead} is {number(float(mu), 2)} and {number(float(sigma), 2)}")
    return "; ".join(parts)


def _agreement(results: StudyResults) -> str:
    if not len(published := results.published):
        return ""
    near, alike = published["bias_z"].abs() <= 4, (published["sd_ratio"] - 1).abs() <= 0.15
    return (
        f"Of {len(published):,} published results, {near.sum():,} biases are within 4 joint Monte "
        f"Carlo errors of ours, and {alike.sum():,} standard deviations within 15%."
    ) + (" With so few replicates, many miss by chance." if results.study.replicates < 300 else "")
