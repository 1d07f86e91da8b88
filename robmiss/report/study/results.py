"""A finished study, arranged for its figures, tables and page."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from robmiss.errors import count
from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.report.study.outline import Outline
from robmiss.simulation.experiment import Experiment
from robmiss.simulation.performance import losses, over_designs, share_error, with_power
from robmiss.simulation.published import beside_published
from robmiss.simulation.truth import parameters_of

SCENARIO = ["design", "n", "contamination"]
KEYS = [*SCENARIO, "estimator", "parameter"]
_FEWEST_FRACTIONS = 3  # of contamination, to make a breakdown curve


@dataclass(frozen=True)
class StudyResults(Outline):
    """`estimates` gives each replicate's estimates for one scenario (design, size, scheme).

    `whole_summary` is the summary with its caveats.
    """

    whole_summary: pd.DataFrame
    screening: pd.DataFrame
    rejections: pd.DataFrame
    comparisons: pd.DataFrame
    failures: pd.DataFrame
    estimates: Callable[[str, int, str], pd.DataFrame]

    @cached_property
    def others(self) -> pd.DataFrame:
        """The summary's rows for all other main results: quantiles, shares, ratios, and so on."""
        wanted = [
            (name, parameter.name, parameter.title, parameter.quantity.kind)
            for name, entry in self.study.designs.items()
            for parameter in parameters_of(entry.design, entry.estimands).each
            if parameter.contrast.group is not None
            and not (name in self.designs and parameter.name in SYMBOLS)
        ]
        return self.whole_summary.merge(
            pd.DataFrame(wanted, columns=["design", "parameter", "title", "quantity"], dtype=str)
        )

    @cached_property
    def truths(self) -> dict[str, dict[str, float]]:
        """By design. Any that are worked out by drawing are those of the largest size."""
        by_design = self.whole_summary.groupby("design")
        return {name: dict(zip(r["parameter"], r["truth"], strict=True)) for name, r in by_design}

    @property
    def replicates_in_words(self) -> str:
        fewest, most = self.whole_summary["replicates"].agg(["min", "max"]).tolist()
        return f"{fewest:,} to {most:,} replicates" if fewest < most else count(most, "replicate")

    @cached_property
    def measures(self) -> pd.DataFrame:
        """The whole summary, with the further measures that a config's tables can show."""
        table = with_power(self.whole_summary, self.rejections)
        table = table.merge(self._losses(self.whole_summary)[[*KEYS, "loss", "loss_mcse"]], "left")
        share = table["failed"] / table["replicates"]
        return table.assign(failed=share, failed_mcse=share_error(share, table["replicates"]))

    @cached_property
    def losses(self) -> pd.DataFrame:
        """The summary with a `loss`, wherever AIPW with the same models was run on clean data."""
        return self._losses(self.summary)

    def _losses(self, summary: pd.DataFrame) -> pd.DataFrame:
        links = [
            (design, name, baseline, clean)
            for design in self.study.designs
            for clean in [k for k, s in self.study.schemes_of(design).items() if s.clean][:1]
            for name, baseline in _baselines(self.study, design).items()
        ]
        columns = ["design", "estimator", "against", "against_contamination"]
        ratios = self.comparisons.drop(columns=list(self.study.factors.levels))
        return losses(summary, pd.DataFrame(links, columns=columns, dtype=str), ratios)

    @cached_property
    def overall(self) -> pd.DataFrame:
        return over_designs(self.losses, self.screening)

    @cached_property
    def slopes(self) -> pd.DataFrame:
        """The same for regressions. A design has the geometric mean of its slopes' losses."""
        rows = self._losses(self.others[self.others["quantity"] == "slope"])
        rows = rows.assign(loss=np.log(rows["loss"]), loss_mcse=rows["loss_mcse"] / rows["loss"])
        measures = ["loss", "loss_mcse", "coverage", "coverage_mcse"]
        # A mean of Monte Carlo errors is an upper bound, whatever the slopes' correlations.
        means = rows.groupby(KEYS[:-1], sort=False)[measures].mean().reset_index()
        loss = np.exp(means["loss"])
        means = means.assign(loss=loss, loss_mcse=loss * means["loss_mcse"], parameter="slopes")
        return over_designs(means, self.screening) if len(means) else means

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The rows for μ and σ (in a contrast, their differences), with what plots need."""
        rows = self.whole_summary[self.whole_summary["parameter"].isin(list(SYMBOLS))]
        rows = rows[rows["design"].isin(self.designs)]
        schemes = self.study.contaminations
        return rows.assign(
            method=rows["estimator"].map({name: e.method for name, e in self.estimators.items()}),
            share_struck=rows["contamination"].map({k: s.fraction for k, s in schemes.items()}),
            spread=rows["design"].map(
                {d: t.get("sigma[0]", t.get("sigma", math.nan)) for d, t in self.truths.items()}
            ),
        )

    @cached_property
    def fullest(self) -> pd.DataFrame:
        """The summary for each design's leading estimators."""
        leading = [(design, name) for design in self.designs for name in self.leading_in(design)]
        return self.summary.merge(pd.DataFrame(leading, columns=["design", "estimator"], dtype=str))

    @cached_property
    def published(self) -> pd.DataFrame:
        return beside_published(self.whole_summary, self.study)

    @cached_property
    def breakdowns(self) -> dict[tuple[str, str], pd.DataFrame]:
        """By design and first scheme, wherever three or more differ only in their fraction.

        The schemes of a grid have figures of their own.
        """
        curves, entries = {}, self.study.factors.combinations["contamination"]
        for design in self.designs:
            schemes, series = self.study.schemes_of(design), defaultdict(list)
            for name, scheme in schemes.items():
                if scheme.fraction and entries[name].entry == name:
                    # Any common fraction will do: the key is the scheme's other settings.
                    series[repr(replace(scheme, fraction=0.5))].append(name)
            rows = self.fullest[self.fullest["design"] == design]
            for names in series.values():
                if len(names) >= _FEWEST_FRACTIONS:
                    clean = [name for name, scheme in schemes.items() if scheme.clean][:1]
                    curves[design, names[0]] = rows[rows["contamination"].isin(clean + names)]
        return curves


def _baselines(study: Experiment, design: str) -> dict[str, str]:
    """For each estimator that has one, an AIPW with its covariates and no rule for outliers.

    If there are several, it is one with the same learners.
    """
    variants, estimators = study.variants_of(design), study.estimators_of(design)
    if not study.designs[design].has_gaps:
        variants = {}
    gaps = {k: v._replace(outliers=None, outlier_constant=0.0) for k, v in variants.items()}
    uses = {name: {*e.terms.items(), gaps.get(name)} for name, e in estimators.items()}
    aipw = [
        name
        for name, estimator in estimators.items()
        if estimator.method == "aipw" and not study.estimators[name].outliers
    ]
    matches = {name: [a for a in aipw if needed <= uses[a]] for name, needed in uses.items()}
    return {
        name: min(candidates, key=lambda a: estimators[a].learners != estimators[name].learners)
        for name, candidates in matches.items()
        if candidates
    }
