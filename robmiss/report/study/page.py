"""A study's page."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.estimators.methods import METHODS
from robmiss.estimators.tuning import Tuning
from robmiss.io.output import number
from robmiss.report.page import write_page
from robmiss.report.study.findings import agreement
from robmiss.report.study.results import StudyResults


def write_study_page(
    path: Path,
    results: StudyResults,
    config: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, bytes],
    analyses: Mapping[str, Mapping[str, Any]],
    scope: str,
    findings: list[str],
) -> None:
    """`analyses` holds the notes that each data file's own page left."""
    study = results.study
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
        findings=findings,
        scope=scope,
        lead=next(iter(results.designs), None),
        designs=designs,
        glossary=_glossary(results),
        breakdowns=results.breakdowns,
        agreement=agreement(results) if results.designs else "",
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
        if v not in (defaults[k], {}, [])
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
