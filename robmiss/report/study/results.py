"""A finished study, arranged for its figures, tables and page."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.report.study.outline import Outline
from robmiss.simulation.experiment import Experiment
from robmiss.simulation.performance import losses, over_designs
from robmiss.simulation.published import beside_published
from robmiss.simulation.truth import parameters_of

_FEWEST_FRACTIONS = 3  # of contamination, to make a breakdown curve


@dataclass(frozen=True)
class StudyResults(Outline):
    """`estimates` gives each estimate and its status, for one scenario (design, size, scheme)."""

    whole_summary: pd.DataFrame
    screening: pd.DataFrame
    rejections: pd.DataFrame
    estimates: Callable[[str, int, str], pd.DataFrame]

    @cached_property
    def others(self) -> pd.DataFrame:
        """The summary's rows for all other main results: quantiles, shares, ratios, and so on."""
        wanted = [
            (name, parameter.name, parameter.title)
            for name, entry in self.study.designs.items()
            for parameter in parameters_of(entry.design, entry.estimands).each
            if parameter.contrast.group is not None
            and not (name in self.designs and parameter.name in SYMBOLS)
        ]
        return self.whole_summary.merge(
            pd.DataFrame(wanted, columns=["design", "parameter", "title"], dtype=str)
        )

    @cached_property
    def truths(self) -> dict[str, dict[str, float]]:
        by_design = self.whole_summary.groupby("design")
        return {name: dict(zip(r["parameter"], r["truth"], strict=True)) for name, r in by_design}

    @cached_property
    def losses(self) -> pd.DataFrame:
        """The summary with a `loss`, wherever AIPW with the same models was run on clean data."""
        links = [
            (design, name, baseline, clean)
            for design in self.designs
            for clean in [k for k, s in self.study.schemes_of(design).items() if not s.fraction][:1]
            for name, baseline in _baselines(self.study, design).items()
        ]
        columns = ["design", "estimator", "baseline", "clean"]
        return losses(self.summary, pd.DataFrame(links, columns=columns, dtype=str))

    @cached_property
    def overall(self) -> pd.DataFrame:
        return over_designs(self.losses, self.screening)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The rows for μ and σ (in a contrast, their differences), with what plots need."""
        rows = self.whole_summary[self.whole_summary["parameter"].isin(list(SYMBOLS))]
        rows = rows[rows["design"].isin(self.designs)]
        schemes = self.study.contaminations
        return rows.assign(
            method=rows["estimator"].map({name: e.method for name, e in self.estimators.items()}),
            fraction=rows["contamination"].map({name: s.fraction for name, s in schemes.items()}),
            spread=rows["design"].map(
                {d: t.get("sigma[0]", t.get("sigma")) for d, t in self.truths.items()}
            ),
        )

    @cached_property
    def fullest(self) -> pd.DataFrame:
        """The summary at the smallest size, for the leading estimators."""
        rows = self.summary
        return rows[rows["estimator"].isin(self.leading) & (rows["n"] == self.study.sizes[0])]

    @cached_property
    def published(self) -> pd.DataFrame:
        return beside_published(self.whole_summary, self.study)

    @cached_property
    def breakdowns(self) -> dict[str, pd.DataFrame]:
        """Wherever a design has three or more schemes that differ only in their fraction."""
        curves = {}
        for design in self.designs:
            schemes, series = self.study.schemes_of(design), defaultdict(list)
            for name, scheme in schemes.items():
                if scheme.fraction:
                    # Any common fraction will do: the key is the scheme's other settings.
                    series[repr(replace(scheme, fraction=0.5))].append(name)
            rows = self.fullest[self.fullest["design"] == design]
            for names in series.values():
                if len(names) >= _FEWEST_FRACTIONS:
                    chosen = rows["contamination"].isin(names) | (rows["fraction"] == 0)
                    curves[f"breakdown.{design}.{names[0]}"] = rows[chosen]
        return curves


def _baselines(study: Experiment, design: str) -> dict[str, str]:
    """For each estimator that has one, an AIPW that has its data and its working models."""
    variants, estimators = study.variants_of(design), study.estimators_of(design)
    uses = {name: {*e.terms.items(), variants.get(name)} for name, e in estimators.items()}
    aipw = [name for name, estimator in estimators.items() if estimator.method == "aipw"]
    matches = {name: [a for a in aipw if needed <= uses[a]] for name, needed in uses.items()}
    return {name: candidates[0] for name, candidates in matches.items() if candidates}
