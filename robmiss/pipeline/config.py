"""A study's config, validated. config/README.md describes each key."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import Field, JsonValue

from robmiss.data.formula import Vocabulary, split_formula
from robmiss.data.limits import MAX_ROWS
from robmiss.data.request import Request
from robmiss.errors import ConfigError
from robmiss.estimators.methods import METHODS, Estimator, method_name
from robmiss.estimators.tuning import NOT_FROM_EFFICIENCY, Tuning
from robmiss.files import user_path
from robmiss.models import Role
from robmiss.pipeline.fingerprint import function_fingerprint
from robmiss.pipeline.schema import at, build, require
from robmiss.simulation.contamination import Scheme
from robmiss.simulation.designs import KINDS, Custom, Design, stream

T = TypeVar("T")
Count = Annotated[int, Field(ge=1, le=1_000_000)]
Column = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]
NAME = r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}"  # of whatever gets a folder
NHEFS = "causaldata:nhefs"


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

    @property
    def has_treatment(self) -> bool:
        return "mu[1]" in self.design.true_values()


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


@dataclass(frozen=True, kw_only=True)
class AnalysisEntry(Request):
    file: str
    methods: list[str] = field(default_factory=lambda: list(METHODS))
    tuning: Tuning = field(default_factory=Tuning)
    contaminations: dict[str, Any] = field(default_factory=dict)
    replicates: Count = 50

    @property
    def path(self) -> Path:
        if self.file == NHEFS and (package := find_spec("causaldata")) and package.origin:
            return Path(package.origin).parent / "nhefs" / "nhefs.dta"
        return user_path(self.file)

    @property
    def request(self) -> Request:
        return Request(**self.given())


@dataclass(frozen=True, kw_only=True)
class Study:
    """Once validated, the named sections hold entries, sorted whatever the file's order."""

    seed: Annotated[int, Field(ge=0)]
    replicates: Count
    sizes: Annotated[list[Annotated[int, Field(ge=20, le=MAX_ROWS)]], Field(min_length=1)]
    batch_size: Count = 500
    covariates: dict[str, list[Column]] = field(default_factory=dict)
    designs: dict[str, Any] = field(default_factory=dict)
    contaminations: dict[str, Any] = field(default_factory=dict)
    estimators: dict[str, Any] = field(default_factory=dict)
    analyses: dict[str, Any] = field(default_factory=dict)

    def schemes_of(self, design: str) -> dict[str, Scheme]:
        return _chosen(self.contaminations, self.designs[design].contaminations)

    def estimators_of(self, design: str) -> dict[str, Estimator]:
        """Each with its constants for this design, and its terms as columns joined by "+"."""
        entry, found = self.designs[design], {}
        for name, own in _chosen(self.estimators, entry.estimators).items():
            sets = {role: getattr(own, role) for role in ("missingness", "outcome", "assignment")}
            terms = self.terms_of(design, {role: s for role, s in sets.items() if s is not None})
            # An estimator's own constants stand, even where its design asks for an efficiency.
            fixed = own.tuning.keys() - NOT_FROM_EFFICIENCY
            tuning = replace(entry.tuning, **own.tuning, **({"efficiency": None} if fixed else {}))
            if own.function:
                found[name] = Estimator(own.function, terms, bool(own.robust), tuning, own.options)
            else:
                found[name] = Estimator.built_in(own.method, terms, tuning)
        return found

    def terms_of(self, design: str, sets: Mapping[Any, str]) -> dict[Role, str]:
        entry = self.designs[design]
        known, columns = self.covariates | entry.covariates, {}
        for role, name in sets.items():
            require(name, known, "covariate set")
            columns[role] = sorted(set(known[name]))
        if not entry.has_treatment:
            columns.pop("assignment", None)
        elif "missingness" in columns and "assignment" not in columns:
            columns["assignment"] = [
                c for c in columns["missingness"] if not c.startswith("treated")
            ]
        return {role: "+".join(names) for role, names in columns.items()}


def validate(config: Mapping[str, Any]) -> Study:
    """Raises schema.Invalid at the first key that is unknown or impossible."""
    with at():
        study = build(Study, config)
    study = replace(
        study,
        sizes=sorted(set(study.sizes)),
        designs=_section("designs", study.designs, _design),
        contaminations=_schemes(study.contaminations),
        estimators=_estimators(study.estimators),
        analyses=_section("analyses", study.analyses, validate_analysis),
    )
    for name in study.designs:
        _check_design(study, name)
    if not (study.designs or study.analyses):
        with at("designs"):
            raise ConfigError("There is nothing to run. Give a design or an analysis.")
    return study


def _chosen(entries: Mapping[str, T], names: list[str] | None) -> dict[str, T]:
    return {name: entry for name, entry in entries.items() if names is None or name in names}


def _section(key: str, given: Mapping[str, Any], make: Callable[[Any], T]) -> dict[str, T]:
    entries: dict[str, T] = {}
    for name in sorted(given):
        with at(key, name):
            if not re.fullmatch(NAME, name):
                raise ConfigError("A name may have up to 64 letters, digits, '_' and '-'.")
            if name.lower() in map(str.lower, entries):
                raise ConfigError("Two names differ only in case, and would share a folder.")
            entries[name] = make(given[name])
    return entries


def _schemes(given: Mapping[str, Any]) -> dict[str, Scheme]:
    schemes = _section("contaminations", given, _scheme)
    return dict(sorted(schemes.items(), key=lambda item: item[1].fraction))


def _scheme(given: Any) -> Scheme:
    scheme = build(Scheme, given)
    if given and "fraction" not in given:
        raise ConfigError("The key 'fraction' is missing; write 5% as 0.05.")
    return scheme


def _design(given: Any) -> DesignEntry:
    own = [field.name for field in fields(DesignEntry) if field.name != "design"]
    keys = given if isinstance(given, Mapping) else {}
    with at("kind"):
        kind = keys.get("kind", "custom" if "function" in keys else "paper")
        require(kind, KINDS, "kind of design")
    design: Design = build(KINDS[kind], given, also_known=own)
    if isinstance(design, Custom):
        with at("function"):
            function_fingerprint(design.function)
    entry = build(DesignEntry, {key: value for key, value in keys.items() if key in own})
    return replace(entry, design=design, kind=kind)


def _estimators(given: Mapping[str, Any]) -> dict[str, EstimatorEntry]:
    entries = {}
    for name in given:
        with at("estimators", name):
            if not (name.isprintable() and 0 < len(name) <= 64):
                raise ConfigError("An estimator's name may have 1 to 64 printable characters.")
            entries[name] = _estimator(build(EstimatorEntry, given[name]))
    order = {method: place for place, method in enumerate(METHODS)}
    ranked = sorted(
        entries, key=lambda name: (order.get(entries[name].method or "", len(order)), name)
    )
    return {name: entries[name] for name in ranked}


def _estimator(entry: EstimatorEntry) -> EstimatorEntry:
    with at("tuning"):
        tuning = build(Tuning, entry.tuning)
        if tuning.efficiency is not None:
            raise ConfigError("Ask for an efficiency in a design's tuning, not an estimator's.")
    entry = replace(entry, tuning={name: getattr(tuning, name) for name in entry.tuning})
    if (entry.method is None) == (entry.function is None):
        raise ConfigError("Give either a method or a function.")
    if entry.function is not None:
        with at("function"):
            function_fingerprint(entry.function)
        return entry
    with at("method"):
        name = method_name(entry.method or "")
    method = METHODS[name]
    needed = {"missingness": method.weighted, "outcome": method.regression}
    for key, wanted in needed.items():
        if wanted and getattr(entry, key) is None:
            raise ConfigError(f"{name} needs the key {key!r}, with the name of a covariate set.")
    unused = [key for key, wanted in needed.items() if not wanted and getattr(entry, key)]
    for key in unused + ["robust"] * (entry.robust is not None) + ["options"] * bool(entry.options):
        with at(key):
            raise ConfigError(f"{name} does not use this key; remove it.")
    for key in entry.tuning:
        with at("tuning", key):
            require(key, [*method.constants, *["max_weight"] * method.weighted], f"{name} constant")
    return replace(entry, method=name)


def validate_analysis(given: Any) -> AnalysisEntry:
    entry = build(AnalysisEntry, given)
    with at("file"):
        if not entry.path.is_file():
            raise ConfigError(
                f"There is no file {entry.file!r}. Paths start from the study folder."
            )
    with at("formula"):
        outcome, terms = split_formula(entry.formula)
        Vocabulary().outcome(outcome)
        Vocabulary().terms(terms)
    for key in ("missingness", "assignment"):
        with at(key):
            Vocabulary().terms(getattr(entry, key) or "1")
    with at("methods"):
        asked = set(map(method_name, entry.methods or METHODS))
    schemes = _schemes(entry.contaminations)
    for name, scheme in schemes.items():
        with at("contaminations", name):
            if scheme.move or not scheme.fraction:
                raise ConfigError(
                    "An analysis's scheme needs a fraction, and cannot move covariates."
                )
    return replace(
        entry, methods=[name for name in METHODS if name in asked], contaminations=schemes
    )


def _check_design(study: Study, name: str) -> None:
    """Whatever the design refers to exists, and it makes the columns that are asked of it."""
    entry = study.designs[name]
    for key in ("contaminations", "estimators"):
        with at("designs", name, key):
            for chosen in getattr(entry, key) or ():
                require(chosen, getattr(study, key), key[:-1])
            if not _chosen(getattr(study, key), getattr(entry, key)):
                raise ConfigError(f"The design has no {key}; give at least one.")
    used = [study.terms_of(name, {})]
    for label, own in _chosen(study.estimators, entry.estimators).items():
        for role in ("missingness", "outcome", "assignment"):
            with at("estimators", label, role):
                used.append(study.terms_of(name, {role: s} if (s := getattr(own, role)) else {}))
    if entry.tuning.efficiency is not None:
        with at("designs", name, "tuning_terms"):
            if not {"missingness", "outcome"} <= entry.tuning_terms.keys():
                raise ConfigError("Give a covariate set for both missingness and outcome.")
            used.append(study.terms_of(name, entry.tuning_terms))
    with at("designs", name):
        for label, estimator in study.estimators_of(name).items():
            outcome = estimator.terms.get("outcome")
            if entry.has_treatment and outcome is not None and "treated" not in outcome.split("+"):
                raise ConfigError(f"It has a treatment, so {label}'s outcome set needs 'treated'.")
        if not isinstance(entry.design, Custom):  # a user's code runs only in jobs
            size = min(study.sizes[0], 2 * getattr(entry.design, "cluster_size", 10))
            made = [c for c in entry.design.draw(stream(0, name, 0, 0, ""), size) if c[0] != "y"]
            moved = [column for scheme in study.schemes_of(name).values() for column in scheme.move]
            asked = [c for terms in used for joined in terms.values() for c in joined.split("+")]
            for column in filter(None, moved + asked):
                require(column, made, "column in this design called")
