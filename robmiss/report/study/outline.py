"""What a study's report will show, which is known before the study has run."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from robmiss.estimators.estimator import Estimator
from robmiss.report.study.views import level_text
from robmiss.simulation.experiment import Experiment
from robmiss.simulation.truth import parameters_of


@dataclass(frozen=True)
class Outline:
    study: Experiment

    @cached_property
    def estimators(self) -> dict[str, Estimator]:
        """Each as it is in the first design that has it, the leading design coming first."""
        by_name: dict[str, Estimator] = {}
        for design in (*self.designs, *self.study.designs):
            by_name = self.study.estimators_of(design) | by_name
        return {name: by_name[name] for name in self.study.estimators if name in by_name}

    @cached_property
    def designs(self) -> list[str]:
        """Those with a μ and a σ, or their differences; the paper's main one first."""
        plain = [
            name
            for name, entry in self.study.designs.items()
            if entry.design.arms < 3
            and entry.estimands.effect != "ratio"
            and not (entry.estimands.binary or entry.estimands.regression)
        ]
        return sorted(plain, key=lambda name: name != "moderate_moderate")

    @cached_property
    def procedures(self) -> list[list[str]]:
        """The estimators, in groups that differ only in the covariates of their working models."""
        groups = defaultdict(list)
        for name, entry in self.study.estimators.items():
            groups[repr(replace(entry, outcome=None, missingness=None, assignment=None))].append(
                name
            )
        return list(groups.values())

    def leading_in(self, design: str) -> list[str]:
        """Of each procedure in this design, the estimators with the most terms."""
        estimators, leading = self.study.estimators_of(design), set[str]()
        terms = {
            name: "+".join(each.terms.values()).count("+") for name, each in estimators.items()
        }
        for names in self.procedures:
            most = max((terms[name] for name in names if name in terms), default=None)
            leading.update(name for name in names if name in terms and terms[name] == most)
        return [name for name in estimators if name in leading]

    def title(self, section: str, name: str) -> str:
        """Of a "design" or a "contamination", with its levels if it is one of a grid."""
        entry, levels = self.study.factors.combinations[section][name]
        given = ((key, level) for key, level in levels.items() if level is not None)
        shown = ", ".join(
            f"{self.label(key)} = {self.level_label(key, level)}" for key, level in given
        )
        return self.label(entry) + ("" if entry == name else f" ({shown})")

    def label(self, name: str) -> str:
        return self.study.labels.get(name, name)

    def level_label(self, factor: str, level: Any) -> str:
        text = level_text(level)
        return self.study.labels.get(f"{factor}={text}", self.label(text))

    @cached_property
    def parameter_titles(self) -> dict[str, str]:
        """Such as "effect on μ", by name; but only "μ" if that is no effect in some design."""
        titles: dict[str, list[str]] = defaultdict(list)
        for entry in self.study.designs.values():
            for parameter in parameters_of(entry.design, entry.estimands).each:
                titles[parameter.name].append(parameter.title)
        return {name: min(each, key=len) for name, each in titles.items()}

    def scenario_title(self, design: str | None, n: int, scheme: str) -> str:
        """Without the design or the size if the study has only one."""
        several = design is not None and len(self.study.designs) > 1
        parts = [self.title("design", design)] if design and several else []
        parts.append(self.title("contamination", scheme))
        return ", ".join(parts + [f"n = {n:,}"] * (len(self.study.sizes) > 1))
