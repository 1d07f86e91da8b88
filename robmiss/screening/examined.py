"""One column while the evidence about it is weighed. Each step gives a new copy."""

from dataclasses import dataclass, replace

import numpy as np

from robmiss.models.terms import independent_columns
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.lazy import lazy
from robmiss.screening.flags import Flags, Ground
from robmiss.screening.pilot import pilot
from robmiss.screening.screen import screen
from robmiss.screening.settings import Settings
from robmiss.screening.ties import find_ties


@dataclass(frozen=True)
class Examined:
    """The values y, the terms x that predict them, and the verdict so far on every row.

    `expected` and `spread` are NaN where y is missing or in a point mass. The last terms are
    so many `earlier` visits.
    """

    x: Matrix
    y: Vector
    filled_in: Mask | None
    expected: Vector
    spread: Vector
    chances: Vector
    flagged: Mask
    grounds: Codes
    earlier: int = 0

    @lazy
    def residual(self) -> Vector:
        return (self.y - self.expected) / self.spread

    @lazy
    def kept_range(self) -> tuple[float, float]:
        kept = self.y[~(self.flagged | np.isnan(self.y))]
        return kept.min(initial=np.inf), kept.max(initial=-np.inf)

    def replaced(self, rows: Mask) -> Vector:
        """The values, with the expected ones in these rows."""
        return np.where(rows, self.expected, self.y)

    def acquitted(self, rows: Mask, ground: Ground) -> "Examined":
        """With those of these rows that were in doubt taken as real, but still listed."""
        if not (rows := rows & (self.grounds == Ground.TAIL)).any():
            return self
        chances, grounds = np.where(rows, 0, self.chances), np.where(rows, ground, self.grounds)
        return replace(self, chances=chances, flagged=self.flagged & ~rows, grounds=grounds)

    def listing(self, rows: Mask, ground: Ground) -> "Examined":
        """With these rows listed, unless they are already."""
        return replace(self, grounds=np.where(rows & (self.grounds == 0), ground, self.grounds))

    def overruled(self, rulings: Vector | None) -> "Examined":
        """The analyst has the last word: 1 for an error, and −1 for a real value."""
        if rulings is None:
            return self
        ruled = rulings != 0
        return replace(
            self,
            chances=np.where(ruled, rulings > 0, self.chances),
            flagged=np.where(ruled, rulings > 0, self.flagged),
            grounds=np.where(ruled, Ground.ANALYST, self.grounds),
        )

    def flags(self) -> Flags:
        """A value in a point mass is given the typical expectation."""
        rows = np.flatnonzero(self.grounds)
        columns = self.chances, self.flagged, self.grounds, self.expected, self.spread
        flags = Flags._make([rows, *(column[rows] for column in columns)])
        if (in_mass := np.isnan(flags.expected)).any() and not np.isnan(self.expected).all():
            flags.expected[in_mass] = np.nanmedian(self.expected)
        return flags


def unexamined(y: Vector) -> Examined:
    unknown, (chances, flagged, grounds) = np.full(y.size, np.nan), _no_verdict(y.size)
    return Examined(np.empty((0, y.size)), y, None, unknown, unknown, chances, flagged, grounds)


def _no_verdict(size: int) -> tuple[Vector, Mask, Codes]:
    return np.zeros(size), np.zeros(size, bool), np.zeros(size, np.intp)


def examine(
    x: Matrix, y: Vector, filled_in: Mask | None, least: float, settings: Settings
) -> Examined:
    """By the column's own tails, before any other evidence. A chance under `least` is no doubt."""
    screening = screen(x, y, filled_in=filled_in, settings=settings)
    assert screening.expected is not None and screening.spread is not None
    chances, flagged, grounds = _no_verdict(y.size)
    chances[screening.rows], flagged[screening.rows] = screening.chances, screening.flagged
    grounds[flagged | (chances > least)] = Ground.TAIL
    return Examined(
        x, y, filled_in, screening.expected, screening.spread, chances, flagged, grounds
    )


def refitted(column: Examined, x: Matrix, rows: Codes, settings: Settings) -> tuple[Vector, Vector]:
    """The expected values and residual SDs of some rows, by a pilot of their own on the terms x."""
    x, y = (
        x.take(rows, axis=1),
        column.y[rows].clip(-settings.largest_value, settings.largest_value),
    )
    guessed = None if column.filled_in is None else column.filled_in[rows]
    step = find_ties(y, settings.ties).step
    return pilot(x[independent_columns(x)], y, step, guessed, settings.pilot)
