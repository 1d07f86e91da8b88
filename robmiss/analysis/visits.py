"""Repeated visits: who left when, and the mean and the effect at each."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.data.prepared import Baseline
from robmiss.estimands.mean_sd import MU
from robmiss.inference.contrasts import AVERAGE
from robmiss.inference.inference import rows_of
from robmiss.models.history import History
from robmiss.numerics.arrays import Codes, Vector

_NUMBERS = "estimate", "se", "ci_low", "ci_high", "p"
_CHANGE = re.compile(r"(?i)(?<![a-z])(chg|change|delta|diff|cfb)|\w\s*-\s*[^\W\d]")
_BASELINE = re.compile(r"(?i)bas(e|val)|(?<![a-z])(bl|pre)(?![a-z])|(?<!\d)0$")
_ALIKE = 3  # SDs between the means of a baseline and a first visit; and a ratio of their SDs


def attendance(analysis: Analysis) -> pd.DataFrame:
    """For each subgroup, arm and visit: how many were seen, missed it, and had left by then.

    Of those seen, some were set aside by the screen or the analyst.
    """
    sample, parts = analysis.sample, []
    flags = analysis.applied_flags if analysis.screens else None
    aside = sample.recorded & np.isnan((flags.applied_to(sample) if flags else sample).outcomes)
    for subgroup_arm in analysis.engine.subgroup_arms:
        members = subgroup_arm.members(sample)
        history = History(np.where(sample.recorded[:, members], 0.0, np.nan))
        seen, present = history.seen.sum(axis=1), history.present.sum(axis=1)
        counts = {"subjects": members.size, "seen": seen, "missed": present - seen}
        counts |= {"left": members.size - present, "set aside": aside[:, members].sum(axis=1)}
        where = {"arm": subgroup_arm.label or "all", "visit": analysis.prepared.visits}
        parts.append(pd.DataFrame(where | counts))
    return pd.concat(parts, ignore_index=True)


def by_visit(analysis: Analysis, method: str) -> dict[str, pd.DataFrame]:
    """The `visit_means` of each subgroup and arm, from the baseline on; and the `visit_effects`.

    Beside a yes/no outcome, an earlier visit that is not yes or no has no place in them.
    """
    sample, names = analysis.prepared.sample, analysis.prepared.visits
    every, labels = analysis, sample.visit_labels
    if not labels:
        yes_or_no = [bool(np.isin(np.nan_to_num(y), (0, 1)).all()) for y in sample.outcomes]
        labels = [
            name * (ok or not sample.binary) for name, ok in zip(names, yes_or_no, strict=True)
        ]
        data = analysis.data._replace(sample=replace(sample, visit_labels=labels))
        request = replace(analysis.request.of_means, bootstrap=0, regression=False)
        prepared = replace(analysis.prepared, data=data)
        every = Analysis(prepared, request, [method], analysis.tuning)
    place = {label: visit for visit, label in enumerate(labels)}
    means, effects = _at_baseline(analysis), []
    for parameter in every.estimation.parameters.each:
        if parameter.quantity.name != MU.name:
            continue
        (row,) = rows_of([parameter.name], every.results[method], tested=True)
        where = every.engine.subgroup_arms[parameter.contrast.places[-1]]
        visit = place.get(parameter.quantity.visit)
        found = {"group": where.group_label, "arm": where.arm_label}
        found |= {"visit": AVERAGE if visit is None else names[visit]} | {
            k: row[k] for k in _NUMBERS
        }
        if parameter.effect and parameter.contrast.group is not None:
            effects.append(found)
        elif parameter.basic and visit is not None:
            members = where.members(sample)
            completers = _mean(analysis, sample.outcomes[visit], members[sample.observed[members]])
            means.append(found | {"completers": completers})
    tables = {"visit_means": pd.DataFrame(means), "visit_effects": pd.DataFrame(effects)}
    return {name: table for name, table in tables.items() if len(table)}


def _at_baseline(analysis: Analysis) -> list[dict[str, object]]:
    """The model's means are for the whole subgroup, so before the treatment the arms share one."""
    sample, rows = analysis.sample, list[dict[str, object]]()
    if baseline := _baseline(analysis):
        for where in analysis.engine.subgroup_arms:
            members = where.members(sample)
            rows.append(
                {"group": where.group_label, "arm": where.arm_label, "visit": baseline.name}
                | {"estimate": _mean(analysis, baseline.y, np.arange(sample.y.size)[where.rows])}
                | {"completers": _mean(analysis, baseline.y, members[sample.observed[members]])}
            )
    return rows


def _baseline(analysis: Analysis) -> Baseline | None:
    """The baseline visit; or 0 for a change; or a covariate with a baseline's name and scale."""
    prepared, sample = analysis.prepared, analysis.sample
    if sample.binary or (prepared.baseline and np.isfinite(prepared.baseline.y).any()):
        return None if sample.binary else prepared.baseline
    if prepared.baseline or _CHANGE.search(prepared.columns[0]):
        return Baseline("baseline", np.zeros(sample.y.size))
    low, middle, high = np.nanquantile(sample.outcomes[0], [0.16, 0.5, 0.84])
    covariates, spread = sample.covariates, (high - low) / 2
    for name in filter(_BASELINE.search, covariates.values.keys() - set(covariates.factors)):
        y = covariates.values[name]
        near = abs(np.nanmedian(y) - middle) < _ALIKE * spread
        if near and spread / _ALIKE < np.nanstd(y) < spread * _ALIKE:
            return Baseline(name, y)
    return None


def _mean(analysis: Analysis, y: Vector, rows: Codes) -> float:
    rows = rows[~np.isnan(y[rows])]
    return (
        float(np.average(y[rows], weights=analysis.sample.weights[rows])) if rows.size else np.nan
    )
