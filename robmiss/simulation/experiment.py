"""A simulation experiment: the designs, contamination schemes and estimators that it crosses."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
import pandas as pd
from pydantic import Field, JsonValue, PositiveFloat

from robmiss.errors import ConfigError, require
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.methods import built_in
from robmiss.estimators.tuning import NOT_FROM_EFFICIENCY, Tuning
from robmiss.io.limits import MAX_ROWS
from robmiss.learning.learner import learners_of
from robmiss.models import Role
from robmiss.options import PLAIN, DropoutRule, Incomplete, Question, Scope
from robmiss.plugins import in_r
from robmiss.simulation.contamination import Scheme, corrupt
from robmiss.simulation.custom import Custom
from robmiss.simulation.custom_truth import true_values
from robmiss.simulation.design import Design
from robmiss.simulation.factors import Factors
from robmiss.simulation.files import Population
from robmiss.simulation.source import ALL_TERMS, VISIT, Columns, Truth, covariate, stream
from robmiss.simulation.variants import Variant

T = TypeVar("T")
_MAX_COUNT = 1_000_000  # of replicates; a larger number is surely a typing error
_DEFAULT_CAP = 10_000  # replicates: enough for a Monte Carlo error of 0.005 in any share
_MAX_IMPUTATIONS = 1000  # likewise
MIN_SIZE = 20  # rows; a study of fewer would mostly record failed fits
MARK = "contaminated"  # the start of the name of each column that marks errors
Count = Annotated[int, Field(ge=1, le=_MAX_COUNT)]
Measure = Literal["bias", "sd", "rmse", "mean_se", "coverage", "power"]
NOT_A_KEY = {"key": False}  # marks a field that validation fills in
Column = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]


@dataclass(frozen=True, kw_only=True)
class DesignEntry:
    """A design, and what is run on it. Its other keys are the fields of its kind."""

    design: Any = field(default=None, metadata=NOT_A_KEY)
    kind: str = "paper"
    tuning: Tuning = field(default_factory=Tuning)
    tuning_terms: dict[Role, str] = field(
        default_factory=lambda: {"missingness": "X", "outcome": "XV"}
    )
    covariates: dict[str, list[Column]] = field(default_factory=dict)
    contaminations: list[str] | None = None
    estimators: list[str] | None = None
    estimands: Question = PLAIN

    @property
    def has_treatment(self) -> bool:
        return self.design.arms > 0

    @property
    def has_gaps(self) -> bool:
        """Whether more than the last outcome may be missing: earlier visits, or covariates."""
        source = self.design
        return isinstance(source, Design) and bool(
            source.earlier_visits or source.incomplete_covariates
        )


@dataclass(frozen=True, kw_only=True)
class EstimatorEntry:
    method: str | None = None
    function: str | None = None
    missingness: str | None = None
    outcome: str | None = None
    assignment: str | None = None
    tuning: dict[str, Any] = field(default_factory=dict)
    robust: bool | None = None
    options: dict[str, JsonValue] = field(default_factory=dict)
    incomplete: Incomplete = "refuse"
    imputations: Annotated[int, Field(ge=2, le=_MAX_IMPUTATIONS)] = 20
    visits: bool = True
    screen: Scope = "all"
    outliers: str | dict[str, float] | None = None  # once validated, a rule with its constant
    depends: list[str] = field(default_factory=list)
    by_arm: bool | None = None
    learner: str | dict[str, str] | None = None
    folds: int = 5
    targeted: bool = False
    dropout: DropoutRule | None = None
    small_sample: bool | None = None

    @property
    def sets(self) -> dict[Role, str]:
        """The covariate set that it names for each working model."""
        roles: tuple[Role, ...] = "outcome", "missingness", "assignment"
        return {role: name for role in roles if (name := getattr(self, role)) is not None}

    @property
    def rule(self) -> tuple[str | None, float]:
        return next(iter(self.outliers.items())) if isinstance(self.outliers, dict) else (None, 0.0)


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """Once validated, the named sections hold entries, sorted whatever the file's order.

    Each grid has then become an entry for each combination. With `mcse`, `replicates` is a cap.
    """

    seed: Annotated[int, Field(ge=0)] = 1
    replicates: Count = _DEFAULT_CAP
    mcse: dict[Measure, PositiveFloat] = field(default_factory=dict)
    sizes: Annotated[list[Annotated[int, Field(ge=MIN_SIZE, le=MAX_ROWS)]], Field(min_length=1)] = (
        field(default_factory=lambda: [1000])
    )
    factors: Factors = field(default_factory=Factors, metadata=NOT_A_KEY)
    covariates: dict[str, list[Column]] = field(default_factory=dict)
    designs: dict[str, Any] = field(default_factory=dict)
    contaminations: dict[str, Any] = field(default_factory=dict)
    estimators: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)

    def schemes_of(self, design: str) -> dict[str, Scheme]:
        return chosen(self.contaminations, self.designs[design].contaminations)

    def estimators_of(self, design: str) -> dict[str, Estimator]:
        """Each with its constants for this design, and its terms as columns joined by "+"."""
        entry, estimators = self.designs[design], {}
        for name, spec in chosen(self.estimators, entry.estimators).items():
            terms = self.terms_of(design, spec.sets)
            # An estimator's constants take precedence, even over its design's efficiency.
            fixed = spec.tuning.keys() - NOT_FROM_EFFICIENCY
            tuning = replace(entry.tuning, **spec.tuning, **({"efficiency": None} if fixed else {}))
            learners = learners_of(spec.learner, spec.folds, seed=0)
            if spec.function:
                columns = [c for each in spec.sets.values() for c in self.columns_of(design, each)]
                estimator = Estimator(spec.function, terms, bool(spec.robust), tuning, spec.options)
                by_arm = False if in_r(spec.function) else spec.by_arm
                learners = {role: learners[role] for role in terms if role in learners}
                estimator = replace(estimator, columns=columns, by_arm=by_arm, learners=learners)
            else:
                how = spec.screen, entry.estimands.target, learners, spec.targeted
                estimator = built_in(
                    spec.method, terms, tuning, *how, spec.dropout, spec.small_sample
                )
            estimators[name] = replace(estimator, partial=True)
        return estimators

    def variants_of(self, design: str) -> dict[str, Variant]:
        """For each estimator that does not take the design's data just as they are."""
        entry, variants = self.designs[design], {}
        for name, spec in chosen(self.estimators, entry.estimators).items():
            if entry.has_gaps:
                variants[name] = Variant(spec.incomplete, spec.imputations, spec.visits, *spec.rule)
            elif spec.outliers:
                variants[name] = Variant(outliers=spec.rule[0], outlier_constant=spec.rule[1])
        return variants

    def columns_of(self, design: str, covariate_set: str) -> list[str]:
        """Those of a covariate set, in the config's order."""
        entry = self.designs[design]
        if isinstance(entry.design, Population) and covariate_set not in entry.covariates:
            return [ALL_TERMS]
        require(covariate_set, known := self.covariates | entry.covariates, "covariate set")
        return known[covariate_set]

    def terms_of(self, design: str, sets: Mapping[Any, str]) -> dict[Role, str]:
        entry = self.designs[design]
        columns = {role: sorted(set(self.columns_of(design, name))) for role, name in sets.items()}
        if not entry.has_treatment:
            columns.pop("assignment", None)
        elif entry.estimands.target == "overlap" and columns.keys() == {"outcome"}:
            columns["assignment"] = columns["outcome"]
        elif "missingness" in columns and "assignment" not in columns:
            # The propensity score's fit leaves out any columns that depend on the treatment.
            columns["assignment"] = columns["missingness"]
        return {role: "+".join(names) for role, names in columns.items()}

    def draw(self, design: str, n: int, number: int, scheme: str | None) -> Columns:
        """One replicate as its estimators see it, and columns that mark its errors.

        `contaminated` marks the wrong outcomes, and `contaminated_NAME` a covariate's own errors.
        """
        identity, source = (self.seed, design, n, number), self.designs[design].design
        columns = source.replicate(stream(*identity, "data"), n)
        if scheme is None:
            return columns | {MARK: np.zeros(n, bool)}
        rng, rule = stream(*identity, "errors"), self.contaminations[scheme]
        if rule.arm is not None and rule.arm >= source.arms:
            raise ConfigError(f"The scheme {scheme} strikes an arm that {design} does not have.")
        errors = rule.draw(
            rng, columns, self._truth(design, n) if rule.in_sds else {}, source.about()
        )
        wrong = {MARK: errors["y"].rows % n}
        for key, cells in errors.items() if rule.strikes_covariates else ():
            if key != "y":
                wrong[f"{MARK}_{key.partition(':')[2]}"] = cells.rows
        marks = {key: np.isin(np.arange(n), rows) for key, rows in wrong.items()}
        return corrupt(columns, errors) | marks

    def _truth(self, design: str, n: int) -> Truth:
        entry = self.designs[design]
        if not isinstance(entry.design, Custom):
            return entry.design.true_values()
        if (design, n) not in self._worked_out:
            values = true_values(entry.design, entry.estimands, n)
            self._worked_out[design, n] = {name: each.value for name, each in values.items()}
        return self._worked_out[design, n]

    @cached_property
    def _worked_out(self) -> dict[tuple[str, int], Truth]:
        return {}

    def table(self, design: str, n: int, number: int, scheme: str | None) -> pd.DataFrame:
        """That replicate as a table, under the design's names for its columns."""
        columns, source = self.draw(design, n, number, scheme), self.designs[design].design
        added = {key: marks for key, marks in columns.items() if key.startswith(MARK)}
        if isinstance(source, Population):
            frame, added = source.table(columns), {"y_true": columns["y_true"], **added}
        else:
            prefix = covariate("")
            plain = {
                k.split(":", 1)[-1]: v
                for k, v in columns.items()
                if k.startswith((prefix, VISIT, "y"))
            }
            frame = pd.DataFrame(plain)
            frame = frame.astype(dict.fromkeys(frame.select_dtypes("bool"), int))
        return frame.assign(**{f"{k}_" if k in frame else k: v for k, v in added.items()})


def chosen(entries: Mapping[str, T], names: list[str] | None) -> dict[str, T]:
    return {name: entry for name, entry in entries.items() if names is None or name in names}
