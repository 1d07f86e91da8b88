"""One column while the evidence about it is weighed. Each step gives a new copy."""

from dataclasses import dataclass, replace

import numpy as np

from robmiss.models.terms import independent_columns
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.numerics.lazy import lazy
from robmiss.screening.flags import Flags, Ground, Pilot
from robmiss.screening.pilot import pilot
from robmiss.screening.screen import screen
from robmiss.screening.settings import Settings
from robmiss.screening.ties import find_ties


@dataclass(frozen=True)
class Examined:
    """The values y, the terms x that predict them, and the verdict so far on every row.

    `expected` and `spread` are NaN where y is missing or in a point mass. `visit` counts from
    0, and x ends in a term for each earlier one.
    """

    x: Matrix
    y: Vector
    filled_in: Mask | None
    expected: Vector
    spread: Vector
    chances: Vector
    flagged: Mask
    grounds: np.ndarray
    visit: int = 0

    @lazy
    def residual(self) -> Vector:
        return (self.y - self.expected) / self.spread

    @lazy
    def kept_range(self) -> tuple[float, float]:
        kept = self.y[~(self.flagged | np.isnan(self.y))]
        return kept.min(initial=np.inf), kept.max(initial=-np.inf)

    @property
    def verdicts(self) -> tuple[np.ndarray, ...]:
        """For every row, what `Flags` has for those that are listed."""
        return self.chances, self.flagged, self.grounds, self.expected, self.spread

    def replaced(self, rows: Mask) -> Vector:
        """The values, with the expected ones in these rows."""
        return np.where(rows, self.expected, self.y)

    def acquitted(self, rows: Mask, ground: Ground) -> "Examined":
        """With those of these rows that were in doubt taken as real, but still listed."""
        if not (rows := rows & (self.grounds == Ground.TAIL)).any():
            return self
        chances, flagged = np.where(rows, 0, self.chances), self.flagged & ~rows
        return replace(self, chances=chances, flagged=flagged).on_ground(rows, ground)

    def listing(self, rows: Mask, ground: Ground) -> "Examined":
        """With these rows listed, unless they are already."""
        return self.on_ground(rows & (self.grounds == Ground.NONE), ground)

    def on_ground(self, rows: Mask, ground: Ground) -> "Examined":
        if not np.count_nonzero(rows):
            return self
        grounds = self.grounds.copy()
        grounds[rows] = ground
        return replace(self, grounds=grounds)

    def overruled(self, rulings: Vector | None) -> "Examined":
        """The analyst has the last word: 1 for an error, and −1 for a real value."""
        if rulings is None:
            return self
        ruled = rulings != 0
        chances, flagged = (np.where(ruled, rulings > 0, v) for v in (self.chances, self.flagged))
        return replace(self, chances=chances, flagged=flagged).on_ground(ruled, Ground.ANALYST)

    def flags(self) -> Flags:
        """A value in a point mass is given the typical expectation."""
        rows = np.flatnonzero(self.grounds)
        flags = Flags._make([rows, *(each[rows] for each in self.verdicts)])
        if (in_mass := np.isnan(flags.expected)).any() and not np.isnan(self.expected).all():
            flags.expected[in_mass] = np.nanmedian(self.expected)
        return flags


def unexamined(y: Vector) -> Examined:
    unknown = np.broadcast_to(np.nan, y.shape)
    chances, flagged, grounds = (np.zeros(y.size, kind) for kind in (float, bool, np.int8))
    return Examined(np.empty((0, y.size)), y, None, unknown, unknown, chances, flagged, grounds)


def examine(
    x: Matrix,
    y: Vector,
    filled_in: Mask | None,
    least: float,
    settings: Settings,
    learned: Vector | None = None,
) -> Examined:
    """By the column's own tails, before any other evidence. A chance under `least` is no doubt."""
    verdict = screen(x, y, filled_in, settings, learned)
    chances, flagged = verdict.chances, verdict.flagged
    grounds = (flagged | (chances > least)) * np.int8(Ground.TAIL)
    return Examined(x, y, filled_in, verdict.expected, verdict.spread, chances, flagged, grounds)


def refitted(column: Examined, x: Matrix, among: Mask, asked: Mask, settings: Settings) -> Pilot:
    """A pilot of some rows alone, on the terms x. It is NaN in any that are not `asked`."""
    rows = np.flatnonzero(among)
    y = column.y.clip(-settings.largest_value, settings.largest_value)
    if every := rows.size // settings.pilot.subsample:  # evenly by residual, which is quick to find
        rows = np.sort(rows[column.residual[rows].argsort()[every // 2 :: every]])
    needed = among & asked
    needed[rows] = True
    wanted = np.flatnonzero(needed)
    guessed = None if column.filled_in is None else column.filled_in[wanted]
    step, x = find_ties(y[rows], settings.ties).step, x.take(wanted, axis=1)
    x = x[independent_columns(x.take(fitted := wanted.searchsorted(rows), axis=1))]
    whole = np.full((2, y.size), np.nan)
    whole[:, wanted] = pilot(x, y[wanted], step, guessed, settings.pilot, fitted)
    return Pilot(*np.where(asked, whole, np.nan))
