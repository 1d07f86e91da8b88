"""Check a design against the schemes, estimators and covariate sets that are to run on it."""

import sys

from robmiss.errors import ConfigError, require
from robmiss.options import MAR
from robmiss.simulation.custom import Custom
from robmiss.simulation.design import Design
from robmiss.simulation.designs import Stratified
from robmiss.simulation.experiment import (
    MIN_SIZE,
    Experiment,
    chosen,
)
from robmiss.simulation.source import stream
from robmiss.simulation.targets import targets
from robmiss.study.schema import at

NO_ERRORS = (
    "A yes/no outcome cannot have gross errors; give it no contamination, or strike only "
    "its covariates."
)


def check_design(study: Experiment, name: str, key_in_config: str) -> None:
    """Check that the names it refers to exist, and that it draws the columns that are needed."""
    entry = study.designs[name]
    for key in ("contaminations", "estimators"):
        with at("designs", key_in_config, key):
            for wanted in getattr(entry, key) or ():
                require(wanted, getattr(study, key), key[:-1])
            if not chosen(getattr(study, key), getattr(entry, key)):
                raise ConfigError(f"The design has no {key}; give at least one.")
    used = [study.terms_of(name, {})]
    for label, estimator in chosen(study.estimators, entry.estimators).items():
        for role in ("missingness", "outcome", "assignment"):
            with at("estimators", label, role):
                used.append(
                    study.terms_of(name, {role: s} if (s := getattr(estimator, role)) else {})
                )
    if entry.tuning.efficiency is not None:
        with at("designs", key_in_config, "tuning_terms"):
            if not {"missingness", "outcome"} <= entry.tuning_terms.keys():
                raise ConfigError("Give a covariate set for both missingness and outcome.")
            used.append(study.terms_of(name, entry.tuning_terms))
    if isinstance(entry.estimands.regression, str):
        used.append({"outcome": entry.estimands.regression})
    moved = [column for scheme in study.schemes_of(name).values() for column in scheme.move]
    asked = [c for terms in used for joined in terms.values() for c in joined.split("+") if c]
    with at("designs", key_in_config):
        binary = entry.estimands.binary or getattr(entry.design, "binary", False)
        if binary and any(scheme.strikes_outcome for scheme in study.schemes_of(name).values()):
            raise ConfigError(NO_ERRORS)
        for label, estimator in chosen(study.estimators, entry.estimators).items():
            if estimator.dropout not in (None, MAR) and not entry.has_treatment:
                raise ConfigError(f"It has no control arm. List its estimators without {label}.")
            if binary and estimator.outliers:
                raise ConfigError(
                    f"A yes/no outcome has no outliers. List its estimators without {label}."
                )
        for label, scheme in study.schemes_of(name).items():
            if scheme.arm is not None and scheme.arm >= entry.design.arms:
                raise ConfigError(
                    f"The scheme {label} strikes arm {scheme.arm}, which this design does not "
                    "have; the control is arm 0. List the design's own contaminations without it."
                )
        if entry.tuning.efficiency is not None and (binary or entry.has_gaps):
            raise ConfigError(
                "An efficiency is for one continuous outcome with complete covariates."
            )
        if isinstance(entry.design, Design):
            _check_columns(study, name, moved + asked)


def _check_columns(study: Experiment, name: str, asked: list[str]) -> None:
    entry = study.designs[name]
    design, treated = entry.design, entry.design.roles["treatment"]
    for label, estimator in study.estimators_of(name).items():
        outcome = estimator.terms.get("outcome")
        if entry.has_treatment and outcome is not None and treated not in outcome.split("+"):
            raise ConfigError(f"It has a treatment, so {label}'s outcome set needs {treated!r}.")
        if estimator.learners and design.earlier_visits and study.estimators[label].visits:
            raise ConfigError(
                f"Learners cannot use earlier visits, so {label} needs visits: false."
            )
        regressors = str(entry.estimands.regression or "").split("+")
        gaps_in_regression = set(regressors) & set(design.incomplete_covariates)
        if gaps_in_regression and study.estimators[label].incomplete not in ("drop", "impute"):
            raise ConfigError(
                f"The regression's {min(gaps_in_regression)!r} has missing values, so {label} "
                "needs incomplete: drop or impute."
            )
        incomplete = set("+".join(estimator.terms.values()).split("+")) & set(
            design.incomplete_covariates
        )
        if incomplete and study.estimators[label].incomplete == "refuse":
            raise ConfigError(
                f"{min(incomplete)!r} has missing values, so {label} needs incomplete: drop, "
                "indicator or impute."
            )
    if isinstance(design, Custom):  # a user's code runs only in jobs
        for role in ("weights", "cluster"):
            if role not in design.columns and (column := design.roles[role]) in asked:
                print(
                    f"robmiss: in the design {name}, the covariate {column!r} is also taken as the "
                    f"{role}. Say columns: {{{role}: {column}}} if it is, or {{{role}: null}}.",
                    file=sys.stderr,
                )
        return
    # The smallest sample that the design can draw will show its columns.
    cluster_size = getattr(design, "cluster_size", None)
    size = min(study.sizes[0], 2 * cluster_size if cluster_size else MIN_SIZE)
    if isinstance(design, Stratified):
        size = min(int(design.allocation(n).sum()) for n in study.sizes) * design.cluster_size
    made = design.draw(stream(0, name, 0, 0, ""), size).keys() - {
        "y",
        "y_true",
        *design.earlier_visits,
    }
    for column in asked:
        require(column, sorted(made), "column in this design called")
    for scheme in study.schemes_of(name).values():
        if isinstance(scheme.columns, list):
            targets(
                scheme.columns, design.replicate(stream(0, name, 0, 0, ""), size), design.about()
            )
