"""A config's named entries, each validated by itself: designs, schemes and estimators."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from robmiss.data.formula import Vocabulary, split_formula
from robmiss.errors import ConfigError, require
from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.estimators.methods import METHODS, method_name
from robmiss.estimators.tuning import Tuning
from robmiss.io.packaged import locate
from robmiss.learning.learner import learners_of
from robmiss.options import Question
from robmiss.plugins import in_r
from robmiss.simulation.contamination import Scheme
from robmiss.simulation.custom import Custom
from robmiss.simulation.experiment import (
    DesignEntry,
    EstimatorEntry,
)
from robmiss.simulation.files import Population
from robmiss.simulation.outliers import RULES
from robmiss.simulation.truth import parameters_of
from robmiss.simulation.user_scheme import UserScheme, kind_of_scheme
from robmiss.study.folder import MAX_NAME_LENGTH, NAME
from robmiss.study.grid import Expanded, expand
from robmiss.study.scenario import KINDS
from robmiss.study.schema import Invalid, at, build, keys_of
from robmiss.study.user_code import check_arguments, watched

T = TypeVar("T")


def section(key: str, given: Mapping[str, Any], make: Callable[[Any], T]) -> dict[str, T]:
    return made(key, [Expanded(name, name, given[name], {}) for name in _names(key, given)], make)


def _names(key: str, given: Iterable[str]) -> Iterator[str]:
    for name in sorted(given):
        with at(key, name):
            if not re.fullmatch(NAME, name):
                raise ConfigError(
                    f"A name may have up to {MAX_NAME_LENGTH} letters, digits, '_' and '-'."
                )
        yield name


def expanded(
    key: str, given: Mapping[str, Any], keys: Callable[[Any], Iterable[str]]
) -> list[Expanded]:
    """A section's entries, with one for each combination in a grid."""
    entries: list[Expanded] = []
    for name in _names(key, given):
        with at(key, name):
            entries += expand(name, given[name], list(keys(given[name])))
    return entries


def made(key: str, given: list[Expanded], make: Callable[[Any], T]) -> dict[str, T]:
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


def keys_of_scheme(given: Any) -> Iterable[str]:
    return UserScheme.KEYS if kind_of_scheme(given) is UserScheme else keys_of(Scheme)


def schemes_from(given: list[Expanded]) -> dict[str, Scheme]:
    """Clean data first, then errors in the outcome alone, each from the least share."""
    schemes = made("contaminations", given, _scheme).items()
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


def keys_of_design(given: Any) -> Iterable[str]:
    return [*keys_of(KINDS[_kind_of_design(given)]), "tuning"]


def design_from(
    given: Any, schemes: list[Expanded], covariates: Mapping[str, list[str]]
) -> DesignEntry:
    entry_keys, kind = keys_of(DesignEntry), _kind_of_design(given)
    design: Any = build(KINDS[kind], given, also_known=[*entry_keys, "grid"])
    if isinstance(design, Custom):
        _check_function(design.function, design.depends)
        check_arguments(design.function, design.parameters)
    if isinstance(design, Population):
        check_file(design.file, design.formula)
    entry = build(DesignEntry, {key: v for key, v in (given or {}).items() if key in entry_keys})
    with at("estimands"):
        if entry.estimands.binary and not isinstance(design, Custom):
            if not hasattr(design, "binary"):
                raise ConfigError(f"A design of the kind {kind} has no yes/no form.")
            design = replace(design, binary=True)
        asked = entry.estimands
        if not design.arms and (asked.target != "all" or asked.effect != "difference"):
            raise ConfigError("effect and target are for a design with a treatment.")
        if asked.total or asked.overall:
            raise ConfigError("total and overall are for the analysis of a file.")
        if asked.target == "overlap" and not isinstance(design, Custom):
            raise ConfigError("The overlap population is for a design of your own, with its truth.")
    if asked.regression:
        with at("estimands", "regression"):
            design, terms = _regressed(design, asked, {**covariates, **entry.covariates})
        entry = replace(entry, estimands=replace(asked, regression=terms))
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


def _regressed(
    design: Any, asked: Question, covariates: Mapping[str, list[str]]
) -> tuple[Any, bool | str]:
    """The design, and its regression's terms: a population's own, or columns joined by "+"."""
    if isinstance(design, Population):
        if asked.regression is not True:
            raise ConfigError("A population's regression is its formula, so this is true or false.")
        return replace(design, regressed=True), True
    if asked.regression is True:
        raise ConfigError("Give the name of the covariate set that the outcome is regressed on.")
    require(asked.regression, covariates, "covariate set")
    columns = list(dict.fromkeys(covariates[str(asked.regression)]))
    if design.arms:
        raise ConfigError(
            "A design with a treatment has its effects as estimands, and no regression."
        )
    if asked.family == "poisson" and not isinstance(design, Custom):
        raise ConfigError(
            "This design's outcome is no count. Use a population, or your own design."
        )
    if set(columns) & set(design.incomplete_covariates) and not isinstance(design, Custom):
        raise ConfigError("The true coefficient of a covariate with gaps cannot be worked out.")
    if not columns:
        raise ConfigError("That covariate set is empty. A regression on nothing is the mean.")
    return design, "+".join(columns)


def _quantities(design: Custom, entry: DesignEntry) -> list[str]:
    """That a truth may be given for. It may also have any that other estimands would ask for."""
    asked = [each.quantity.name for each in parameters_of(design, entry.estimands).each]
    spare = [name.partition("[")[0] for name in design.truth if re.match(r"q0\.|p>", name)]
    return [*SYMBOLS, *asked, *spare]


def estimators_from(given: Mapping[str, Any]) -> dict[str, EstimatorEntry]:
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
    with at("learner"):
        learners_of(entry.learner, folds=2, seed=0)
    with at("folds"):
        learners_of(None, entry.folds, seed=0)
        if entry.learner is None and entry.folds != EstimatorEntry.folds:
            raise ConfigError("folds goes with learner; name one too.")
    if entry.function is not None:
        for key in ("targeted", "dropout", "small_sample"):
            if getattr(entry, key) != getattr(EstimatorEntry, key):
                with at(key):
                    raise ConfigError("This key is for a built-in method; remove it.")
        _check_function(entry.function, entry.depends, python_only=False)
        if entry.by_arm and in_r(entry.function):
            with at("by_arm"):
                raise ConfigError("A function in R gets all arms at once; remove this key.")
        return entry
    with at("method"):
        name = method_name(entry.method or "")
    method = METHODS[name]
    needed = {"missingness": method.weighted, "outcome": method.predicts}
    for key, wanted in needed.items():
        if wanted and getattr(entry, key) is None:
            raise ConfigError(f"{name} needs the key {key!r}, with the name of a covariate set.")
    unused = [key for key, wanted in needed.items() if not wanted and getattr(entry, key)]
    unused += [k for k in ("learner", "targeted") if getattr(entry, k) and not method.augmented]
    unused += ["dropout"] * (bool(entry.dropout) and not (method.general and method.predicts))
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


def check_file(file: str, formula: str) -> None:
    with at("file"):
        if not locate(file).is_file():
            raise ConfigError(f"There is no file {file!r}. Paths start from the study folder.")
    with at("formula"):
        outcome, terms = split_formula(formula)
        Vocabulary().outcome(outcome)
        Vocabulary().terms(terms)
