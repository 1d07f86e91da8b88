"""A finished study, arranged for its figures, tables and page."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from robmiss.estimators.methods import Estimator
from robmiss.pipeline.config import Study
from robmiss.simulation.published import beside_published


@dataclass(frozen=True)
class StudyResults:
    """`cells` gives the rows of estimates.parquet, for one design, size and scheme at a time."""

    study: Study
    whole_summary: pd.DataFrame
    cells: Callable[[], Iterator[pd.DataFrame]]

    @cached_property
    def estimators(self) -> dict[str, Estimator]:
        """Each as it is in the first design that has it, the leading design coming first."""
        found: dict[str, Estimator] = {}
        for design in self.designs:
            found = self.study.estimators_of(design) | found
        return {name: found[name] for name in self.study.estimators if name in found}

    @cached_property
    def designs(self) -> list[str]:
        """With the paper's main design first, if it is there."""
        return sorted(self.study.designs, key=lambda name: name != "moderate_moderate")

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The rows for μ and σ (in a contrast, their differences), with what plots need."""
        rows = self.whole_summary[self.whole_summary["parameter"].isin(["mu", "sigma"])]
        truths = {name: entry.design.true_values() for name, entry in self.study.designs.items()}
        schemes = self.study.contaminations
        return rows.assign(
            method=rows["estimator"].map({name: e.method for name, e in self.estimators.items()}),
            fraction=rows["contamination"].map({name: s.fraction for name, s in schemes.items()}),
            spread=rows["design"].map(
                {d: t.get("sigma[0]", t["sigma"]) for d, t in truths.items()}
            ),
        )

    @cached_property
    def fullest(self) -> pd.DataFrame:
        """The summary at the smallest size, for each method's estimator with the most terms."""
        best: dict[str, str] = {}
        terms = {name: "+".join(e.terms.values()).count("+") for name, e in self.estimators.items()}
        for name in sorted(terms, key=lambda name: -terms[name]):
            best.setdefault(self.estimators[name].method, name)
        rows = self.summary
        return rows[rows["estimator"].isin(best.values()) & (rows["n"] == self.study.sizes[0])]

    @cached_property
    def published(self) -> pd.DataFrame:
        return beside_published(self.whole_summary, self.study)

    @cached_property
    def breakdowns(self) -> dict[str, pd.DataFrame]:
        """Wherever a design has three or more schemes that differ only in their fraction."""
        found = {}
        for design in self.designs:
            schemes, series = self.study.schemes_of(design), defaultdict(list)
            for name, scheme in schemes.items():
                if scheme.fraction:
                    series[repr(replace(scheme, fraction=0.5))].append(name)
            rows = self.fullest[self.fullest["design"] == design]
            for names in series.values():
                if len(names) >= 3:
                    chosen = rows["contamination"].isin(names) | (rows["fraction"] == 0)
                    found[f"breakdown.{design}.{names[0]}"] = rows[chosen]
        return found

    @cached_property
    def main_schemes(self) -> list[str]:
        """Up to four, for the plots across designs: those that most designs have."""
        counts = self.summary.groupby("contamination", sort=False)["design"].nunique()
        chosen = counts.sort_values(ascending=False, kind="stable").index[:4]
        return [name for name in self.study.contaminations if name in chosen]
