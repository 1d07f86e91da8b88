"""The tables of a simulation study."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.estimators.methods import METHODS, OK, tuned_by
from robmiss.report.study.results import StudyResults
from robmiss.simulation.published import CONSTANT_NAMES, CONSTANTS, paper_design

_MEASURES = {
    "bias": "bias",
    "sd": "SD",
    "rmse": "RMSE",
    "mean_se": "mean s.e.",
    "coverage": "coverage",
}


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
    if len(results.others):
        keys = ["design", "n", "contamination", "parameter", "estimator", "truth"]
        rows = results.others.sort_values(keys[:4], kind="stable")
        yield "estimands", rows[[*keys, *_MEASURES, "failed"]].rename(columns=_MEASURES)
    if results.designs and len(results.losses):
        titles = {name: name.rsplit(" ", 1) for name in results.overall.columns if " of " in name}
        yield (
            "loss",
            results.overall.rename(
                columns={k: f"{a} {SYMBOLS[b]}" for k, (a, b) in titles.items()}
            ),
        )
        keys = ["design", "n", "contamination", "estimator"]
        each = results.losses[[*keys, "parameter", "loss", "coverage"]]
        yield "loss-by-design", each.merge(results.screening, how="left")
    if results.designs and len(results.published):
        yield "published", results.published
    if len(results.rejections):
        yield "power", results.rejections

    failures, efficiencies = [], list[dict[str, object]]()
    scenarios = results.whole_summary.groupby(["design", "n", "contamination"], sort=False)[
        "failed"
    ].any()
    for (design, n, scheme), failed in scenarios.items():
        tuned = (
            design in constants
            and design in results.designs
            and not results.study.contaminations[scheme].fraction
        )
        if failed or tuned:
            estimates = results.estimates(design, n, scheme)
            failures.append(
                estimates[estimates["status"] != OK].drop_duplicates(
                    ["estimator", "replicate", "status"]
                )
            )
            efficiencies += _efficiencies(results, estimates, constants[design]) if tuned else []
    if results.whole_summary["failed"].any():
        by_reason = pd.concat(failures).groupby(
            ["design", "n", "contamination", "estimator", "status"], sort=False
        )
        yield (
            "failures",
            by_reason["replicate"].agg(failed="size", first_replicate="min").reset_index(),
        )
    if efficiencies:
        yield "efficiency", pd.DataFrame(efficiencies)


def _performance(rows: pd.DataFrame) -> pd.DataFrame:
    """The paper's layout: an estimator to a row, with μ and then σ."""
    table = {"estimator": rows["estimator"].unique()}
    for parameter, letter in SYMBOLS.items():
        measures = rows[rows["parameter"] == parameter]
        table |= {f"{letter} {title}": measures[name].array for name, title in _MEASURES.items()}
    return pd.DataFrame(table | {"failed": measures["failed"].array})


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
