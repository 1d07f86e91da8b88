"""The tables and figures that a config asks for: which results, and where each factor goes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, StrictBool

from robmiss.estimands.shares import plain
from robmiss.simulation.experiment import Experiment
from robmiss.simulation.truth import parameters_of

MEASURE_TITLES = {
    "bias": "Bias",
    "sd": "Empirical SE",
    "rmse": "RMSE",
    "mean_se": "Mean model SE",
    "coverage": "Coverage",
    "power": "Rejection rate",
    "loss": "Loss",
    "failed": "Share failed",
}
_one_or_more = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Names = Annotated[list[str], _one_or_more]
Levels = Annotated[list[StrictBool | float | str], Field(min_length=1), _one_or_more]


@dataclass(frozen=True, kw_only=True)
class View:
    """`where` chooses levels, and their order. A factor that varies and has no place is a facet."""

    PLACES: ClassVar[tuple[str, ...]] = ("rows", "columns", "facets")

    measure: Annotated[Names, Field(min_length=1)] = field(default_factory=lambda: ["rmse"])
    where: dict[str, Levels] = field(default_factory=dict)
    rows: Names = field(default_factory=list)
    columns: Names = field(default_factory=list)
    facets: Names = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    caption: str = ""

    def placed(self) -> Iterator[tuple[str, str]]:
        """Each place, such as "rows", with each factor that is given it."""
        return ((place, name) for place in self.PLACES for name in getattr(self, place))


@dataclass(frozen=True, kw_only=True)
class FigureView(View):
    """In a nested-loop plot `x` has several factors, the outermost loop first."""

    PLACES: ClassVar = ("x", "lines", *View.PLACES)

    kind: Literal["lines", "nested_loop"] = "lines"
    x: Names = field(default_factory=list)
    lines: Names = field(default_factory=list)
    log: bool = False


def levels_of(study: Experiment) -> dict[str, list[Any]]:
    """All that a view can place, with its levels in order. A grid's entry counts as one level."""
    factors, levels = study.factors, dict[str, list[Any]]()
    for section, names in (("design", study.designs), ("contamination", study.contaminations)):
        levels[section] = list(dict.fromkeys(factors.combinations[section][k].entry for k in names))
        levels |= {name: factors.levels[name] for name in factors.of(section)}
        levels |= {"n": list(study.sizes)}
    of_designs = (parameters_of(each.design, each.estimands) for each in study.designs.values())
    parameters = dict.fromkeys(name for each in of_designs for name in each.names)
    return levels | {
        "parameter": list(parameters),
        "measure": list(MEASURE_TITLES),
        "estimator": list(study.estimators),
    }


def level_text(level: Any) -> str:
    if isinstance(level, bool):
        return str(level).lower()  # as YAML has it
    return level if isinstance(level, str) else plain(level)


def label_keys(levels: Mapping[str, list[Any]]) -> Iterator[str]:
    """What can be given a label: a factor, a level that is a text, or FACTOR=LEVEL."""
    for name, each in levels.items():
        yield from (name, *(level for level in each if isinstance(level, str)))
        yield from (f"{name}={level_text(level)}" for level in each)
