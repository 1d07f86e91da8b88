"""Tables that show how an analysis came about: each row's weights, and robust against classical."""

from contextlib import suppress

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.coefficients import kinds_of
from robmiss.errors import FitError
from robmiss.estimators.methods import METHODS, spelt_out
from robmiss.inference.contrasts import Parameters
from robmiss.inference.inference import Inference
from robmiss.inference.intervals.wald import WaldInterval
from robmiss.models import Model
from robmiss.models.linear_fit import LinearFit

_COINCIDE = 1e-6  # of a standard error: estimators this close differ only by rounding


def titled(parameters: Parameters, rows: pd.DataFrame) -> pd.DataFrame:
    """With each parameter as it is printed."""
    titles = {
        parameter.name: parameter.title
        for part in parameters.with_overall
        for parameter in part.each
    }
    return rows.assign(parameter=rows["parameter"].map(lambda name: titles.get(name, name)))


def row_weights(analysis: Analysis, method: str) -> pd.DataFrame:
    """Each row's ψ weight, its inverse probability weight, and their product; NaN if unobserved."""
    sample, estimator = analysis.sample, analysis.estimator(method)
    psi, inverse = np.full((2, sample.y.size), np.nan)
    problems, estimates = analysis.engine.problems(estimator), analysis.solved[method].estimates
    for problem, estimate in zip(problems, estimates, strict=True):
        in_arm = problem.subgroup_arm.holds(problem.sample)
        seen = np.flatnonzero(problem.with_all_outcomes.sample.observed & in_arm)
        rows = np.arange(sample.y.size)[problem.subgroup_arm.rows][seen]
        psi[rows] = np.broadcast_to(estimate.psi_weights, problem.seen.shape)[seen]
        inverse[rows] = problem.inverse.at(seen) if "missingness" in estimator.terms else 1.0
    return pd.DataFrame({"psi": psi, "inverse_propensity": inverse, "compound": psi * inverse})


def twin_tests(analysis: Analysis) -> pd.DataFrame | None:
    """Each robust method minus its classical twin, tested by the difference of their influences."""
    rows, survey = [], analysis.estimation.survey
    for method, robust in analysis.solved.items():
        twin = METHODS[method].twin if METHODS[method].robust else None
        if not (
            twin in analysis.methods
            and twin
            and isinstance(classical := analysis.sandwich(twin), Inference)
        ):
            continue
        for parameter in analysis.estimation.parameters.each:
            first, second = robust[parameter.name], classical[parameter.name]
            if not first.se > 0:  # it has no estimate, or the model fixes it at 0
                continue
            influence = first.influence.on_all_rows() - second.influence.on_all_rows()
            (se,) = survey.standard_errors(influence[None])
            gap = WaldInterval(first.value - second.value, se, first.df)
            p = gap.p_value(0.0) if se > _COINCIDE * second.se else 1.0
            rows.append(
                (f"{spelt_out(method)} − {spelt_out(twin)}", parameter.title, gap.estimate, se, p)
            )
    columns = ["comparison", "parameter", "difference", "se", "p"]
    return pd.DataFrame(rows, columns=columns) if rows else None


def row_details(analysis: Analysis, weights: pd.DataFrame | None) -> pd.DataFrame:
    """Each row's outcome, prediction and weight in the robust regression (else the classical)."""
    table = pd.DataFrame({"outcome": analysis.sample.y, "predicted": np.nan, "regression": np.nan})
    for group, (rows, _) in enumerate(analysis.sample.subgroups):
        for robust in kinds_of(analysis).values():
            with suppress(FitError):
                fit = analysis.engine.fits.models(group).outcome(
                    Model("outcome", "outcome", robust)
                )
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
