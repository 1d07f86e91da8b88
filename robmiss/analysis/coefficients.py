"""The working models: their coefficients in the data's own units, or their learners' shares."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.errors import FitError
from robmiss.estimators.methods import METHODS
from robmiss.models import Model, Role, WorkingModel
from robmiss.models.working import WorkingModels
from robmiss.numerics.arrays import Matrix

Shown = tuple[str, pd.DataFrame | None, list[str]]  # a title, a table, and any notes
_CERTAIN = 1e-8  # a fitted probability this small comes only from a diverging coefficient
_TITLES = {
    "outcome": "Outcome model",
    "missingness": "Missingness model: log-odds of being observed",
    "assignment": "Assignment model: log-odds of each arm against the control",
}

_SCALES = {"gaussian": "", "binomial": ": log-odds of a yes", "poisson": ": log of the mean"}


def kinds_of(analysis: Analysis) -> dict[str, bool]:
    """The kinds of fit that its methods use, and whether each is robust."""
    used = {METHODS[method].robust for method in analysis.able} or {False}
    return {
        kind: robust for kind, robust in (("classical", False), ("robust", True)) if robust in used
    }


def learners(analysis: Analysis, method: str) -> pd.DataFrame:
    """For each cross-fitted model and subgroup: each member's share, and its out-of-fold R²."""
    estimator, rows = analysis.untuned(method), []
    for group, label in enumerate(analysis.sample.group_labels or [""]):
        models = analysis.engine.fits.models(group, estimator.screened_by)
        for role in estimator.learners:
            _, members, shares, explained = models.cross_fit(estimator.models[role])
            each = list(zip([*members, "stack"], [*shares, 1.0], explained, strict=True))
            if role != "missingness" or not models.sample.observed.all():
                rows += [(label, role, *row) for row in (each if len(members) > 1 else each[:1])]
    table = pd.DataFrame(rows, columns=["subgroup", "model", "learner", "share", "r_squared"])
    return table if analysis.sample.group_labels else table.drop(columns="subgroup")


def working_models(analysis: Analysis) -> Iterator[Shown]:
    """For each model without a learner, and each subgroup: classical beside robust coefficients."""
    used = {role for method in analysis.able for role in analysis.untuned(method).terms}
    for role in (
        role for role in analysis.prepared.roles if role in used - analysis.learners.keys()
    ):
        for group, label in enumerate(analysis.sample.group_labels or [""]):
            models, where = analysis.engine.fits.models(group), label and f", {label}"
            if role == "missingness" and models.sample.observed.all():
                yield (
                    _TITLES[role] + where,
                    None,
                    ["No outcome is missing, so every propensity score is 1."],
                )
            elif role == "missingness" and models.sample.has_visits:
                yield from _dropout(analysis, group, models, where)
            else:
                table, notes = _both_kinds(analysis, group, models, role)
                scale = _SCALES[models.sample.family] if role == "outcome" else ""
                yield _TITLES[role] + scale + where, table, notes + _divergence(models, role)


def _both_kinds(
    analysis: Analysis, group: int, models: WorkingModels, role: Role
) -> tuple[pd.DataFrame, list[str]]:
    terms, arms = list(models.terms(Model(role, role, False)).names), models.sample.arm_labels
    names, kinds, notes = terms, kinds_of(analysis), []
    if role == "outcome" and models.sample.family == "gaussian":
        names = [*terms, "residual SD"]
    elif role == "assignment" and len(arms) > 2:
        names = [f"{arm}: {name}" for arm in arms[1:] for name in terms]
        kinds = {"classical": False}
    table = pd.DataFrame({"term": names})
    for kind, robust in kinds.items():
        try:
            fit = models.fit(Model(role, role, robust))
            table[kind], table[f"{kind} s.e."] = _restored(analysis, group, fit, role, terms)
        except (FitError, np.linalg.LinAlgError) as error:
            notes.append(f"No {kind} coefficients: {error}.")
    return table, notes


def _dropout(analysis: Analysis, group: int, models: WorkingModels, where: str) -> Iterator[Shown]:
    model, visits = Model("missingness", "missingness", False), analysis.prepared.visits
    try:
        dropout = models.dropout(model)
    except FitError as error:
        yield _TITLES[model.role] + where, None, [f"No coefficients: {error}."]
        return
    variables = ["", *(f"{name} at " for name in analysis.prepared.auxiliaries)]
    measured = [f"{variables[j]}{visits[k]}, from its mean" for k, j in models.history().columns]
    names = np.array([*models.terms(model).names, *measured])
    for visit, fit, kept in zip(visits, dropout.steps, dropout.kept, strict=True):
        if not fit.event[fit.weights > 0].all():
            value, errors = _restored(analysis, group, fit, model.role, names[kept].tolist())
            table = pd.DataFrame(
                {"term": names[kept], "classical": value, "classical s.e.": errors}
            )
            yield f"Dropout model: log-odds of staying for {visit}{where}", table, []


def _restored(
    analysis: Analysis, group: int, fit: WorkingModel, role: Role, terms: Sequence[str]
) -> Matrix:
    """The coefficients with their origins put back, and their standard errors."""
    origins = analysis.sample.terms[role].origins
    origin = np.array([origins.get(name, 0.0) for name in terms])
    restore = np.eye(size := fit.solution.size)
    for start in range(0, size if role == "assignment" else 1, origin.size):
        restore[start, start : start + origin.size] -= origin
    influence = np.zeros((size, analysis.sample.y.size))
    influence[:, analysis.sample.subgroups[group][0]] = fit.influence(restore)
    return np.array([restore @ fit.solution, analysis.estimation.survey.standard_errors(influence)])


def _divergence(models: WorkingModels, role: Role) -> list[str]:
    with suppress(FitError):
        if role != "outcome":
            least = models.propensity(Model(role, role, robust=False)).probabilities.min(axis=0)
            if certain := np.count_nonzero(least < _CERTAIN):
                return [
                    f"The model is certain of {certain:,} rows. Coefficients that single those out "
                    "are really infinite, so their values and errors here mean nothing."
                ]
    return []
