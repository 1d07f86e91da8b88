"""Which method to use when, worked out from the results, so that it holds for any config."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from robmiss.errors import listed
from robmiss.estimators.methods import METHODS, RECOMMENDED
from robmiss.report.study.results import StudyResults

_POORER = {"outcome": "a poor outcome model", "missingness": "a poor missingness model"}
TIE = 1.05  # an RMSE within this factor of the best counts as equally good
# A result agrees with the published one if its bias is within so many Monte Carlo errors, which
# allows for hundreds of comparisons, and if its SD is within this share.
_BIAS_AGREEMENT, SD_AGREEMENT = 4, 0.15
_FEW_REPLICATES = 300  # below this, an SD often misses that share by chance
_COVERAGE_DROP = 0.02  # below the mean coverage, from which the worst scheme is named


def guide(results: StudyResults) -> pd.DataFrame:
    """For each method and situation, its RMSE over that of the best method there.

    A situation is a contamination scheme, or a misspecified working model. For the latter, a method
    is represented by its worst estimator among those whose other model has all its terms. Each
    ratio is a geometric mean over designs, parameters and any schemes.
    """
    rows = results.summary[results.summary["n"] == results.study.sizes[0]]
    rows = rows[rows["contamination"].isin(results.main_schemes) & (rows["rmse"] > 0)]
    keys = ["contamination", "design", "parameter"]
    logs = np.log(rows.pivot(index=keys, columns="estimator", values="rmse"))
    fullest = [name for name in results.fullest["estimator"].unique() if name in logs]
    if not fullest:
        return pd.DataFrame()
    logs = logs.sub(logs[fullest].mean(axis=1), axis=0)  # so that designs' units do not count
    table = logs[fullest].groupby("contamination").mean().reindex(results.main_schemes).T
    table.columns = [
        f"{name} errors" if results.study.contaminations[name].fraction else f"{name} data"
        for name in table.columns
    ]
    errors = logs.index.get_level_values(0).map(lambda k: results.study.contaminations[k].fraction)
    for role, title in _POORER.items():
        variants = [[k for k in _variants(results, name, role) if k in logs] for name in fullest]
        untried = [len(k) == 1 and role in results.estimators[k[0]].terms for k in variants]
        for name, log_errors in (
            (title, logs[errors == 0]),
            (f"both errors and {title}", logs[errors > 0]),
        ):
            if max(map(len, variants)) > 1:
                table[name] = np.where(
                    untried, np.nan, [log_errors.mean()[k].max() for k in variants]
                )
    table = np.exp(table - table.min()).dropna(axis=1, how="all")
    return table.rename(index=lambda name: _method(results, name))


def _variants(results: StudyResults, name: str, role: str) -> list[str]:
    """The estimators of the same method that differ at most in one model's terms."""
    estimator = results.estimators[name]
    kept = [other for other in _POORER if other != role]
    return [
        key
        for key, other in results.estimators.items()
        if other.method == estimator.method
        and all(other.terms.get(r) == estimator.terms.get(r) for r in kept)  # type: ignore[call-overload]
    ]


def _method(results: StudyResults, name: str) -> str:
    method = results.estimators[name].method
    return method.upper() if method in METHODS else name


def findings(results: StudyResults) -> list[str]:
    if not results.designs:
        return [*_others(results), *_failures(results)] if results.study.designs else []
    table = guide(results)
    advice = _advice(results, table) if len(table) > 1 else _coverage(results, table.index)
    return [*advice, *_others(results), *_failures(results), *filter(None, [agreement(results)])]


def _advice(results: StudyResults, table: pd.DataFrame) -> Iterator[str]:
    worst = table.fillna(np.inf).max(axis=1).sort_values(kind="stable")
    safest, worst_ratio = worst.index[0], table.max(axis=1)
    if worst_ratio[safest] <= TIE:
        yield f"Use {safest}: no other method does clearly better in any situation here."
    else:
        yield (
            f"If you do not know what is wrong with your data, use {safest}: its error is never "
            f"over {worst_ratio[safest]:.1f} times the best method's, while "
            f"{worst_ratio.idxmax()}'s reaches {worst_ratio.max():.1f} times."
        )
        beaten = table.loc[:, table.loc[safest] > TIE].idxmin()
        groups = beaten.groupby(beaten, sort=False)
        better = [f"{name} for {listed(situations.index, 'or')}" for name, situations in groups]
        yield f"If you do know, prefer {'; '.join(better)}."
    yield from _coverage(results, [safest])
    methods = {estimator.method for estimator in results.estimators.values()}
    if RECOMMENDED not in methods and any(m in METHODS and METHODS[m].robust for m in methods):
        yield (
            "That holds for these designs. Real outcomes are often skewed, which misleads the "
            f"robust methods here; for those, robmiss recommends {RECOMMENDED.upper()}."
        )


def _coverage(results: StudyResults, methods: Sequence[str]) -> Iterator[str]:
    rows = results.fullest.dropna(subset="coverage")
    rows = rows[rows["estimator"].map(lambda name: _method(results, name)).isin(methods)]
    rows = rows[rows["contamination"].isin(results.main_schemes)]
    if len(rows):
        shares = rows.groupby("contamination", sort=False)["coverage"].mean()
        sentence = f"{methods[0]}'s 95% intervals cover {shares.mean():.0%} of the time"
        low = f", but {shares.min():.0%} under {shares.idxmin()}"
        yield f"{sentence}{low if shares.min() < shares.mean() - _COVERAGE_DROP else ''}."


def _others(results: StudyResults) -> Iterator[str]:
    if len(rows := results.others.dropna(subset="coverage").query("rmse > 0")):
        least = rows.groupby(["design", "n", "contamination", "parameter"])["rmse"].transform("min")
        worst = (rows["rmse"] / least).groupby(rows["estimator"], sort=False).max()
        best = worst.idxmin()
        low, high = rows.loc[rows["estimator"] == best, "coverage"].agg(["min", "max"])
        yield (
            f"For the other estimands, {best} is safest: its error is never over {worst[best]:.1f} "
            f"times the least, and its intervals cover {low:.0%} to {high:.0%}."
        )


def _failures(results: StudyResults) -> Iterator[str]:
    fits = results.whole_summary.drop_duplicates(["design", "n", "contamination", "estimator"])
    if failed := int(fits["failed"].sum()):
        yield f"{failed:,} of {int(fits['replicates'].sum()):,} fits gave no estimate."


def agreement(results: StudyResults) -> str:
    if not len(published := results.published):
        return ""
    near = published["bias_z"].abs() <= _BIAS_AGREEMENT
    alike = (published["sd_ratio"] - 1).abs() <= SD_AGREEMENT
    few = results.study.replicates < _FEW_REPLICATES
    return (
        f"Of {len(published):,} published results, {near.sum():,} biases are within "
        f"{_BIAS_AGREEMENT} joint Monte Carlo errors of ours, and {alike.sum():,} standard "
        f"deviations within {SD_AGREEMENT:.0%}."
    ) + (" With so few replicates, many miss by chance." if few else "")
