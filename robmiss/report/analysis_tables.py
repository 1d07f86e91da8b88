"""The tables of an analysis's page."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from robmiss.analysis import Analysis
from robmiss.arrays import Matrix, Vector
from robmiss.diagnostics import difference_test, effective_size
from robmiss.errors import FitError
from robmiss.estimators.methods import METHODS, Estimator
from robmiss.estimators.problem import Problem
from robmiss.models import Model, Role
from robmiss.models.working import WorkingModels
from robmiss.report.style import symbol

KINDS = {"classical": False, "robust": True}
_TITLES = {
    "outcome": "Outcome model",
    "missingness": "Missingness model: log-odds of being observed",
    "assignment": "Assignment model: log-odds of the second treatment",
}


def titled(analysis: Analysis, rows: pd.DataFrame) -> pd.DataFrame:
    """With each parameter as it is printed, and a treatment's effects marked as such."""
    arms = () if analysis.sample.treated is None else analysis.sample.arm_labels
    own = tuple(f"{arm}]" for arm in arms)
    titles = {
        name: "effect on " * bool(arms and not name.endswith(own)) + symbol(name)
        for name in analysis.engine.parameters
    }
    return rows.assign(parameter=rows["parameter"].map(titles))


def twin_tests(analysis: Analysis) -> pd.DataFrame | None:
    """Each robust method against its classical twin."""
    parts = []
    for method, result in analysis.solved.items():
        if twin := METHODS[method].twin:
            with suppress(FitError):
                classical = analysis.engine.estimate(analysis.estimator(twin))
                test = difference_test(analysis.engine, classical, result.estimates)
                test = test[result.standard_errors > 0]  # not what the model fixes at 0
                test.insert(0, "comparison", f"{method.upper()} − {twin.upper()}")
                parts.append(titled(analysis, test))
    return pd.concat(parts, ignore_index=True) if parts else None


def working_models(analysis: Analysis) -> Iterator[tuple[str, pd.DataFrame | None, list[str]]]:
    """For each model and subgroup: a title, classical beside robust coefficients, and any notes."""
    for role in analysis.prepared.roles:
        for group, models in enumerate(analysis.engine.models):
            labels = analysis.sample.group_labels
            title = _TITLES[role] + (f", {labels[group]}" if labels else "")
            if role == "missingness" and models.sample.observed.all():
                yield title, None, ["No outcome is missing, so every propensity is 1."]
                continue
            names = [*models.sample.terms[role].names, *["residual SD"] * (role == "outcome")]
            table, notes = pd.DataFrame({"term": names}), []
            for kind, robust in KINDS.items():
                try:
                    found = _coefficients(analysis, group, models, Model(role, role, robust))
                    table[kind], table[f"{kind} s.e."] = found
                except (FitError, np.linalg.LinAlgError) as error:
                    notes.append(f"No {kind} coefficients: {error}.")
            yield title, table, notes + _divergence(models, role)


def _coefficients(
    analysis: Analysis, group: int, models: WorkingModels, model: Model
) -> tuple[Vector, Vector]:
    """In the data's own units, with their standard errors."""
    solution = models.solution(model)
    origin = analysis.prepared.origins[model.role][list(models.sample.terms[model.role].names)]
    restore = np.eye(solution.size)
    restore[0, : origin.size] -= origin.to_numpy()
    fit = models.linear(model) if model.role == "outcome" else models.logistic(model)
    influence: Matrix = np.zeros((solution.size, analysis.sample.y.size))
    influence[:, analysis.sample.subgroups[group][0]] = fit.influence(restore)
    return restore @ solution, analysis.engine.standard_errors(influence)


def _divergence(models: WorkingModels, role: Role) -> list[str]:
    with suppress(FitError):
        if role != "outcome":
            chance = models.logistic(Model(role, role, robust=False)).probability
            if certain := np.count_nonzero(np.abs(chance - 0.5) > 0.5 - 1e-8):
                return [
                    f"The model is certain of {certain:,} rows. Coefficients that single those out "
                    "are really infinite, so their values and errors here mean nothing."
                ]
    return []


def weighting_problems(analysis: Analysis) -> dict[str, list[Problem]]:
    """By kind of propensity model, the subgroups and arms whose weights can be examined."""
    found = {}
    if analysis.sample.treated is not None or not analysis.sample.observed.all():
        for kind, robust in KINDS.items():
            tuning = replace(analysis.tuning, efficiency=None)
            problems = analysis.engine.problems(
                Estimator("", analysis.prepared.roles, robust, tuning)
            )
            with suppress(FitError):
                if all(problem.represents.any() for problem in problems):
                    found[kind] = problems
    return found


def effective_sizes(analysis: Analysis, problems: dict[str, list[Problem]]) -> pd.DataFrame:
    sample, rows = analysis.sample, []
    for kind, cells in problems.items():
        for index, problem in enumerate(cells):
            where = list(sample.group_labels[index // len(analysis.engine.arms) :][:1])
            where += [] if problem.arm is None else [sample.arm_labels[problem.arm]]
            rows.append(
                {
                    "rows": ", ".join(where) or "all",
                    "propensity model": kind,
                    "observed": int(problem.seen.sum()),
                    "effective size": effective_size(problem.represents),
                    "largest weight": float(problem.inverse.values[problem.seen].max()),
                }
            )
    return pd.DataFrame(rows)


def balance(problems: dict[str, list[Problem]]) -> pd.DataFrame:
    """How far each term's mean in the observed rows is from its mean in all rows, in SDs.

    With subgroups or arms, it is the farthest of them.
    """
    rows = []
    for kind, cells in problems.items():
        for problem in cells:
            everyone = problem.sample.weights / problem.sample.weights.sum()
            weights = {"unweighted": everyone * problem.seen, f"{kind} weights": problem.represents}
            for terms in problem.sample.terms.values():
                for j, name in enumerate(terms.names):
                    if j and not any((x[j] != terms.x[j]).any() for x in terms.arms):
                        centred = terms.x[j] - everyone @ terms.x[j]
                        centred /= np.sqrt(everyone @ centred**2)
                        rows += [(name, k, abs(w @ centred) / w.sum()) for k, w in weights.items()]
    table = pd.DataFrame(rows, columns=["term", "weights", "gap"])
    return table.pivot_table("gap", "term", "weights", aggfunc="max", sort=False)


def row_details(analysis: Analysis, weights: pd.DataFrame | None) -> pd.DataFrame:
    """Each row's outcome, prediction and weight in the robust regression (else the classical)."""
    table = pd.DataFrame({"outcome": analysis.sample.y, "predicted": np.nan, "regression": np.nan})
    for (rows, _), models in zip(analysis.sample.subgroups, analysis.engine.models, strict=True):
        for robust in (False, True):
            with suppress(FitError):
                fit = models.linear(Model("outcome", "outcome", robust))
                table.iloc[rows, 1:] = np.column_stack([fit.fitted, fit.psi_weights])
    table["regression"] = table["regression"].where(analysis.sample.observed)
    table = table.assign(psi=1.0) if weights is None else table.join(weights)
    return table.assign(least=table[["psi", "regression"]].min(axis=1))  # of its two weights


def most_downweighted(analysis: Analysis, details: pd.DataFrame, count: int = 15) -> pd.DataFrame:
    seen = details[analysis.sample.observed & (details["least"] < 0.5)]
    ranks = [-(seen["outcome"] - seen["predicted"]).abs(), seen["least"]]
    top, prepared = seen.iloc[np.lexsort(ranks)[:count]], analysis.prepared
    table = top[["outcome", "predicted", "psi", "regression", "inverse_propensity"]].copy()
    table.columns = ["outcome", "predicted", "ψ weight", "regression weight", "1/π"]
    table.iloc[:, 2:] = table.iloc[:, 2:].round(2)
    table.insert(0, "where", [prepared.table.place(row) for row in prepared.rows[top.index]])
    for name, column in list(prepared.covariates.items())[:4]:
        table.insert(
            len(table.columns), name, column.iloc[top.index].to_numpy(), allow_duplicates=True
        )
    return table
