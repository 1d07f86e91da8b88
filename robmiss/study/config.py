"""A study's config, validated. config/README.md describes each key."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from robmiss.data.formula import Vocabulary
from robmiss.errors import ConfigError, count, listed
from robmiss.estimators.methods import METHODS, RECOMMENDED, method_name, usual_methods
from robmiss.estimators.tuning import Tuning
from robmiss.io.packaged import locate
from robmiss.learning.learner import learners_of
from robmiss.options import Request
from robmiss.report.study.views import FigureView, View
from robmiss.simulation.experiment import (
    Count,
    Experiment,
)
from robmiss.study.check_design import NO_ERRORS, check_design
from robmiss.study.check_views import check_labels, check_power, check_view
from robmiss.study.entries import (
    check_file,
    design_from,
    estimators_from,
    expanded,
    keys_of_design,
    keys_of_scheme,
    made,
    schemes_from,
    section,
)
from robmiss.study.grid import factors_of
from robmiss.study.schema import at, build


@dataclass(frozen=True, kw_only=True)
class AnalysisEntry(Request):
    file: str
    keep: tuple[int, ...] = ()
    suspect: tuple[int, ...] = ()
    valid: dict[str, tuple[float | None, float | None]] | list[str] | tuple[str, ...] = ()  # type: ignore[assignment]
    calibrate: dict[str, dict[Any, float] | float] | list[str] | tuple[str, ...] = ()  # type: ignore[assignment]
    replicate_weights: str | list[str] | tuple[str, ...] = ()
    decisions: str | None = None
    regression: bool = False
    learner: str | dict[str, str] | None = None
    methods: list[str] = field(default_factory=list)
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

    batch_size: Count | None = None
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
    designs = expanded("designs", study.designs, keys_of_design)
    schemes = expanded("contaminations", study.contaminations, keys_of_scheme)
    study = replace(
        study,
        sizes=sorted(set(study.sizes)),
        designs=made(
            "designs", designs, lambda given: design_from(given, schemes, study.covariates)
        ),
        contaminations=schemes_from(schemes),
        factors=factors_of({"design": designs, "contamination": schemes}),
        estimators=estimators_from(study.estimators),
        analyses=section("analyses", study.analyses, validate_analysis),
    )
    for design in designs:
        check_design(study, design.name, design.entry)
    with at("mcse"):
        check_power(study, study.mcse)
    with at("labels"):
        check_labels(study, study.labels)
    study = replace(
        study,
        tables=section("tables", study.tables, lambda v: check_view(study, build(View, v))),
        figures=section(
            "figures", study.figures, lambda v: check_view(study, build(FigureView, v))
        ),
    )
    if not (study.designs or study.analyses):
        with at("designs"):
            raise ConfigError("There is nothing to run. Give a design or an analysis.")
    return study


def _check_decisions(file: Path) -> None:
    if not file.is_file():
        raise ConfigError(f"There is no file {str(file)!r}. Paths start from the study folder.")
    if file.resolve().is_relative_to(Path("results").resolve()):
        raise ConfigError("A run rewrites results/. Copy the review elsewhere, and name the copy.")


def validate_analysis(given: Any) -> AnalysisEntry:
    entry = build(AnalysisEntry, given)
    check_file(entry.file, entry.formula)
    with at("learner"):
        learners_of(entry.learner, entry.folds, entry.seed)
    for key in ("missingness", "auxiliary", "assignment"):
        with at(key):
            Vocabulary().terms(getattr(entry, key) or "1")
    with at("methods"):
        asked = set(map(method_name, entry.methods or usual_methods(entry)))
        if entry.for_screen and RECOMMENDED not in asked:
            raise ConfigError(f"{entry.for_screen[0]} is for TAIPW's screen; add taipw.")
    if entry.decisions is not None:
        with at("decisions"):
            _check_decisions(Path(entry.decisions))
    combinations = expanded("contaminations", entry.contaminations, keys_of_scheme)
    schemes = schemes_from(combinations)
    for name, scheme in ((each.entry, schemes[each.name]) for each in combinations):
        with at("contaminations", name):
            if entry.binary and scheme.strikes_outcome:
                raise ConfigError(NO_ERRORS)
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
