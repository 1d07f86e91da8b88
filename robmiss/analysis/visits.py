"""Repeated visits: who left when, and the mean at each."""

from dataclasses import replace

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.estimators.fits import Stored
from robmiss.inference.dataset import Dataset
from robmiss.inference.estimation import Estimation
from robmiss.inference.inference import rows_of
from robmiss.models.history import History
from robmiss.options import Question
from robmiss.screening.flags import SampleFlags


def attendance(analysis: Analysis) -> pd.DataFrame:
    """For each subgroup, arm and visit: how many were seen, missed it, and had left by then."""
    parts = []
    for subgroup_arm in analysis.engine.subgroup_arms:
        history = History(analysis.sample.outcomes[:, subgroup_arm.members(analysis.sample)])
        seen, present = history.seen.sum(axis=1), history.present.sum(axis=1)
        counts = {"seen": seen, "missed": present - seen, "left": history.seen.shape[1] - present}
        where = {"subjects": subgroup_arm.label or "all", "visit": analysis.prepared.visits}
        parts.append(pd.DataFrame(where | counts))
    return pd.concat(parts, ignore_index=True)


def means(analysis: Analysis, method: str) -> pd.DataFrame:
    """Each subgroup and arm's mean at each visit, from the visits up to it; and the completers'.

    Beside a yes/no outcome, an earlier visit that is not yes or no has no place on the plot.
    """
    whole, table = analysis.sample, []
    for visit, (name, y) in enumerate(
        zip(analysis.prepared.visits, whole.outcomes, strict=True), 1
    ):
        if whole.binary and not np.isin(y[~np.isnan(y)], (0, 1)).all():
            continue
        estimation, result = analysis.estimation, analysis.results[method]
        if visit < len(whole.outcomes):
            estimation = _up_to(analysis, visit)
            result = estimation.run({method: analysis.tuned(method)})[method]
        names = [p.name for p in estimation.parameters.basic if p.quantity.name == "mu"]
        for subgroup_arm, row in zip(
            analysis.engine.subgroup_arms, rows_of(names, result), strict=True
        ):
            members = subgroup_arm.members(whole)
            members = members[whole.observed[members] & ~np.isnan(y[members])]
            completers = (
                np.average(y[members], weights=whole.weights[members]) if members.size else np.nan
            )
            where = {
                "group": subgroup_arm.group_label,
                "arm": subgroup_arm.arm_label,
                "visit": name,
            }
            numbers = {key: row[key] for key in ("estimate", "ci_low", "ci_high")}
            table.append(where | numbers | {"completers": completers})
    return pd.DataFrame(table)


def _up_to(analysis: Analysis, visits: int) -> Estimation:
    """Of the mean, as if the study had ended after so many visits."""
    whole, request = analysis.sample, analysis.request
    sample = replace(whole.with_outcomes(whole.outcomes[:visits]), overruled=None)
    flags = analysis.applied_flags
    stored = Stored(fixed=SampleFlags(flags.outcomes[:visits], flags.covariates))
    data = Dataset(sample, analysis.estimation.survey, stored=stored)
    return Estimation(data, Question(family=request.family, target=request.target))
