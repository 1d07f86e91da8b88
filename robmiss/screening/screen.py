"""Decide which values of one column are gross errors. docs/taipw.md has the model.

A value is not an error for being far out, since real tails are far too. It is one if the values
about it are better explained as a component of their own than as the continuation of the tail.
"""

import math
from dataclasses import dataclass

import numpy as np

from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.screening.column import Column, describe
from robmiss.screening.decision import Verdict, beyond_gap, decide
from robmiss.screening.likelihood_ratio import given_covariates
from robmiss.screening.settings import SETTINGS, Settings, ViewSettings
from robmiss.screening.shapes import Family, empirical_errors
from robmiss.screening.tails import Component, Tail, both_tails, fit_component
from robmiss.screening.ties import Ties, behind_errors, find_ties
from robmiss.screening.top_codes import top_codes


@dataclass(frozen=True)
class Screening:
    """For every row, the probability that it is an error and whether it is flagged.

    `expected` and `spread` are the pilot's, and NaN where it had no say.
    """

    chances: Vector
    flagged: Mask
    expected: Vector
    spread: Vector

    @property
    def suspects(self) -> Codes:
        return np.flatnonzero(self.flagged)


def screen(
    x: Matrix,
    y: Vector,
    filled_in: Mask | None = None,
    settings: Settings = SETTINGS,
    learned: Vector | None = None,
) -> Screening:
    """`y` is NaN where missing. In the rows that are `filled_in`, some of x is only a guess.

    A `learned` prediction takes the place of the linear one.
    """
    chances, flagged = np.zeros(y.size), np.zeros(y.size, bool)
    expected, spread = np.full((2, y.size), np.nan)
    y = y.clip(-settings.largest_value, settings.largest_value)
    if screened := _screen_observed(x, y, filled_in, settings, learned):
        rows, column, verdict = screened
        chances[rows], flagged[rows] = verdict
        expected[rows], spread[rows] = column.expected, column.spread
    return Screening(chances, flagged, expected, spread)


def _screen_observed(
    x: Matrix, y: Vector, filled_in: Mask | None, settings: Settings, learned: Vector | None
) -> tuple[Codes, Column, Verdict] | None:
    """The observed rows outside any point mass, and the verdict on them. None if they are few."""
    seen = np.flatnonzero(~np.isnan(y))
    if seen.size < settings.fewest:
        return None
    observed = y[seen]
    ties = find_ties(observed, settings.ties)
    if not ties.step > 0 or np.count_nonzero(~ties.mass) < settings.fewest:
        return None

    def outside_masses(ties: Ties) -> tuple[Codes, Column, Verdict]:
        rows = seen[~ties.mass]
        guessed = None if filled_in is None else filled_in[rows]
        predicted = None if learned is None else learned[rows]
        terms = x if rows.size == y.size else x.take(rows, axis=1)
        column = describe(terms, y[rows], ties, guessed, settings, predicted)
        return rows, column, _screen_tails(column, ties.step, settings)

    # The flags say more about the ties: which heaps lie among errors, and which are top codes.
    rows, column, verdict = outside_masses(ties)
    flagged = np.zeros(seen.size, bool)
    flagged[~ties.mass] = verdict.flagged
    if (apart := behind_errors(observed, ties.real, flagged, settings.ties)).any():
        ties = find_ties(observed, settings.ties, apart)
        rows, column, verdict = outside_masses(ties)
    coded = top_codes(observed, ties.mass, column.expected, verdict.flagged, settings.top_codes)
    if coded.any():
        return outside_masses(Ties(ties.step, ties.mass | coded, ties.real | coded))
    return rows, column, verdict


def _screen_tails(column: Column, step: float, settings: Settings) -> Verdict:
    """One group of errors can hide another, so a tail with sure errors is examined again."""
    size = column.y.size
    verdict = Verdict(np.zeros(size), np.zeros(size, bool))
    for residuals, outcomes in zip(
        both_tails(column.residual, step / column.spread, settings.scale),
        both_tails(column.y, np.full(size, step), settings.scale),
        strict=True,
    ):
        views = _Views(column, residuals, outcomes, settings)
        for _ in range(settings.decision.rounds):
            before = np.count_nonzero(verdict.flagged)
            verdict, log_odds = _screen_tail(verdict, views, settings)
            if log_odds < settings.decision.conclusive or verdict.flagged.sum() == before:
                break
    return verdict


class _Views:
    """One tail's error components in each view, among the values that are not yet flagged.

    Flags are only ever added, so their number says whether a component has been fitted before.
    """

    def __init__(self, column: Column, residuals: Tail, outcomes: Tail, settings: Settings) -> None:
        self.column, self.residuals, self._settings = column, residuals, settings
        self._outcomes, self._multiples = outcomes, _multiples(column, residuals, settings)
        self._fitted: dict[tuple[bool, int], Component] = {}

    def among_residuals(self, verdict: Verdict) -> Component:
        return self._fit(verdict, self.residuals, self._settings.residuals, self._multiples)

    def among_outcomes(self, verdict: Verdict, in_residuals: Component) -> Component:
        component = self._fit(verdict, self._outcomes, self._settings.outcomes, None)
        return given_covariates(
            component, self.column, self.residuals, in_residuals.real_tail, self._settings
        )

    def _fit(
        self, verdict: Verdict, tail: Tail, view: ViewSettings, further: Family | None
    ) -> Component:
        flags = int(np.count_nonzero(verdict.flagged))
        if (key := (tail is self.residuals, flags)) not in self._fitted:
            records = self.column.records.without(verdict.flagged) if flags else self.column.records
            self._fitted[key] = fit_component(tail, records, view, self._settings, further)
        return self._fitted[key]


def _screen_tail(verdict: Verdict, views: _Views, settings: Settings) -> tuple[Verdict, float]:
    """Examine a tail in the residuals and in the outcomes. Also returns the higher log odds.

    The view with more evidence goes first, and the other looks at what it leaves.
    """
    decision, column, residuals = settings.decision, views.column, views.residuals
    log_size = math.log(max(column.y.size / decision.large_sample, 1))

    def flag(
        verdict: Verdict, component: Component, penalty: float = decision.size_penalty
    ) -> tuple[Verdict, bool]:
        return decide(verdict, component, penalty * log_size, column, residuals, decision)

    in_residuals = views.among_residuals(verdict)
    if log_size:
        apart = beyond_gap(in_residuals, residuals, settings.residuals.least, decision.gap_ratio)
        verdict, taken = flag(verdict, apart, decision.gap_penalty)
        if taken:
            in_residuals = views.among_residuals(verdict)
    in_outcomes = views.among_outcomes(verdict, in_residuals)
    if in_residuals.log_odds > in_outcomes.log_odds:
        verdict, taken = flag(verdict, in_residuals)
        second = views.among_outcomes(verdict, in_residuals) if taken else in_outcomes
    else:
        verdict, taken = flag(verdict, in_outcomes)
        stands = not taken or in_residuals.log_odds >= decision.overwhelming
        second = in_residuals if stands else views.among_residuals(verdict)
    return flag(verdict, second)[0], max(in_residuals.log_odds, in_outcomes.log_odds)


def _multiples(column: Column, residuals: Tail, settings: Settings) -> Family | None:
    """The residuals that good values would have if multiplied; or divided, in a tail towards 0."""
    if residuals.distances.max() <= settings.residuals.least:
        return None
    factors, odds = np.array(settings.multiples.factors).reshape(-1, 2).T
    on_this_side = np.count_nonzero(residuals.unit * column.y > 0)
    if on_this_side < column.y.size - int(settings.multiples.side_quantile * column.y.size):
        factors, odds = 1 / factors, settings.multiples.division_odds * odds
    multiplied = column.residual_of(factors[:, None] * column.y[column.typical], column.typical)
    return empirical_errors(residuals.distance(multiplied), odds, settings.bins, settings.multiples)
