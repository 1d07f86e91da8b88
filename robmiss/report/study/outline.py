"""What a study's report will show, which is known before the study has run."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from robmiss.estimators.estimator import Estimator
from robmiss.simulation.experiment import Experiment

_MOST_SCHEMES = 5  # that fit side by side in a figure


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
            and not entry.estimands.binary
        ]
        return sorted(plain, key=lambda name: name != "moderate_moderate")

    @cached_property
    def leading(self) -> list[str]:
        """Each method's estimator with the most terms."""
        run = {name for design in self.designs for name in self.study.estimators_of(design)}
        terms = {
            k: "+".join(e.terms.values()).count("+") for k, e in self.estimators.items() if k in run
        }
        best: dict[str, str] = {}
        for name in sorted(terms, key=lambda name: -terms[name]):
            best.setdefault(self.estimators[name].method, name)
        return list(best.values())

    @cached_property
    def main_schemes(self) -> list[str]:
        """The schemes that most designs have, for the plots across designs."""
        designs = (name for name in self.study.designs if name in self.designs)
        counts = Counter(scheme for name in designs for scheme in self.study.schemes_of(name))
        commonest = dict(counts.most_common(_MOST_SCHEMES))
        return [name for name in self.study.contaminations if name in commonest]
