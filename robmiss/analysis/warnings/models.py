"""Warnings about working models that are simpler than the question."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.errors import FitError
from robmiss.estimators.methods import METHODS
from robmiss.models import Model
from robmiss.options import constant

_NOT_NORMAL = 14  # the 0.999 quantile of χ² on 2 df
_BULK = 3.5  # residual SDs; spread is judged inside them, where gross errors are not


def model_warnings(analysis: Analysis) -> Iterator[str]:
    """Where a model had to be simpler than was asked."""
    if analysis.imputation and (names := analysis.imputation.imputer.borrowed):
        yield (
            "Rows with an outcome are usually imputed apart from rows without one. For "
            f"{', '.join(map(repr, names))}, one of those groups has too few values, so its gaps "
            "were imputed from all rows. That assumes that, given the other covariates, they do "
            "not differ between the groups."
        )
    if not analysis.sample.has_visits:
        return
    if "or" in analysis.solved and (analysis.request.quantiles or analysis.request.above):
        yield from _shape_warnings(analysis)
    visits = set()
    for method in filter(lambda name: METHODS[name].weighted, analysis.solved):
        for problem in analysis.engine.problems(analysis.untuned(method)):
            visits |= set(
                problem.models.dropout(problem.estimator.models["missingness"]).simplified
            )
    if visits:
        yield (
            f"The terms single out the few subjects who left before "
            f"{', '.join(analysis.prepared.visits[k] for k in sorted(visits))}, so leaving then "
            "was taken to be by chance alone."
        )


def _shape_warnings(analysis: Analysis) -> Iterator[str]:
    """By Jarque and Bera's test of the last visit's residuals, at about the level 0.001."""
    for problem in analysis.engine.problems(analysis.untuned("or")):
        z = (problem.sample.y - problem.nuisance.predictions[-1].mean)[problem.seen]
        z = (z - z.mean()) / z.std()
        if z.size * (np.mean(z**3) ** 2 / 6 + (np.mean(z**4) - 3) ** 2 / 24) > _NOT_NORMAL:
            yield (
                "With earlier visits, OR's quantiles and shares take the outcome to be normal "
                "about its model, and it is not. Use those of TAIPW or AIPW."
            )
            return


def pooled_scale_warnings(analysis: Analysis) -> Iterator[str]:
    """In a contrast, whether methods that pool the arms' residuals miss an effect on σ."""
    pooling = [method.upper() for method in analysis.able if METHODS[method].from_model]
    if not (analysis.sample.arm_labels and pooling and analysis.tuning.scale == "pooled"):
        return
    if analysis.sample.binary:
        return
    shared = f"By {', '.join(pooling)} the arms share one residual scale"
    remedy = f"give each its own with {constant('scale', 'arm')}, or use TAIPW."
    remedy = "use AIPW or TAIPW for that." if analysis.sample.has_visits else remedy
    if analysis.sample.terms["outcome"].additive:
        yield (
            f"{shared}, and the treatment has no interactions. So their effect on σ is 0 by "
            f"construction, not by evidence; {remedy}"
        )
        return
    if analysis.sample.has_visits:
        return
    with suppress(FitError):
        model = Model("outcome", "outcome", robust=True)
        fits = map(analysis.engine.fits.models, range(len(analysis.sample.subgroups)))
        seen = [(each.linear(model).t, each.sample.arm, each.sample.observed) for each in fits]
        residual, arm, observed = np.hstack(seen)  # type: ignore[arg-type]
        arms = pd.Series(np.minimum(np.abs(residual), _BULK))[observed > 0].groupby(
            arm[observed > 0]
        )
        mean, variance = arms.mean(), arms.sem() ** 2
        if (mean.max() - mean.min()) ** 2 > 3**2 * variance.sum():
            yield (
                f"The residuals are {mean.max() / mean.min():.2f} times as wide in one arm as in "
                f"another. {shared}, so {remedy}"
            )
