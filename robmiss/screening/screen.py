"""Decide which observed outcomes are gross errors. docs/taipw.md explains the method.

A value is not an error for being far out, since real tails are far too. It is one if the values
about it are better explained as a lump of their own than as the continuation of the tail.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.spread import MAD_TO_SD, median
from robmiss.screening.pilot import pilot
from robmiss.screening.tails import Beliefs, Lump, Tail, chance
from robmiss.screening.ties import Records, Ties, find_ties

_RESIDUALS = Beliefs(odds=0.07, width=0.2, trust=40, nearest=3.2, skirt=0.3, least=3.0)
_OUTCOMES = Beliefs(odds=0.2, width=0.3, trust=15, nearest=2.8, skirt=0.1, least=2.3)
# A good value may have been multiplied by one of these, with these prior odds; or divided, which
# is given a tenth of them.
_FACTORS = np.array([1.6, 2.2, 2.6, 3.5, 10, 100])
_FACTOR_ODDS = np.array([0.015, 0.045, 0.045, 0.015, 0.12, 0.03])
_MEMBER = 0.4  # the chance of being in a lump at which a value goes with it
_UNSURE = (-1.0, 2.0)  # between these log odds, only that share of a lump is flagged
_CAUTIOUS = 0.7  # the lower of those for counts, and outcomes with a floor or a ceiling
_CERTAIN = 20  # log odds at which a lump of residuals stands, whatever the outcomes explain
_LARGE = 1000  # outcomes
_REMOTE = 0.01  # a chance that is not worth keeping
FEWEST = 10  # observed outcomes, outside any mass, that can be screened


@dataclass(frozen=True)
class Screening:
    """The rows that may be errors, in order, with their chances and whether each is flagged.

    `expected` and `spread` are the pilot's, for every row: NaN where it had no say. A stored
    screening goes without them.
    """

    rows: Codes
    chances: Vector
    flagged: Mask
    expected: Vector | None = None
    spread: Vector | None = None

    @property
    def suspects(self) -> Codes:
        return self.rows[self.flagged]


def screen(
    x: Matrix, y: Vector, overruled: Vector | None = None, filled_in: Mask | None = None
) -> Screening:
    """`y` is NaN where missing. Rows where `overruled` is 1 are errors, and where −1 are not.

    In the rows that are `filled_in`, some of x is only a guess.
    """
    chances, flagged = np.zeros(y.size), np.zeros(y.size, bool)
    expected, spread = np.full((2, y.size), np.nan)
    rows, y = np.flatnonzero(~np.isnan(y)), y.clip(-1e150, 1e150)  # so that squares are finite
    if rows.size >= FEWEST and (ties := find_ties(y[rows])).step > 0:
        seen = rows

        def without_mass(ties: Ties) -> tuple[Codes, _Screen]:
            rows = seen[~ties.mass]
            guessed = None if filled_in is None else filled_in[rows]
            return rows, _Screen(x.take(rows, axis=1), y[rows], ties, guessed)

        if np.count_nonzero(~ties.mass) >= FEWEST:
            rows, screened = without_mass(ties)
            if (capped := ties.with_caps(y[seen], screened.expected, screened.flagged)) is not ties:
                rows, screened = without_mass(capped)
            chances[rows], flagged[rows] = screened.chances, screened.flagged
            expected[rows], spread[rows] = screened.expected, screened.spread
    if overruled is not None:
        ruled = overruled != 0
        chances[ruled] = flagged[ruled] = overruled[ruled] > 0
    rows = np.flatnonzero(flagged | (chances > _REMOTE))
    return Screening(rows, chances[rows], flagged[rows], expected, spread)


class _Screen:
    """Each tail is examined twice: in the residuals, and in the outcomes themselves."""

    def __init__(self, x: Matrix, y: Vector, ties: Ties, filled_in: Mask | None) -> None:
        self.y, self.doubtful, self.cautious = y, ~ties.real[~ties.mass], ties.bounded
        self.expected, self.spread = pilot(x, y, ties.step, filled_in)
        self.chances, self.flagged = np.zeros(y.size), np.zeros(y.size, bool)
        self.records = Records.of(self.expected, y)
        centred = y - median(y)
        unit = max(MAD_TO_SD * median(np.abs(centred)), ties.step)
        self.offset = (centred / unit).clip(-1e4, 1e4)

        residual = (y - self.expected) / self.spread
        by_residual, ordered = residual.argsort(), np.sort(y)
        self.typical = by_residual[_evenly(y.size, 200, trim=0.015)]
        self.peers = self.expected.argsort()[_evenly(y.size, 40, trim=0.015)]
        steps = ties.step / self.spread, np.full(y.size, ties.step)
        for side in (1, -1):
            self._examine(
                Tail(residual, residual[by_residual], steps[0], side, _RESIDUALS),
                Tail(y, ordered, steps[1], side, _OUTCOMES),
                away_from_zero=side * ordered[::side][int(0.8 * y.size)] > 0,
            )

    def _examine(self, residuals: Tail, outcomes: Tail, away_from_zero: bool) -> None:
        """The view with more evidence goes first, and the other looks at what it leaves."""
        factors, odds = (
            (_FACTORS, _FACTOR_ODDS) if away_from_zero else (1 / _FACTORS, _FACTOR_ODDS / 10)
        )
        multiplied = self._residual(factors[:, None] * self.y[self.typical], self.typical)
        shapes = cache(lambda: residuals.shapes(multiplied, np.log(odds)))  # if there is a need

        def among_residuals() -> Lump:
            return residuals.lump(self.records.without(self.flagged), shapes)

        def among_outcomes() -> Lump:
            lump = outcomes.lump(self.records.without(self.flagged))
            return self._given_covariates(lump, residuals, in_residuals)

        # The more data, the surer it is that a real tail shows some quirk. So in a large sample a
        # lump needs much more evidence, except for any of its values that lie beyond a wide gap.
        in_residuals, size = among_residuals(), math.log(max(self.y.size / _LARGE, 1))
        if size and self._flag(_beyond_gap(in_residuals, residuals), residuals, size / 2):
            in_residuals = among_residuals()
        in_outcomes, surplus = among_outcomes(), 3 * size
        if in_residuals.log_odds > in_outcomes.log_odds:
            if self._flag(in_residuals, residuals, surplus):
                in_outcomes = among_outcomes()
            self._flag(in_outcomes, residuals, surplus)
        else:
            if self._flag(in_outcomes, residuals, surplus) and in_residuals.log_odds < _CERTAIN:
                in_residuals = among_residuals()
            self._flag(in_residuals, residuals, surplus)

    def _residual(self, y: Matrix, rows: Codes) -> Matrix:
        return (y - self.expected[rows]) / self.spread[rows]

    def _given_covariates(self, lump: Lump, residuals: Tail, fitted: Lump) -> Lump:
        """An error could be in any row, but a real extreme is in a row that is prone to one."""
        rows, chances = lump.rows[lump.chances > 1e-4], lump.chances[lump.chances > 1e-4]
        if not rows.size:
            return lump
        anywhere = residuals.density(self._residual(self.y[rows, None], self.peers), fitted)
        here = residuals.density(self._residual(self.y[rows], rows), fitted) / self.spread[rows]
        as_error = chances * (anywhere / self.spread[self.peers]).mean(axis=1) / here
        either = as_error + 1 - chances
        return Lump(
            lump.log_odds + self.records.weights[rows] @ np.log(either), rows, as_error / either
        )

    def _flag(self, lump: Lump, residuals: Tail, surplus: float) -> bool:
        """With the log odds lowered by `surplus`. Returns whether the whole lump was flagged."""
        log_odds = lump.log_odds - surplus
        if not lump.rows.size:
            return False
        rows, chances = lump.rows, lump.chances * self.doubtful[lump.rows]
        # Keeping a lump of errors costs more than losing a real one, by as much as the lump widens
        # the interval for σ. The other tail may have errors of its own, so it counts only so far.
        size = np.maximum(residuals.side * self.offset, -3)
        fourth = (size**2 * ~(self.flagged & (size > 0))) ** 2
        total = fourth.sum() + 1e-300
        log_odds -= 0.6 * math.log(max(1 - chances @ fourth[rows] / total, math.exp(-4)))
        self.chances[rows] = np.maximum(self.chances[rows], chance(log_odds) * chances)
        if not (member := chances > _MEMBER).any():
            return False
        rows = rows[member][np.argsort(-chances[member] * residuals.distances[rows[member]])]
        if log_odds >= _UNSURE[1]:
            self.flagged[rows] = True
        elif log_odds > (_CAUTIOUS if self.cautious else _UNSURE[0]):
            # The most extreme, up to that share of their effect on σ.
            effect = size[rows] ** 2
            within = rows[effect.cumsum() - effect / 2 < chance(log_odds) * effect.sum()]
            self.flagged[rows] |= np.isin(residuals.distances[rows], residuals.distances[within])
        return log_odds >= _UNSURE[1]


def _beyond_gap(lump: Lump, tail: Tail) -> Lump:
    """Those of its values past the first gap that doubles the distance."""
    distances = tail.distances[lump.rows]
    ordered = np.sort(np.append(distances, _RESIDUALS.least))
    apart = distances >= ordered[1:][ordered[1:] > 2 * ordered[:-1]].min(initial=np.inf)
    return Lump(lump.log_odds, lump.rows[apart], lump.chances[apart])


def _evenly(size: int, most: int, trim: float) -> Codes:
    """Up to `most` places, symmetric about the middle, less the share `trim` at each end."""
    lower = (np.linspace(trim, 0.5, min(size, most) // 2, endpoint=False) * size).astype(int)
    return np.append(lower, size - 1 - lower)
