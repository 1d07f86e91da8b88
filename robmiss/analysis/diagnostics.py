"""Tables that show how an analysis came about: weights, tests, overlap and balance."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtr

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.coefficients import kinds_of
from robmiss.errors import FitError
from robmiss.estimators.methods import METHODS
from robmiss.estimators.problem import Problem
from robmiss.inference.estimation import Estimation
from robmiss.inference.inference import Inference
from robmiss.inference.joint import joint_tests
from robmiss.models import Model
from robmiss.models.linear import LinearFit
from robmiss.numerics.spread import effective_size


def titled(estimation: Estimation, rows: pd.DataFrame) -> pd.DataFrame:
    """With each parameter as it is printed."""
    titles = {parameter.name: parameter.title for parameter in estimation.parameters.each}
    return rows.assign(parameter=rows["parameter"].map(titles))


def row_weights(analysis: Analysis, method: str) -> pd.DataFrame:
    """Each row's ψ weight, its inverse-propensity weight, and their product; NaN if unobserved."""
    sample, estimator = analysis.sample, analysis.estimator(method)
    psi, inverse = np.full((2, sample.y.size), np.nan)
    problems, cells = analysis.engine.problems(estimator), analysis.solved[method].cells
    for problem, estimate in zip(problems, cells, strict=True):
        own = np.flatnonzero(problem.subgroup.sample.observed & problem.cell.holds(problem.sample))
        rows = np.arange(sample.y.size)[problem.cell.rows][own]
        psi[rows] = np.broadcast_to(estimate.psi_weights(), problem.seen.shape)[own]
        inverse[rows] = problem.inverse.at(own) if "missingness" in estimator.terms else 1.0
    return pd.DataFrame({"psi": psi, "inverse_propensity": inverse, "compound": psi * inverse})


def joint_table(analysis: Analysis, methods: list[str]) -> pd.DataFrame:
    """Each method's tests that all arms are alike."""
    labels, rows = [f"[{label}]" for label in analysis.sample.group_labels] or [""], []
    for method in methods:
        if isinstance(result := analysis.results[method], Inference):
            for test in joint_tests(analysis.estimation.parameters, result):
                rows.append(
                    test | {"method": method, "parameter": test["quantity"] + labels[test["group"]]}
                )
    return pd.DataFrame(rows, columns=["method", "parameter", "F", "df", "df_denominator", "p"])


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
            parts.append(titled(analysis.estimation, test[robust.standard_errors > 0]))
    return pd.concat(parts, ignore_index=True) if parts else None


def weighting_problems(analysis: Analysis) -> dict[str, list[Problem]]:
    """By kind of propensity model, the subgroups and arms whose weights can be examined."""
    found = {}
    if len(analysis.prepared.roles) > 2 or not analysis.sample.observed.all():
        for kind, robust in kinds_of(analysis).items():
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
    """For being observed, and for each arm: the rows with and without that, by fitted chance."""
    models, own = problems[0].estimator.models, [p for p in problems if not p.arm]
    arms, events = own[0].sample.arm_labels, {}
    if own[0].sample.earlier is None:
        fits = [problem.models.logistic(models["missingness"]) for problem in own]
        events[""] = np.hstack([(fit.probability, fit.event) for fit in fits])
    else:  # at each visit, among those who could leave
        steps = [s for problem in own for s in problem.models.dropout(models["missingness"]).steps]
        pairs = [np.array([s.probability, s.event])[:, s.weights > 0] for s in steps]
        events[""] = np.hstack([p for p in pairs if not p[1].all()] or pairs)
    for arm in range(len(arms) == 2, len(arms)):
        choices = [problem.models.propensity(models["assignment"]) for problem in own]
        events[arms[arm]] = np.hstack([(f.chances[arm], f.event == arm) for f in choices])
    parts = []
    for arm_label, (chance, event) in events.items():
        edges = np.linspace(min(chance.min(), chance.max() - 0.02), chance.max(), 41)
        without, having = (np.histogram(chance[event == k], edges)[0] for k in (0, 1))
        counts = {"low": edges[:-1], "high": edges[1:], "without": without, "with": having}
        parts.append(pd.DataFrame({"arm": arm_label, **counts}))
    return pd.concat(parts, ignore_index=True)


def balance(problems: dict[str, list[Problem]]) -> pd.DataFrame:
    """How far each term's mean in the observed rows is from the target's, in SDs.

    It is for each arm, and with subgroups the farthest of them.
    """
    rows = []
    for kind, cells in problems.items():
        for problem in cells:
            everyone = problem.population / problem.population.sum()
            weights = {
                "unweighted": problem.sample.weights * problem.seen,
                f"{kind} weights": problem.represents,
            }
            for terms in problem.sample.terms.values():
                for j, name in enumerate(terms.names):
                    if j and not terms.changes[j]:
                        centred = terms.x[j] - everyone @ terms.x[j]
                        centred /= np.sqrt(everyone @ centred**2) or centred.std()
                        gaps = {k: abs(w @ centred) / w.sum() for k, w in weights.items()}
                        rows += [(problem.cell.arm_label, name, *gap) for gap in gaps.items()]
    table = pd.DataFrame(rows, columns=["arm", "term", "weights", "gap"])
    return table.pivot_table("gap", ["arm", "term"], "weights", aggfunc="max", sort=False)


def row_details(analysis: Analysis, weights: pd.DataFrame | None) -> pd.DataFrame:
    """Each row's outcome, prediction and weight in the robust regression (else the classical)."""
    table = pd.DataFrame({"outcome": analysis.sample.y, "predicted": np.nan, "regression": np.nan})
    for (rows, _), own in zip(analysis.sample.subgroups, analysis.engine.subgroups, strict=True):
        for robust in kinds_of(analysis).values():
            with suppress(FitError):
                fit = own.models().fit(Model("outcome", "outcome", robust))
                table.iloc[rows, 1] = fit.predict(fit.x)
                table.iloc[rows, 2] = fit.psi_weights if isinstance(fit, LinearFit) else 1.0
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
