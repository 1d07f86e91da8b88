"""Repeated visits: who left when, and the mean at each."""

from dataclasses import replace

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.estimators.subgroup import Stored
from robmiss.inference.estimation import Estimation
from robmiss.inference.survey import Dataset
from robmiss.models.history import History
from robmiss.options import Question


def attendance(analysis: Analysis) -> pd.DataFrame:
    """For each cell and visit, how many were seen, missed it, and had left by then."""
    parts = []
    for cell in analysis.engine.cells:
        history = History(analysis.sample.outcomes[:, cell.members(analysis.sample)])
        seen, present = history.seen.sum(axis=1), history.present.sum(axis=1)
        counts = {"seen": seen, "missed": present - seen, "left": history.seen.shape[1] - present}
        where = {"subjects": cell.label or "all", "visit": analysis.prepared.visits}
        parts.append(pd.DataFrame(where | counts))
    return pd.concat(parts, ignore_index=True)


def means(analysis: Analysis, method: str) -> pd.DataFrame:
    """Each cell's mean at each visit, from the visits up to it; and that of the completers.

    Beside a yes/no outcome, an earlier visit that is none has no place on the plot.
    """
    whole, rows, request = analysis.sample, [], analysis.request
    question = Question(family=request.family, target=request.target)
    last = analysis.prepared.visits[-1]
    for visit, (name, y) in enumerate(
        zip(analysis.prepared.visits, whole.outcomes, strict=True), 1
    ):
        if whole.binary and not np.isin(y[~np.isnan(y)], (0, 1)).all():
            continue
        estimation, result = analysis.estimation, analysis.results[method]
        if name != last:
            data = Dataset(whole.with_outcomes(whole.outcomes[:visit]), estimation.survey)
            screens = [own.screenings("outcome")[:visit] for own in analysis.engine.subgroups]
            data = data._replace(sample=replace(data.sample, overruled=None))
            estimation = Estimation(data, question, [Stored({"outcome": own}) for own in screens])
            result = estimation.run({method: analysis.tuned(method)})[method]
        pairs = zip(
            estimation.rows(result),
            estimation.parameters.each,
            estimation.parameters.alone,
            strict=True,
        )
        own = [row for row, parameter, alone in pairs if alone and parameter.quantity.name == "mu"]
        for cell, row in zip(analysis.engine.cells, own, strict=True):
            members = cell.members(whole)
            members = members[whole.observed[members] & ~np.isnan(y[members])]
            plain = (
                np.average(y[members], weights=whole.weights[members]) if members.size else np.nan
            )
            where = {"group": cell.group_label, "arm": cell.arm_label, "visit": name}
            rows.append(
                where
                | {k: row[k] for k in ("estimate", "ci_low", "ci_high")}
                | {"completers": plain}
            )
    return pd.DataFrame(rows)
