"""A simulation experiment: which estimators meet which designs, under which errors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import Field, JsonValue

from robmiss.errors import require
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.methods import built_in
from robmiss.estimators.tuning import NOT_FROM_EFFICIENCY, Tuning
from robmiss.io.limits import MAX_ROWS
from robmiss.models import Role
from robmiss.options import PLAIN, Incomplete, Question
from robmiss.simulation.contamination import Scheme, corrupt
from robmiss.simulation.design import Design
from robmiss.simulation.files import ALL_TERMS, Population
from robmiss.simulation.source import VISIT, Columns, covariate, stream
from robmiss.simulation.variants import Variant

T = TypeVar("T")
Count = Annotated[int, Field(ge=1, le=1_000_000)]
Column = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]


@dataclass(frozen=True, kw_only=True)
class DesignEntry:
    """A design, and what is run on it. Its other keys are the fields of its kind."""

    design: Any = None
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
    imputations: Annotated[int, Field(ge=2, le=1000)] = 20
    visits: bool = True


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """Once validated, the named sections hold entries, sorted whatever the file's order."""

    seed: Annotated[int, Field(ge=0)]
    replicates: Count
    sizes: Annotated[list[Annotated[int, Field(ge=20, le=MAX_ROWS)]], Field(min_length=1)]
    covariates: dict[str, list[Column]] = field(default_factory=dict)
    designs: dict[str, Any] = field(default_factory=dict)
    contaminations: dict[str, Any] = field(default_factory=dict)
    estimators: dict[str, Any] = field(default_factory=dict)

    def schemes_of(self, design: str) -> dict[str, Scheme]:
        return chosen(self.contaminations, self.designs[design].contaminations)

    def estimators_of(self, design: str) -> dict[str, Estimator]:
        """Each with its constants for this design, and its terms as columns joined by "+"."""
        entry, found = self.designs[design], {}
        for name, own in chosen(self.estimators, entry.estimators).items():
            sets = {role: getattr(own, role) for role in ("missingness", "outcome", "assignment")}
            terms = self.terms_of(design, {role: s for role, s in sets.items() if s is not None})
            # An estimator's own constants stand, even where its design asks for an efficiency.
            fixed = own.tuning.keys() - NOT_FROM_EFFICIENCY
            tuning = replace(entry.tuning, **own.tuning, **({"efficiency": None} if fixed else {}))
            if own.function:
                found[name] = Estimator(own.function, terms, bool(own.robust), tuning, own.options)
            else:
                found[name] = built_in(own.method, terms, tuning)
        return found

    def variants_of(self, design: str) -> dict[str, Variant]:
        """For each estimator, if the design has earlier visits or gaps in its covariates."""
        entry = self.designs[design]
        if not (isinstance(entry.design, Design) and (entry.design.earlier or entry.design.gappy)):
            return {}
        each = chosen(self.estimators, entry.estimators).items()
        return {name: Variant(own.incomplete, own.imputations, own.visits) for name, own in each}

    def terms_of(self, design: str, sets: Mapping[Any, str]) -> dict[Role, str]:
        entry = self.designs[design]
        known, columns = self.covariates | entry.covariates, {}
        for role, name in sets.items():
            if isinstance(entry.design, Population) and name not in entry.covariates:
                columns[role] = [ALL_TERMS]
                continue
            require(name, known, "covariate set")
            columns[role] = sorted(set(known[name]))
        if not entry.has_treatment:
            columns.pop("assignment", None)
        elif "missingness" in columns and "assignment" not in columns:
            columns["assignment"] = columns["missingness"]  # its fit leaves out the treatment's
        return {role: "+".join(names) for role, names in columns.items()}

    def draw(self, design: str, n: int, number: int, scheme: str | None) -> Columns:
        """One replicate as its estimators see it, and a column that marks its errors."""
        identity, source = (self.seed, design, n, number), self.designs[design].design
        columns, wrong = source.replicate(stream(*identity, "data"), n), np.zeros(n, bool)
        if scheme is not None:
            rng = stream(*identity, "errors")
            errors = self.contaminations[scheme].draw(rng, columns, source.true_values())
            columns, wrong[errors[0] % n] = corrupt(columns, errors), True
        return columns | {"contaminated": wrong}

    def table(self, design: str, n: int, number: int, scheme: str | None) -> pd.DataFrame:
        """The same under the design's own names."""
        columns, source = self.draw(design, n, number, scheme), self.designs[design].design
        ours = {"contaminated": columns["contaminated"]}
        if isinstance(source, Population):
            frame, ours = source.table(columns), {"y_true": columns["y_true"], **ours}
        else:
            own = covariate("")
            plain = {
                k.split(":", 1)[-1]: v
                for k, v in columns.items()
                if k.startswith((own, VISIT, "y"))
            }
            frame = pd.DataFrame(plain)
            frame = frame.astype(dict.fromkeys(frame.select_dtypes("bool"), int))
        return frame.assign(**{f"{k}_" if k in frame else k: v for k, v in ours.items()})


def chosen(entries: Mapping[str, T], names: list[str] | None) -> dict[str, T]:
    return {name: entry for name, entry in entries.items() if names is None or name in names}
