"""The tables of a simulation study."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.estimators.methods import METHODS, tuned_by
from robmiss.report.study.ranking import rankings
from robmiss.report.study.results import SCENARIO, StudyResults
from robmiss.simulation.published import CONSTANT_NAMES, CONSTANTS, paper_design

# Shorter than the titles of a config's tables, since ten stand side by side.
_MEASURES = {
    "bias": "bias",
    "sd": "SD",
    "rmse": "RMSE",
    "mean_se": "mean s.e.",
    "coverage": "coverage",
}
_COMPARED = [f"{name}{end}" for name in ("rmse", "its_rmse", "rmse_ratio") for end in ("", "_mcse")]


def study_tables(
    results: StudyResults, constants: Mapping[str, pd.DataFrame]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """`constants` holds, by design, any that were found from an efficiency."""
    if not results.study.designs:
        return
    used = set(results.whole_summary["contamination"])
    schemes = [(k, s.describe()) for k, s in results.study.contaminations.items() if k in used]
    yield "schemes", pd.DataFrame(schemes, columns=["scheme", "what it does"])
    for (design, n, scheme), rows in results.summary.groupby(["design", "n", "contamination"]):
        yield f"{design}-n{n}-{scheme}", _performance(rows)
    factors = list(results.study.factors.levels)
    if len(results.others):
        keys = [*SCENARIO, *factors, "parameter", "estimator", "truth"]
        rows = results.others.sort_values([*SCENARIO, "parameter"], kind="stable")
        yield "estimands", rows[[*keys, *_titled(), "failed"]].rename(columns=_titled())
        if len(results.slopes):
            yield "slopes", results.slopes
    if results.designs and len(results.losses):
        titles = {name: _with_symbol(name) for name in results.overall}
        yield "loss", results.overall.rename(columns=titles)
        measures = ["parameter", "loss", "coverage", "loss_mcse", "coverage_mcse"]
        each = results.losses[[*SCENARIO, *factors, "estimator", *measures]]
        yield "loss-by-design", each.merge(results.screening.drop(columns=factors), how="left")
    if results.designs and len(results.published):
        yield "published", results.published
    if len(results.rejections):
        yield "power", results.rejections
    if len(results.failures):
        yield "failures", results.failures
    if losses := [ranking.losses for ranking in rankings(results)]:
        shown = [
            *SCENARIO,
            *factors,
            "parameter",
            "estimator",
            "against",
            *_COMPARED,
            "its_failures",
        ]
        yield "beaten", pd.concat(losses)[shown].rename(columns={"against": "beaten by"})

    efficiencies = [
        row
        for (design, n, scheme), _ in results.summary.groupby(SCENARIO, sort=False)
        if design in constants and results.study.contaminations[scheme].clean
        for row in _efficiencies(results, results.estimates(design, n, scheme), constants[design])
    ]
    if efficiencies:
        yield "efficiency", pd.DataFrame(efficiencies)


def _titled(prefix: str = "") -> dict[str, str]:
    """The title of each measure's column, and of its Monte Carlo error's."""
    return {
        k + end: f"{prefix}{title}{end}" for end in ("", "_mcse") for k, title in _MEASURES.items()
    }


def _with_symbol(column: str) -> str:
    return re.sub(r"(?<= of )(mu|sigma)", lambda match: SYMBOLS[match[0]], column)


def _performance(rows: pd.DataFrame) -> pd.DataFrame:
    """The paper's layout: an estimator to a row, with μ and then σ."""
    failed = rows.groupby("estimator", sort=False)["failed"].max()
    parts = []
    for parameter, letter in SYMBOLS.items():
        titles, measures = _titled(f"{letter} "), rows[rows["parameter"] == parameter]
        parts.append(measures.set_index("estimator")[list(titles)].rename(columns=titles))
    table = pd.concat([*parts, failed], axis=1).reindex(failed.index).reset_index()
    return table[sorted(table, key=lambda name: name.endswith("_mcse"))]


def _efficiencies(
    results: StudyResults, scenario: pd.DataFrame, constants: pd.DataFrame
) -> Iterator[dict[str, object]]:
    """For each tuned estimator: its constants, and its efficiency against the classical form."""
    design, n = scenario["design"].iat[0], int(scenario["n"].iat[0])
    entry, estimators = results.study.designs[design], results.study.estimators_of(design)
    published = dict(
        zip(CONSTANT_NAMES, CONSTANTS.get(paper_design(entry.design) or "", ()), strict=False)
    )
    estimates = scenario.pivot(
        index="replicate", columns=["estimator", "parameter"], values="estimate"
    )
    for name, estimator in estimators.items():
        method = estimator.method
        if method not in METHODS or tuned_by(method) != method or not estimator.tuning.efficiency:
            continue
        calibrated = constants[constants["method"] == method].set_index("constant")["value"]
        twins = [
            k
            for k, e in estimators.items()
            if (e.method, e.terms) == (METHODS[method].twin, estimator.terms)
            and results.study.estimators[k].outliers == results.study.estimators[name].outliers
        ]
        for parameter, tunable in zip(SYMBOLS, METHODS[method].tunable, strict=True):
            constant = next((each for each in tunable if each in calibrated), tunable[0])
            pair = estimates[[(k, parameter) for k in (*twins[:1], name)]].dropna()
            squares = (pair - pair.mean()) ** 2
            achieved = error = np.nan
            if twins and len(pair) > 1:
                achieved = squares.iloc[:, 0].mean() / squares.iloc[:, 1].mean()
                relative = (squares / squares.mean()).diff(axis=1).iloc[:, 1]
                error = achieved * relative.std() / np.sqrt(len(pair))
            yield {
                "design": design,
                "n": n,
                "estimator": name,
                "parameter": parameter,
                "constant": constant,
                "found": calibrated.get(constant, np.nan),
                "paper": published.get(constant, np.nan),
                "asked": entry.tuning.efficiency,
                "achieved": achieved,
                "achieved_mcse": error,
            }
