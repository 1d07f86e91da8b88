"""Warnings about working models that are simpler than the question."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.errors import FitError, listed
from robmiss.estimators.methods import METHODS, spelt_out
from robmiss.estimators.tuning import Tuning
from robmiss.io.output import number
from robmiss.models import Model, Role
from robmiss.options import constant, option

_SEPARATED = {
    "missingness": "the few rows that lack the outcome from the others",
    "assignment": "the arms",
    "outcome": "the few events from the other rows",
}
_CLEARLY, _MATTERS = 3, 0.25  # a difference in its own standard errors, and in the estimate's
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
    yield from _small_trial_warnings(analysis)
    if not analysis.sample.has_visits:
        return
    yield from _covariance_warnings(analysis)
    if "or" in analysis.solved and (analysis.request.quantiles or analysis.request.above):
        yield from _shape_warnings(analysis)
    visits = set()
    for method in filter(lambda name: METHODS[name].weighted, analysis.solved):
        for problem in analysis.engine.problems(analysis.untuned(method)):
            dropout = problem.models.dropout(
                problem.working["missingness"], len(problem.history.seen)
            )
            visits |= {visit for visit in dropout.simplified if visit <= problem.sample.visit}
    if visits:
        yield (
            f"The terms single out the few subjects who left before "
            f"{', '.join(analysis.prepared.visits[k] for k in sorted(visits))}, so leaving then "
            "was taken to be by chance alone."
        )


def _small_trial_warnings(analysis: Analysis) -> Iterator[str]:
    """What gave way so that a small trial has an estimate."""
    bare, targeted = set[Role](), set[str]()
    for method, result in analysis.solved.items():
        for problem in analysis.engine.problems(analysis.untuned(method)):
            bare |= {role for role, model in problem.working.items() if model.bare}
        targeted |= {name for each in result.estimates for name in each.targeted_instead}
    for role in sorted(bare):
        yield (
            f"In so small a sample, the terms separate {_SEPARATED[role]}. So the {role} model has "
            "none of the covariates."
            + " If the arms were not randomised, that may leave confounding."
            * (role == "assignment")
        )
    if targeted:
        yield (
            f"Extreme weights took TAIPW's {listed(sorted(targeted))} out of range in an arm, so "
            "its targeted form is given there. If the treatment was randomised, "
            f"{option('assignment', '1')} gives steadier weights."
        )


def _covariance_warnings(analysis: Analysis) -> Iterator[str]:
    """By Hausman's test: whether OR's effect moves when each arm has its own covariance."""
    sample, pooled = analysis.sample, analysis.solved.get("or")
    if not (pooled and sample.arm_labels) or sample.binary or analysis.tuning.scale == "arm":
        return
    estimator = analysis.untuned("or")
    with suppress(FitError):
        by_arm = analysis.estimation.of(replace(estimator, tuning=Tuning(scale="arm")))
        for each in analysis.estimation.parameters.at_main_visit:
            first, second = pooled[each.name], by_arm[each.name]
            if not (each.effect and each.quantity.name == "mu" and second.se > 0):
                continue
            influence = first.influence.on_all_rows() - second.influence.on_all_rows()
            (se,) = analysis.estimation.survey.standard_errors(influence[None])
            if abs(first.value - second.value) > max(_CLEARLY * se, _MATTERS * second.se):
                yield (
                    "The visits are correlated differently in the arms, but outcome regression "
                    f"gives them one covariance, which biases it under dropout: {each.name} is "
                    f"{number(float(first.value))}, and with a covariance for each arm "
                    f"{number(float(second.value))}. Use {constant('scale', 'arm')}."
                )
                return


def _shape_warnings(analysis: Analysis) -> Iterator[str]:
    """By Jarque and Bera's test of the last visit's residuals, at about the level 0.001."""
    for problem in analysis.engine.problems(analysis.untuned("or")):
        z = (problem.sample.y - problem.nuisance.predictions[-1].mean)[problem.seen]
        z = (z - z.mean()) / z.std()
        if z.size * (np.mean(z**3) ** 2 / 6 + (np.mean(z**4) - 3) ** 2 / 24) > _NOT_NORMAL:
            yield (
                "With visits, outcome regression's quantiles and shares take the outcome to be "
                "normal about its model, and it is not. Use those of TAIPW or AIPW."
            )
            return


def pooled_scale_warnings(analysis: Analysis) -> Iterator[str]:
    """In a contrast, whether methods that pool the arms' residuals miss an effect on σ."""
    pooling = [spelt_out(method) for method in analysis.able if METHODS[method].from_model]
    if not (analysis.sample.arm_labels and pooling and analysis.tuning.scale == "pooled"):
        return
    if analysis.sample.binary or (analysis.sample.has_visits and not analysis.request.sigma):
        return
    shared = f"By {listed(pooling)} the arms share one residual scale"
    remedy = f"give each its own with {constant('scale', 'arm')}, or use TAIPW."
    if analysis.sample.terms["outcome"].additive:
        yield (
            f"{shared}, and the treatment has no interactions. So the effect on σ is 0 by "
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
