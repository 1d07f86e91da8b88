"""The values of a column that are outside its point masses, with what the later steps need."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.spread import MAD_TO_SD, median
from robmiss.screening.copies import Records, weigh_copies
from robmiss.screening.pilot import pilot
from robmiss.screening.settings import Settings
from robmiss.screening.subsample import Rows, subsample
from robmiss.screening.ties import Ties


@dataclass(frozen=True)
class Column:
    """
    Attributes:
        expected, spread: the pilot's mean and SD for each row; `residual` is in those SDs.
        deviation: from the median, in robust SDs.
        real: the rows that are never errors.
        typical: rows that stand for the good ones, evenly spaced by residual.
        peers: rows that stand for all, evenly spaced by expected value.
    """

    y: Vector
    expected: Vector
    spread: Vector
    residual: Vector
    deviation: Vector
    real: Mask
    records: Records
    typical: Codes
    peers: Codes

    def residual_of(self, values: Matrix, rows: Codes) -> Matrix:
        """The standardised residuals that these values would have in those rows."""
        return (values - self.expected[rows]) / self.spread[rows]


def describe(
    x: Matrix,
    y: Vector,
    ties: Ties,
    filled_in: Mask | None,
    settings: Settings,
    learned: Vector | None = None,
) -> Column:
    """All the arrays are of the rows outside the point masses of `ties`."""
    rows = subsample(x, y, ties.step, settings.pilot)
    expected, spread = pilot(x, y, ties.step, filled_in, settings.pilot, rows, learned)
    residual, centred = (y - expected) / spread, y - median(y[rows])
    deviation = centred / max(MAD_TO_SD * median(np.abs(centred[rows])), ties.step)
    return Column(
        y,
        expected,
        spread,
        residual,
        deviation.clip(-settings.decision.farthest, settings.decision.farthest),
        real=ties.real[~ties.mass],
        records=weigh_copies(expected, y, settings.copies),
        typical=_evenly(residual, rows, settings.multiples.rows, settings.multiples.trim),
        peers=_evenly(expected, rows, settings.ratio.rows, settings.ratio.trim),
    )


def _evenly(values: Vector, among: Rows, most: int, trim: float) -> Codes:
    """Up to `most` rows at even ranks, symmetric about the middle, less `trim` at each end."""
    ordered = np.arange(values.size)[among][values[among].argsort()]
    return ordered[_even_ranks(ordered.size, most, trim)]


@lru_cache(maxsize=1024)
def _even_ranks(size: int, most: int, trim: float) -> Codes:
    lower = (np.linspace(trim, 1 / 2, min(size, most) // 2, endpoint=False) * size).astype(int)
    return np.append(lower, size - 1 - lower)
