"""Check that the tables and figures of a config name only what the study has."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from robmiss.errors import ConfigError, require, suggest
from robmiss.report.study.views import FigureView, View, label_keys, level_text, levels_of
from robmiss.simulation.experiment import Experiment
from robmiss.study.schema import at

V = TypeVar("V", bound=View)


def check_view(study: Experiment, view: V) -> V:
    if not study.designs:
        raise ConfigError("Tables and figures are of a simulation, and there is no design.")
    levels, places = levels_of(study), dict[str, str]()
    for place, name in view.placed():
        with at(place):
            require(name, levels, "factor")
            if name in places:
                raise ConfigError(f"{name} is in {places[name]} already. Give it one place.")
            places[name] = place
    with at("measure"):
        for measure in view.measure:
            require(measure, levels["measure"], "measure")
        check_power(study, view.measure)
    for name, chosen in view.where.items():
        with at("where", name):
            require(name, levels.keys() - {"measure"}, "factor")
            known = list(map(level_text, levels[name]))
            for level in map(level_text, chosen):
                if level not in known:
                    raise ConfigError(f"{name} has no level {level!r}. {suggest(level, known)}")
    with at("labels"):
        check_labels(study, view.labels)
    if isinstance(view, FigureView) and view.kind == "lines" and len(view.x) > 1:
        with at("x"):
            raise ConfigError("Give one factor; or, for several, say kind: nested_loop.")
    if isinstance(view, FigureView) and view.log and {"bias", "failed"} & set(view.measure):
        with at("log"):
            raise ConfigError("A log axis would hide the values that are 0 or less; remove it.")
    return view


def check_power(study: Experiment, measures: Collection[str]) -> None:
    if "power" in measures and not any(each.has_treatment for each in study.designs.values()):
        raise ConfigError("power is for a design with a treatment.")


def check_labels(study: Experiment, labels: Mapping[str, str]) -> None:
    known = list(label_keys(levels_of(study))) if labels else []
    for key in labels:
        with at(key):
            require(key, known, "factor, level or measure called")
