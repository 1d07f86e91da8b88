"""Tables that show how an analysis came about: weights, tests, overlap and balance."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.coefficients import kinds_of
from robmiss.errors import FitError
from robmiss.estimators.methods import METHODS
from robmiss.estimators.problem import Problem
from robmiss.inference.contrasts import Parameters
from robmiss.inference.estimation import Estimation
from robmiss.inference.inference import FitOrError, Inference
from robmiss.inference.intervals.wald import WaldInterval
from robmiss.inference.joint import joint_tests
from robmiss.models import Model
from robmiss.models.linear_fit import LinearFit
from robmiss.numerics.spread import effective_size

_COINCIDE = 1e-6  # of a standard error: estimators this close differ only by rounding
_BINS, _NARROWEST = 40, 0.02  # of a histogram of propensity scores, and its least range


def titled(estimation: Estimation, rows: pd.DataFrame) -> pd.DataFrame:
    """With each parameter as it is printed."""
    titles = {parameter.name: parameter.title for parameter in estimation.parameters.each}
    return rows.assign(parameter=rows["parameter"].map(titles))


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


def joint_table(
    parameters: Parameters, group_labels: Sequence[str], results: Mapping[str, FitOrError]
) -> pd.DataFrame:
    """Each method's tests that all arms are alike."""
    labels, rows = [f"[{label}]" for label in group_labels] or [""], []
    for method, result in results.items():
        for first, *test in (
            joint_tests(parameters, result) if isinstance(result, Inference) else ()
        ):
            rows.append((method, first.quantity.name + labels[first.contrast.group or 0], *test))
    return pd.DataFrame(rows, columns=["method", "parameter", "F", "df", "df_denominator", "p"])


def arms_alike(analysis: Analysis) -> pd.DataFrame | None:
    """The same, if there are three or more arms."""
    if len(analysis.sample.arm_labels) < 3:
        return None
    parameters, labels = analysis.estimation.parameters, analysis.sample.group_labels
    return joint_table(parameters, labels, analysis.results)


def twin_tests(analysis: Analysis) -> pd.DataFrame | None:
    """Each robust method minus its classical twin, tested by the difference of their influences."""
    rows, survey = [], analysis.estimation.survey
    for method, robust in analysis.solved.items():
        twin = METHODS[method].twin if METHODS[method].robust else None
        if not (twin and isinstance(classical := analysis.sandwich(twin), Inference)):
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
                (f"{method.upper()} − {twin.upper()}", parameter.title, gap.estimate, se, p)
            )
    columns = ["comparison", "parameter", "difference", "se", "p"]
    return pd.DataFrame(rows, columns=columns) if rows else None


def weighting_problems(analysis: Analysis) -> dict[str, list[Problem]]:
    """By kind of propensity score model, the subgroups and arms whose weights can be examined."""
    by_kind = {}
    if len(analysis.prepared.roles) > 2 or not analysis.sample.observed.all():
        for kind, robust in kinds_of(analysis).items():
            problems = analysis.engine.problems(replace(analysis.untuned("aipw"), robust=robust))
            with suppress(FitError):
                if all(problem.weights[-1].value.any() for problem in problems):
                    by_kind[kind] = problems
    return by_kind


def effective_sizes(by_kind: dict[str, list[Problem]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "rows": problem.subgroup_arm.label or "all",
            "propensity model": kind,
            "observed": int(problem.seen.sum()),
            "effective size": effective_size(problem.weights[-1].value),
            "largest weight": float(problem.weights[-1].value.max()),
        }
        for kind, problems in by_kind.items()
        for problem in problems
    )


def propensities(problems: list[Problem]) -> pd.DataFrame:
    """For being observed, and for each arm: the rows with and without that, by propensity score.

    With visits, it is of staying at each visit at which anyone left, among those who could.
    """
    models, subgroups = problems[0].estimator.models, [p.models for p in problems if not p.arm]
    responses = [fit for fitted in subgroups for fit in fitted.responses(models["missingness"])]
    pairs = [np.array([fit.probability, fit.event])[:, fit.at_risk] for fit in responses]
    if problems[0].sample.has_visits:
        pairs = [pair for pair in pairs if not pair[1].all()] or pairs
    arms, events = problems[0].sample.arm_labels, {"": np.hstack(pairs)}
    for arm in range(len(arms) == 2, len(arms)):
        fits = [fitted.propensity(models["assignment"]) for fitted in subgroups]
        events[arms[arm]] = np.hstack([(fit.probabilities[arm], fit.event == arm) for fit in fits])
    parts = []
    for arm_label, (score, event) in events.items():
        edges = np.linspace(min(score.min(), score.max() - _NARROWEST), score.max(), _BINS + 1)
        without, having = (np.histogram(score[event == k], edges)[0] for k in (0, 1))
        counts = {"low": edges[:-1], "high": edges[1:], "without": without, "with": having}
        parts.append(pd.DataFrame({"arm": arm_label, **counts}))
    return pd.concat(parts, ignore_index=True)


def balance(by_kind: dict[str, list[Problem]]) -> pd.DataFrame:
    """How far each term's mean in the observed rows is from the target population's, in SDs.

    It is for each arm, and with subgroups the farthest of them.
    """
    rows = []
    for kind, problems in by_kind.items():
        for problem in problems:
            everyone = problem.population / problem.population.sum()
            weights = {
                "unweighted": problem.sample.weights * problem.seen,
                f"{kind} weights": problem.weights[-1].value,
            }
            for terms in problem.sample.terms.values():
                for j, name in enumerate(terms.names):
                    if j and not terms.changes[j]:
                        centred = terms.x[j] - everyone @ terms.x[j]
                        centred /= np.sqrt(everyone @ centred**2) or centred.std()
                        gaps = {k: abs(w @ centred) / w.sum() for k, w in weights.items()}
                        arm = problem.subgroup_arm.arm_label
                        rows += [(arm, name, *gap) for gap in gaps.items()]
    table = pd.DataFrame(rows, columns=["arm", "term", "weights", "gap"])
    return table.pivot_table("gap", ["arm", "term"], "weights", aggfunc="max", sort=False)


def row_details(analysis: Analysis, weights: pd.DataFrame | None) -> pd.DataFrame:
    """Each row's outcome, prediction and weight in the robust regression (else the classical)."""
    table = pd.DataFrame({"outcome": analysis.sample.y, "predicted": np.nan, "regression": np.nan})
    for group, (rows, _) in enumerate(analysis.sample.subgroups):
        for robust in kinds_of(analysis).values():
            with suppress(FitError):
                fit = analysis.engine.fits.models(group).fit(Model("outcome", "outcome", robust))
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
