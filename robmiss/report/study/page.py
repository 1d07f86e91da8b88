"""A study's page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.estimators.methods import METHODS
from robmiss.io.output import number
from robmiss.report.page import write_page
from robmiss.report.study.ademp import settings_of
from robmiss.report.study.findings import agreement
from robmiss.report.study.results import StudyResults


def write_study_page(
    path: Path, results: StudyResults, config: Mapping[str, Any], **content: Any
) -> None:
    """`content` has what the template shows besides: findings, tables, figures and so on."""
    study = results.study
    designs = [
        {
            "name": name,
            "title": results.title("design", name),
            "n": n,
            "key": f"{name}-n{n}",
            "about": _about(results, name, n),
            "schemes": {k: results.title("contamination", k) for k in study.schemes_of(name)},
        }
        for name in results.designs
        for n in study.sizes
    ]
    write_page(
        path,
        "study.html",
        lead=next(iter(results.designs), None),
        designs=designs,
        glossary=_glossary(results),
        breakdowns=results.breakdowns,
        agreement=agreement(results) if results.designs else "",
        config=yaml.safe_dump(config, allow_unicode=True, default_flow_style=None),
        **content,
    )


def _about(results: StudyResults, name: str, n: int) -> str:
    entry, rows = results.study.designs[name], results.summary.query("design == @name and n == @n")
    kind = "difference in " if entry.has_treatment else ""
    truths = [
        f"true {kind}{SYMBOLS[parameter]} = {number(float(truth))}"
        for parameter, truth in rows.groupby("parameter")["truth"].first().items()
    ]
    settings = settings_of(entry.design, entry.tuning, without=["truth"])
    return f"The {'; '.join(filter(None, [*truths, settings]))}."


def _glossary(results: StudyResults) -> str:
    used = {estimator.method for estimator in results.estimators.values()}
    names = [f"{name.upper()} is {m.title}" for name, m in METHODS.items() if name in used]
    return "; ".join(names) or "Every estimator here is the user's own"
