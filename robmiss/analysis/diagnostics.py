"""Tables that show how an analysis came about: weights, working models, overlap and balance."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtr

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.doubts import effective_size
from robmiss.errors import FitError
from robmiss.estimators.methods import METHODS
from robmiss.estimators.problem import Problem
from robmiss.inference.inference import Inference
from robmiss.models import Model, Role
from robmiss.models.working import WorkingModels
from robmiss.numerics.arrays import Matrix, Vector

KINDS = {"classical": False, "robust": True}
_TITLES = {
    "outcome": "Outcome model",
    "missingness": "Missingness model: log-odds of being observed",
    "assignment": "Assignment model: log-odds of the second treatment",
}


def titled(analysis: Analysis, rows: pd.DataFrame) -> pd.DataFrame:
    """With each parameter as it is printed."""
    titles = {parameter.name: parameter.title for parameter in analysis.estimation.parameters}
    return rows.assign(parameter=rows["parameter"].map(titles))


def row_weights(analysis: Analysis, method: str) -> pd.DataFrame:
    """Each row's ψ weight, its inverse-propensity weight, and their product; NaN if unobserved."""
    sample, estimator = analysis.sample, analysis.estimator(method)
    psi, inverse = np.full((2, sample.y.size), np.nan)
    problems, cells = analysis.engine.problems(estimator), analysis.solved[method].cells
    for problem, estimate in zip(problems, cells, strict=True):
        own = np.flatnonzero(problem.subgroup.sample.observed & problem.cell.holds(problem.sample))
        rows = np.arange(sample.y.size)[problem.cell.rows][own]
        psi[rows] = np.broadcast_to(estimate.psi_weights, problem.seen.shape)[own]
        inverse[rows] = problem.inverse.at(own) if "missingness" in estimator.terms else 1.0
    return pd.DataFrame({"psi": psi, "inverse_propensity": inverse, "compound": psi * inverse})


def twin_tests(analysis: Analysis) -> pd.DataFrame | None:
    """Each robust method minus its classical twin, tested by the difference of their influences."""
    parts, survey = [], analysis.estimation.survey
    for method, robust in analysis.solved.items():
        twin = METHODS[method].twin if METHODS[method].robust else None
        if twin and isinstance(classical := analysis.sandwich(twin), Inference):
            difference = robust.value - classical.value
            se = survey.standard_errors(robust.influence - classical.influence)
            # Estimators that coincide differ only by rounding, which is no evidence.
            distinct = se > 1e-6 * classical.standard_errors
            z = np.divide(difference, se, out=np.zeros(se.size), where=distinct)
            test = pd.DataFrame({"parameter": analysis.estimation.names, "difference": difference})
            test = test.assign(se=se, p=2 * stdtr(robust.shape.df.clip(max=1e9), -np.abs(z)))
            test.insert(0, "comparison", f"{method.upper()} − {twin.upper()}")
            # Not what the model fixes at 0.
            parts.append(titled(analysis, test[robust.standard_errors > 0]))
    return pd.concat(parts, ignore_index=True) if parts else None


def working_models(analysis: Analysis) -> Iterator[tuple[str, pd.DataFrame | None, list[str]]]:
    """For each model and subgroup: a title, classical beside robust coefficients, and any notes."""
    for role in analysis.prepared.roles:
        for group, label in enumerate(analysis.sample.group_labels or [""]):
            models = analysis.engine.subgroups[group].models()
            title = _TITLES[role] + (f", {label}" if label else "")
            if role == "missingness" and models.sample.observed.all():
                yield title, None, ["No outcome is missing, so every propensity is 1."]
                continue
            names, notes = list(models.sample.terms[role].names), []
            table = pd.DataFrame({"term": [*names, "residual SD"] if role == "outcome" else names})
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
    fit = models.fit(model)
    origin = analysis.prepared.origins[model.role][list(models.terms(model).names)]
    restore = np.eye(fit.solution.size)
    restore[0, : origin.size] -= origin.to_numpy()
    influence: Matrix = np.zeros((fit.solution.size, analysis.sample.y.size))
    influence[:, analysis.sample.subgroups[group][0]] = fit.influence(restore)
    return restore @ fit.solution, analysis.estimation.survey.standard_errors(influence)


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
    if len(analysis.prepared.roles) > 2 or not analysis.sample.observed.all():
        for kind, robust in KINDS.items():
            problems = analysis.engine.problems(replace(analysis.untuned("aipw"), robust=robust))
            with suppress(FitError):
                if all(problem.represents.any() for problem in problems):
                    found[kind] = problems
    return found


def effective_sizes(problems: dict[str, list[Problem]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "rows": problem.cell.label or "all",
            "propensity model": kind,
            "observed": int(problem.seen.sum()),
            "effective size": effective_size(problem.represents),
            "largest weight": float(problem.represents.max()),
        }
        for kind, cells in problems.items()
        for problem in cells
    )


def propensities(problems: list[Problem]) -> pd.DataFrame:
    """For each logistic model, how many rows with and without its event have each fitted chance."""
    parts = []
    for role, model in problems[0].estimator.models.items():
        if role != "outcome":
            fits = [problem.models.logistic(model) for problem in problems if not problem.arm]
            chance, event = np.hstack([(fit.probability, fit.event) for fit in fits])
            edges = np.linspace(min(chance.min(), chance.max() - 0.02), chance.max(), 41)
            without, having = (np.histogram(chance[event == k], edges)[0] for k in (0, 1))
            counts = {"low": edges[:-1], "high": edges[1:], "without": without, "with": having}
            parts.append(pd.DataFrame({"role": role, **counts}))
    return pd.concat(parts, ignore_index=True)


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
                    if j and not terms.changes[j]:
                        centred = terms.x[j] - everyone @ terms.x[j]
                        centred /= np.sqrt(everyone @ centred**2)
                        rows += [(name, k, abs(w @ centred) / w.sum()) for k, w in weights.items()]
    table = pd.DataFrame(rows, columns=["term", "weights", "gap"])
    return table.pivot_table("gap", "term", "weights", aggfunc="max", sort=False)


def row_details(analysis: Analysis, weights: pd.DataFrame | None) -> pd.DataFrame:
    """Each row's outcome, prediction and weight in the robust regression (else the classical)."""
    table = pd.DataFrame({"outcome": analysis.sample.y, "predicted": np.nan, "regression": np.nan})
    for (rows, _), own in zip(analysis.sample.subgroups, analysis.engine.subgroups, strict=True):
        for robust in (False, True):
            with suppress(FitError):
                fit = own.models().linear(Model("outcome", "outcome", robust))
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
        table[f"{name} (covariate)" if name in table else name] = column.iloc[top.index].to_numpy()
    return table
