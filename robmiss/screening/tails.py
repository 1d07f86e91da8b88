"""Look for a lump of errors in one tail of some values: of the outcomes, or of their residuals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.spread import MAD_TO_SD, median
from robmiss.screening.mixture import count_bins, weigh
from robmiss.screening.shapes import EDGES, INNER, lumps, real_tails, tail_prior
from robmiss.screening.ties import Records

Shapes = tuple[Matrix, Vector]  # some lumps' shares of the bins, and their prior log odds
_QUARTILE, _DECILE = 0.6745, 1.2816  # of a normal
_MIDDLES, _WIDTHS = (EDGES[1:-1] + EDGES[:-2]) / 2, np.diff(EDGES[:-1])
_STUDENT = 0.11 * (1 + _MIDDLES**2 / 4) ** -2.5


class Beliefs(NamedTuple):
    """What is assumed of a tail before seeing it. docs/taipw.md says how these were chosen.

    Attributes:
        odds: the prior odds of a lump.
        width: the prior's scale for a real tail's bend.
        trust: the most values that one bin can count for.
        nearest, skirt: how near a lump may lie, and the share of it that is spread widely.
        least: no value nearer than this is an error.
    """

    odds: float
    width: float
    trust: float
    nearest: float
    skirt: float
    least: float


@dataclass(frozen=True)
class Lump:
    """The log odds that there is a lump; and if there is, these rows' chances of being in it."""

    log_odds: float
    rows: Codes
    chances: Vector
    real: Vector | None = None  # the real tail's shares of the bins


NO_LUMP = Lump(-math.inf, np.zeros(0, np.intp), np.zeros(0))


def chance(log_odds: float) -> float:
    return (1 + math.tanh(log_odds / 2)) / 2


class Tail:
    """The values on one side of the median, as distances in robust SDs of that side.

    `ordered` is the values in order, and `step` how finely each is recorded.
    """

    def __init__(
        self, values: Vector, ordered: Vector, step: Vector, side: int, beliefs: Beliefs
    ) -> None:
        size, centre = values.size, (ordered[values.size // 2] + ordered[-1 - values.size // 2]) / 2
        places = (np.array([0.12, 0.3, 0.7, 0.75, 0.88, 0.9]) * size).astype(int)
        far, near, p70, p75, p88, p90 = (side * (ordered[::side][places] - centre)).tolist()
        least = median(step) / 2
        mad = max(MAD_TO_SD * median(np.abs(ordered - centre), overwrite=True), least)
        # Errors can only widen these two measures, so the smaller is the safer.
        self._unit = max(min(mad, 1.2 * (p90 - p75) / (_DECILE - _QUARTILE)), mad / 4, least)
        self._origin = centre + side * (min(p75, 2 * mad) - _QUARTILE * self._unit)
        self.side, self._beliefs = side, beliefs
        self.distances, self._blur = self.distance(values), step / self._unit

        # A tail is expected to go on as the middle of the data begins: skewed, or peaked.
        slack = 0.05 * (p88 - far) + 1e-9 * mad
        skew = math.log((p88 + slack) / (slack - far))
        peak = math.log((p88 - far + slack) / (p70 - near + slack) / 2.13)
        self._prior = tail_prior(max(0.3 + 0.5 * peak, 0.85 * skew), beliefs.width)

    def distance(self, values: Vector) -> Vector:
        return (values - self._origin) * (self.side / self._unit)

    def lump(self, records: Records, shapes: Callable[[], Shapes] | None = None) -> Lump:
        """Among the rows with a positive weight. `shapes` gives more lumps to try."""
        rows = np.flatnonzero((self.distances > self._beliefs.least) & (records.weights > 0))
        if not rows.size:
            return NO_LUMP
        counts = count_bins(self.distances, self._blur, records.weights, EDGES)
        if records.once is not None:
            distinct = count_bins(self.distances, self._blur, records.once, EDGES)
            counts = np.maximum(counts, distinct.clip(max=1))
        known, prior = lumps(self._beliefs.nearest, self._beliefs.skirt)
        prior = prior + math.log(self._beliefs.odds)
        if shapes is not None:
            known, prior = (
                np.concatenate([known, shapes()[0]]),
                np.concatenate([prior, shapes()[1]]),
            )
        log_odds, errors, without_lump, with_lump = weigh(
            counts, *real_tails(), self._prior, known, prior, INNER, self._beliefs.trust
        )
        chances = errors[EDGES.searchsorted(self.distances[rows]) - 1].clip(max=1 - 1e-9)
        real = without_lump + chance(log_odds) * (with_lump - without_lump)
        return Lump(log_odds, rows, chances, real)

    def shapes(self, values: Matrix, log_odds: Vector) -> Shapes:
        """Each row of `values` as a lump, if most of it lies in this tail.

        Otherwise it is only a wider copy of the real values, which is what a heavy tail is too.
        """
        distances, size = self.distance(values), values.shape[1]
        far = np.flatnonzero(
            (2 * (distances > 1.5).sum(axis=1) > size) & (distances.max(axis=1) > 3)
        )
        shares, blur, ones = np.empty((far.size, EDGES.size - 1)), np.zeros(size), np.ones(size)
        for place, k in enumerate(far):
            shares[place] = count_bins(distances[k], blur, ones, EDGES)
        shares /= shares.sum(axis=1, keepdims=True)
        shares[:, 1:-1] = 0.7 * shares[:, 1:-1] + 0.15 * (shares[:, 2:] + shares[:, :-2])
        return 0.98 * shares + 0.02 / shares.shape[1], log_odds[far]

    def density(self, values: Matrix, lump: Lump) -> Matrix:
        """Of real values, up to a factor: the fitted tail, plus some of Student's t on 4."""
        heights = _STUDENT if lump.real is None else _STUDENT + 0.21 * lump.real[:-1] / _WIDTHS
        distances = np.log(np.maximum(self.distance(values), 0.1))
        return np.exp(np.interp(distances, np.log(_MIDDLES), np.log(heights)))
