"""Which estimator is safest, and where it loses, as far as the replicates can tell.

A *situation* is one parameter in one scenario. There an estimator's *regret* is its RMSE over the
lowest that any has, each pair being compared on the same replicates. The safest estimator has the
least regret in its worst situation.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from robmiss.errors import first_few
from robmiss.report.study.results import SCENARIO, StudyResults

SITUATION = [*SCENARIO, "parameter"]
# A difference is clear if it passes so many Monte Carlo errors, which allows for there being many
# comparisons; and if it is over this share, since like estimators differ surely but not usefully.
CLEAR, NEGLIGIBLE = 3, 0.01
# An estimator that fails in over this share of a scenario's replicates is not ranked, since
# those that are left may be the easy ones.
MOST_FAILED = 0.1
_MOST_DESIGNS = 3  # that are named in a subject


@dataclass(frozen=True)
class Ranking:
    """Of the estimators in some `rows` of the summary, which `subject` names."""

    subject: str
    rows: pd.DataFrame
    comparisons: pd.DataFrame

    @cached_property
    def able(self) -> pd.DataFrame:
        """The rows in which an estimator has a result."""
        rows = self.rows
        return rows[rows["rmse"].notna() & (rows["failed"] <= MOST_FAILED * rows["replicates"])]

    @cached_property
    def situations(self) -> pd.DataFrame:
        return self.able[SITUATION].drop_duplicates()

    @cached_property
    def ranked(self) -> list[str]:
        """The estimators that have a result in every situation."""
        counts = self.able.groupby("estimator", sort=False).size()
        return list(counts.index[counts == len(self.situations)])

    def gaps(self, estimator: str) -> pd.DataFrame:
        """The situations in which it has no result."""
        own = self.able.loc[self.able["estimator"] == estimator, SITUATION]
        both = self.situations.merge(own, "left", indicator=True)
        return both[both["_merge"] == "left_only"]

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Each `estimator` `against` each, with both RMSEs, and whether it is clearly `beaten`.

        A rival that often fails counts only where it clearly wins in the replicates that it solved.
        """
        rmse = [*SITUATION, "estimator", "rmse", "rmse_mcse"]
        rivals = self.rows[rmse].set_axis(
            [*SITUATION, "against", "its_rmse", "its_rmse_mcse"], axis=1
        )
        rivals["its_failures"] = self.rows["failed"] / self.rows["replicates"]
        pairs = self.comparisons.query("contamination == against_contamination")
        pairs = pairs.dropna(subset="rmse_ratio").merge(self.able[rmse]).merge(rivals)
        error = pairs["rmse_ratio_mcse"] / pairs["rmse_ratio"]
        beaten = _is_clear(pairs["rmse_ratio"], error, pairs["replicates"])
        return pairs.assign(beaten=beaten)[beaten | (pairs["its_failures"] <= MOST_FAILED)]

    @cached_property
    def losses(self) -> pd.DataFrame:
        """The pairs in which an estimator is clearly beaten, the worst first."""
        return _worst_first(self.pairs[self.pairs["beaten"]])

    @cached_property
    def regrets(self) -> pd.DataFrame:
        """By ranked estimator, its worst comparison. The safest comes first."""
        pairs = self.pairs[self.pairs["estimator"].isin(self.ranked)]
        worst = _worst_first(pairs).drop_duplicates("estimator")
        return worst.sort_values("rmse_ratio", kind="stable").set_index("estimator", drop=False)

    def safest(self) -> list[str]:
        """The first, and all that cannot be told from it.

        If the first is never beaten, any that is beaten somewhere can be told from it by that.
        """
        tied, beaten = self.level_with_first(self.regrets), set(self.losses["estimator"])
        return tied if tied[0] in beaten else [name for name in tied if name not in beaten]

    def level_with_first(self, regrets: pd.DataFrame) -> list[str]:
        """The labels of those rows whose regret is not clearly above that of the first."""
        first = regrets.iloc[0]
        return [label for label, row in regrets.iterrows() if not self._worse(row, first)]

    def _worse(self, row: pd.Series, first: pd.Series) -> bool:
        if row[SITUATION].equals(first[SITUATION]):
            pair = row[[*SITUATION, "estimator"]].to_dict() | {"against": first["estimator"]}
            return bool(self.pairs.merge(pd.DataFrame([pair]))["beaten"].any())
        errors = [each["rmse_ratio_mcse"] / each["rmse_ratio"] for each in (row, first)]
        # The schemes of one design and size share their draws, so their errors may add up.
        independent = (row["design"], row["n"]) != (first["design"], first["n"])
        error = math.hypot(*errors) if independent else sum(errors)
        ratio, replicates = row["rmse_ratio"] / first["rmse_ratio"], row["replicates"]
        return bool(_is_clear(ratio, error, min(replicates, first["replicates"])))


def rankings(results: StudyResults) -> Iterator[Ranking]:
    """For μ, for σ, and for all other estimands together.

    If no estimator was run in all the designs, those that have the same ones go together.
    """
    summary, comparisons = results.summary, results.comparisons
    subjects = {
        results.parameter_titles[name].replace("effect on", "the effect on"): rows
        for name, rows in summary.groupby("parameter")
    }
    subjects["the other estimands" if len(summary) else "these estimands"] = results.others
    for subject, rows in subjects.items():
        run_in = rows.groupby("design", sort=False)["estimator"].agg(_as_key)
        everywhere = rows.groupby("estimator")["design"].nunique() == len(run_in)
        if everywhere.any():
            yield Ranking(subject, rows, comparisons)
            continue
        for _, designs in run_in.groupby(run_in, sort=False):
            titles = first_few(designs.index, _MOST_DESIGNS, partial(results.title, "design"))
            of_these = rows[rows["design"].isin(designs.index)]
            yield Ranking(f"{subject} in {titles}", of_these, comparisons)


def _as_key(names: pd.Series) -> tuple[str, ...]:
    return tuple(names.unique())


def _is_clear(ratio: pd.Series, log_error: pd.Series, replicates: pd.Series) -> pd.Series:
    """With few replicates, Student's t takes the place of the normal."""
    from scipy.special import ndtr, stdtrit

    limit = stdtrit(replicates - 1, ndtr(CLEAR))
    return (ratio > 1 + NEGLIGIBLE) & (np.log(ratio) > limit * log_error)


def _worst_first(pairs: pd.DataFrame) -> pd.DataFrame:
    return pairs.sort_values("rmse_ratio", ascending=False, kind="stable")
