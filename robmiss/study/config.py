"""A study's config, validated. config/README.md describes each key."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from robmiss.data.formula import Vocabulary, split_formula
from robmiss.errors import ConfigError, count, listed, require
from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.estimators.methods import METHODS, RECOMMENDED, method_name
from robmiss.estimators.tuning import Tuning, check_scale
from robmiss.io.packaged import locate
from robmiss.options import Request
from robmiss.plugins import in_r
from robmiss.report.study.views import FigureView, View
from robmiss.simulation.contamination import Scheme
from robmiss.simulation.custom import Custom
from robmiss.simulation.design import Design
from robmiss.simulation.designs import Stratified
from robmiss.simulation.experiment import (
    MIN_SIZE,
    Count,
    DesignEntry,
    EstimatorEntry,
    Experiment,
    chosen,
)
from robmiss.simulation.files import Population
from robmiss.simulation.outliers import RULES
from robmiss.simulation.source import stream
from robmiss.simulation.targets import targets
from robmiss.simulation.truth import parameters_of
from robmiss.simulation.user_scheme import UserScheme, kind_of_scheme
from robmiss.study.check_views import check_labels, check_power, check_view
from robmiss.study.folder import MAX_NAME_LENGTH, NAME
from robmiss.study.grid import Expanded, expand, factors_of
from robmiss.study.scenario import KINDS
from robmiss.study.schema import Invalid, at, build, keys_of
from robmiss.study.user_code import check_arguments, watched

T = TypeVar("T")
_NO_ERRORS = (
    "A yes/no outcome cannot have gross errors; give it no contamination, or strike only "
    "its covariates."
)


@dataclass(frozen=True, kw_only=True)
class AnalysisEntry(Request):
    file: str
    keep: tuple[int, ...] = ()
    suspect: tuple[int, ...] = ()
    valid: dict[str, tuple[float | None, float | None]] | list[str] | tuple[str, ...] = ()  # type: ignore[assignment]
    decisions: str | None = None
    methods: list[str] = field(default_factory=lambda: list(METHODS))
    tuning: Tuning = field(default_factory=Tuning)
    contaminations: dict[str, Any] = field(default_factory=dict)
    replicates: Count = 50

    @property
    def path(self) -> Path:
        return locate(self.file)

    @property
    def request(self) -> Request:
        return Request(**self.given())


@dataclass(frozen=True, kw_only=True)
class Study(Experiment):
    """An experiment, what to show of it, and the analyses of some files."""

    batch_size: Count = 500
    analyses: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, Any] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)
    aims: str = ""

    def describe(self) -> str:
        files = count(len(self.analyses), "data file")
        if not self.designs:
            return f"An analysis of {files}."
        used = {name for design in self.designs for name in self.estimators_of(design)}
        sizes, most = listed([f"{n:,}" for n in self.sizes]), "up to " if self.mcse else ""
        return (
            f"A simulation study of {count(len(used), 'estimator')} in "
            f"{count(len(self.designs), 'design')}, with {most}"
            f"{count(self.replicates, 'replicate')} of n = {sizes} in each"
            f"{f'; and {files}' if self.analyses else ''}."
        )


def validate(config: Mapping[str, Any]) -> Study:
    """Raises schema.Invalid at the first key that is unknown or impossible."""
    with at():
        study = build(Study, config)
    designs = _expanded("designs", study.designs, _keys_of_design)
    schemes = _expanded("contaminations", study.contaminations, _keys_of_scheme)
    study = replace(
        study,
        sizes=sorted(set(study.sizes)),
        designs=_made("designs", designs, lambda given: _design(given, schemes)),
        contaminations=_schemes(schemes),
        factors=factors_of({"design": designs, "contamination": schemes}),
        estimators=_estimators(study.estimators),
        analyses=_section("analyses", study.analyses, validate_analysis),
    )
    for design in designs:
        _check_design(study, design.name, design.entry)
    with at("mcse"):
        check_power(study, study.mcse)
    with at("labels"):
        check_labels(study, study.labels)
    study = replace(
        study,
        tables=_section("tables", study.tables, lambda v: check_view(study, build(View, v))),
        figures=_section(
            "figures", study.figures, lambda v: check_view(study, build(FigureView, v))
        ),
    )
    if not (study.designs or study.analyses):
        with at("designs"):
            raise ConfigError("There is nothing to run. Give a design or an analysis.")
    return study


def _section(key: str, given: Mapping[str, Any], make: Callable[[Any], T]) -> dict[str, T]:
    return _made(key, [Expanded(name, name, given[name], {}) for name in _names(key, given)], make)


def _names(key: str, given: Iterable[str]) -> Iterator[str]:
    for name in sorted(given):
        with at(key, name):
            if not re.fullmatch(NAME, name):
                raise ConfigError(
                    f"A name may have up to {MAX_NAME_LENGTH} letters, digits, '_' and '-'."
                )
        yield name


def _expanded(
    key: str, given: Mapping[str, Any], keys: Callable[[Any], Iterable[str]]
) -> list[Expanded]:
    """A section's entries, with one for each combination in a grid."""
    entries: list[Expanded] = []
    for name in _names(key, given):
        with at(key, name):
            entries += expand(name, given[name], list(keys(given[name])))
    return entries


def _made(key: str, given: list[Expanded], make: Callable[[Any], T]) -> dict[str, T]:
    entries, folders = {}, set()
    for each in given:
        with at(key, each.entry):
            if each.name.lower() in folders:
                raise ConfigError("Two names differ only in case, and would share a folder.")
            folders.add(each.name.lower())
            try:
                entries[each.name] = make(each.settings)
            except Invalid as error:
                in_grid = ("grid",) if error.keys[:1] and error.keys[0] in each.levels else ()
                raise Invalid(str(error), in_grid + error.keys) from None
    return entries


def _keys_of_scheme(given: Any) -> Iterable[str]:
    return UserScheme.KEYS if kind_of_scheme(given) is UserScheme else keys_of(Scheme)


def _schemes(given: list[Expanded]) -> dict[str, Scheme]:
    """Clean data first, then errors in the outcome alone, each from the least share."""
    schemes = _made("contaminations", given, _scheme).items()
    return dict(
        sorted(schemes, key=lambda s: (not s[1].clean, s[1].strikes_covariates, s[1].fraction))
    )


def _scheme(given: Any) -> Scheme:
    scheme = build(kind_of_scheme(given), given, also_known=["grid", "function"])
    if isinstance(scheme, UserScheme):
        _check_function(scheme.function, scheme.depends)
        if "fraction" in given:
            scheme = replace(scheme, parameters={"fraction": scheme.fraction, **scheme.parameters})
        check_arguments(scheme.function, scheme.parameters)
    elif given and "fraction" not in given:
        raise ConfigError("The key 'fraction' is missing; write 5% as 0.05.")
    return scheme


def _kind_of_design(given: Any) -> str:
    keys = given if isinstance(given, Mapping) else {}
    with at("kind"):
        kind = keys.get("kind", "custom" if "function" in keys else "paper")
        require(kind, KINDS, "kind of design")
    return kind


def _keys_of_design(given: Any) -> Iterable[str]:
    return [*keys_of(KINDS[_kind_of_design(given)]), "tuning"]


def _design(given: Any, schemes: list[Expanded]) -> DesignEntry:
    entry_keys, kind = keys_of(DesignEntry), _kind_of_design(given)
    design: Any = build(KINDS[kind], given, also_known=[*entry_keys, "grid"])
    if isinstance(design, Custom):
        _check_function(design.function, design.depends)
        check_arguments(design.function, design.parameters)
    if isinstance(design, Population):
        _check_file(design.file, design.formula)
    entry = build(DesignEntry, {key: v for key, v in (given or {}).items() if key in entry_keys})
    with at("estimands"):
        if entry.estimands.binary and not isinstance(design, Custom):
            if not hasattr(design, "binary"):
                raise ConfigError(f"A design of the kind {kind} has no yes/no form.")
            design = replace(design, binary=True)
        if not design.arms and (entry.estimands.treated or entry.estimands.effect != "difference"):
            raise ConfigError("effect and target are for a design with a treatment.")
    if isinstance(design, Custom):
        for name in design.truth:
            with at("truth", name):
                require(name.partition("[")[0], _quantities(design, entry), "parameter called")
    if entry.contaminations is not None:  # a grid's name stands for all its combinations
        names = [
            name
            for wanted in entry.contaminations
            for name in [each.name for each in schemes if each.entry == wanted] or [wanted]
        ]
        entry = replace(entry, contaminations=names)
    return replace(entry, design=design, kind=kind)


def _quantities(design: Custom, entry: DesignEntry) -> list[str]:
    """That a truth may be given for. It may also have any that other estimands would ask for."""
    asked = [each.quantity.name for each in parameters_of(design, entry.estimands).each]
    spare = [name.partition("[")[0] for name in design.truth if re.match(r"q0\.|p>", name)]
    return [*SYMBOLS, *asked, *spare]


def _estimators(given: Mapping[str, Any]) -> dict[str, EstimatorEntry]:
    entries = {}
    for name in given:
        with at("estimators", name):
            if not (name.isprintable() and 0 < len(name) <= MAX_NAME_LENGTH):
                raise ConfigError(
                    f"An estimator's name may have 1 to {MAX_NAME_LENGTH} printable characters."
                )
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
    if entry.outliers is not None:
        with at("outliers"):
            entry = replace(entry, outliers=_rule(entry.outliers))
    if entry.function is not None:
        _check_function(entry.function, entry.depends, python_only=False)
        if entry.by_arm and in_r(entry.function):
            with at("by_arm"):
                raise ConfigError("A function in R gets all arms at once; remove this key.")
        return entry
    with at("method"):
        name = method_name(entry.method or "")
    method = METHODS[name]
    needed = {"missingness": method.weighted, "outcome": method.regression}
    for key, wanted in needed.items():
        if wanted and getattr(entry, key) is None:
            raise ConfigError(f"{name} needs the key {key!r}, with the name of a covariate set.")
    unused = [key for key, wanted in needed.items() if not wanted and getattr(entry, key)]
    for key in unused + [
        key
        for key in ("robust", "options", "depends", "by_arm")
        if getattr(entry, key) not in (None, {}, [])
    ]:
        with at(key):
            raise ConfigError(f"{name} does not use this key; remove it.")
    if entry.screen != "all" and not method.screened:
        with at("screen"):
            raise ConfigError(f"{name} has no screen; remove this key.")
    for key in entry.tuning:
        with at("tuning", key):
            require(key, method.settings, f"{name} constant")
    return replace(entry, method=name)


def _rule(given: str | dict[str, float]) -> dict[str, float]:
    """A rule for outliers, with its constant."""
    if len(names := [given] if isinstance(given, str) else list(given)) != 1:
        raise ConfigError("Give one rule, such as mad; or one with its constant, as {mad: 2.5}.")
    require(name := names[0], RULES, "rule for outliers called")
    constant = RULES[name].usual if isinstance(given, str) else given[name]
    if not 0 < constant < RULES[name].below:
        raise ConfigError(
            f"{name} cannot take {constant:g}; its usual value is {RULES[name].usual}."
        )
    return {name: constant}


def _check_function(reference: str, depends: list[str], python_only: bool = True) -> None:
    with at("function"):
        if python_only and in_r(reference):
            raise ConfigError("Only an estimator can be in R. Write this function in Python.")
        watched(reference, [])
    with at("depends"):
        watched(reference, depends)


def _check_file(file: str, formula: str) -> None:
    with at("file"):
        if not locate(file).is_file():
            raise ConfigError(f"There is no file {file!r}. Paths start from the study folder.")
    with at("formula"):
        outcome, terms = split_formula(formula)
        Vocabulary().outcome(outcome)
        Vocabulary().terms(terms)


def _check_decisions(file: Path) -> None:
    if not file.is_file():
        raise ConfigError(f"There is no file {str(file)!r}. Paths start from the study folder.")
    if file.resolve().is_relative_to(Path("results").resolve()):
        raise ConfigError("A run rewrites results/. Copy the review elsewhere, and name the copy.")


def validate_analysis(given: Any) -> AnalysisEntry:
    entry = build(AnalysisEntry, given)
    _check_file(entry.file, entry.formula)
    for key in ("missingness", "assignment"):
        with at(key):
            Vocabulary().terms(getattr(entry, key) or "1")
    with at("methods"):
        asked = set(map(method_name, entry.methods or METHODS))
        if entry.for_screen and RECOMMENDED not in asked:
            raise ConfigError(f"{entry.for_screen[0]} is for TAIPW's screen; add taipw.")
    if entry.decisions is not None:
        with at("decisions"):
            _check_decisions(Path(entry.decisions))
    with at("tuning"):
        check_scale(entry, entry.tuning)
    expanded = _expanded("contaminations", entry.contaminations, _keys_of_scheme)
    schemes = _schemes(expanded)
    for name, scheme in ((each.entry, schemes[each.name]) for each in expanded):
        with at("contaminations", name):
            if entry.binary and scheme.strikes_outcome:
                raise ConfigError(_NO_ERRORS)
            if scheme.arm is not None and entry.treatment is None:
                raise ConfigError(
                    "arm is for an analysis with a treatment; give one, or remove it."
                )
            if scheme.move or scheme.in_sds or scheme.clean:
                raise ConfigError(
                    "An analysis's scheme needs a fraction. It cannot move covariates, or use a "
                    "true SD, which a file does not have."
                )
    return replace(
        entry, methods=[name for name in METHODS if name in asked], contaminations=schemes
    )


def _check_design(study: Study, name: str, key_in_config: str) -> None:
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
    moved = [column for scheme in study.schemes_of(name).values() for column in scheme.move]
    asked = [c for terms in used for joined in terms.values() for c in joined.split("+") if c]
    with at("designs", key_in_config):
        binary = entry.estimands.binary or getattr(entry.design, "binary", False)
        if binary and any(scheme.strikes_outcome for scheme in study.schemes_of(name).values()):
            raise ConfigError(_NO_ERRORS)
        for label, estimator in chosen(study.estimators, entry.estimators).items():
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


def _check_columns(study: Study, name: str, asked: list[str]) -> None:
    entry = study.designs[name]
    design, treated = entry.design, entry.design.roles["treatment"]
    for label, estimator in study.estimators_of(name).items():
        outcome = estimator.terms.get("outcome")
        if entry.has_treatment and outcome is not None and treated not in outcome.split("+"):
            raise ConfigError(f"It has a treatment, so {label}'s outcome set needs {treated!r}.")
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
