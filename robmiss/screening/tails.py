"""Look for an error component in one tail of some values: the outcomes, or their residuals."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.spread import MAD_TO_SD, median
from robmiss.screening.copies import Records
from robmiss.screening.mixture import posterior
from robmiss.screening.settings import BinSettings, ScaleSettings, Settings, ViewSettings
from robmiss.screening.shapes import Family, bin_edges, lognormal_errors, real_tails, tail_prior


@dataclass(frozen=True)
class Tail:
    """One side of some values, standardised so that a normal tail would be a standard one.

    Attributes:
        origin, unit: a value's distance is (value − origin) / unit; unit < 0 in a lower tail.
        distances, steps: each row's distance, and the width of its rounding interval.
        bend: the bend that the middle of the data foretells.
    """

    origin: float
    unit: float
    distances: Vector
    steps: Vector
    bend: float

    def distance(self, values: Vector) -> Vector:
        return (values - self.origin) / self.unit


@dataclass(frozen=True)
class Component:
    """The log odds that there are errors; and if there are, these rows' probabilities of being one.

    `real_tail` is the fitted tail's shares of the bins.
    """

    log_odds: float
    rows: Codes
    probabilities: Vector
    real_tail: Vector | None = None


NO_COMPONENT = Component(-math.inf, np.zeros(0, np.intp), np.zeros(0))


def both_tails(values: Vector, steps: Vector, settings: ScaleSettings) -> tuple[Tail, Tail]:
    """The upper and the lower. `steps` is how finely each value is recorded."""
    ordered, least = np.sort(values), median(steps) / 2
    centre = (ordered.item(values.size // 2) + ordered.item(-1 - values.size // 2)) / 2
    mad = max(MAD_TO_SD * median(np.abs(ordered - centre), overwrite=True), least)

    def tail(side: int) -> Tail:
        def quantiles(levels: tuple[float, float]) -> list[float]:
            return [side * (ordered[::side].item(int(p * values.size)) - centre) for p in levels]

        (start, end), (z_start, z_end) = quantiles(settings.shoulder), settings.normal_shoulder
        shoulder_sd = settings.shoulder_allowance * (end - start) / (z_end - z_start)
        # Errors can only widen the MAD and the shoulder, so the smaller is the safer.
        unit = max(min(mad, shoulder_sd), settings.least_unit * mad, least)
        origin = centre + side * (min(start, settings.farthest_shoulder * mad) - z_start * unit)
        bend = _foretold_bend(quantiles(settings.inner), quantiles(settings.outer), mad, settings)
        return Tail(origin, side * unit, (values - origin) / (side * unit), steps / unit, bend)

    return tail(1), tail(-1)


def _foretold_bend(
    inner: list[float], outer: list[float], mad: float, settings: ScaleSettings
) -> float:
    """A tail is expected to go on as the middle begins: skewed, or peaked.

    `inner` and `outer` are pairs of quantiles, less the median.
    """
    inner_range, outer_range = inner[1] - inner[0], outer[1] - outer[0]
    slack = settings.slack * outer_range + settings.least_slack * mad
    skew = math.log((slack + outer[1]) / (slack - outer[0]))
    peak = math.log((slack + outer_range) / (slack + inner_range) / settings.normal_peak)
    return max(settings.usual_bend + settings.bend_per_peak * peak, settings.bend_per_skew * skew)


def fit_component(
    tail: Tail,
    records: Records,
    view: ViewSettings,
    settings: Settings,
    further: Family | None = None,
) -> Component:
    """Among the rows with a positive weight. The errors are lognormal, or of a `further` shape."""
    rows = ((tail.distances > view.least) & (records.weights > 0)).nonzero()[0]
    if not rows.size:
        return NO_COMPONENT
    counts = _count(tail, records, settings.bins)
    tails = real_tails(settings.bins, settings.tails)
    log_prior = tail_prior(tail.bend, view.bend_width, settings.tails)
    errors = lognormal_errors(settings.bins, settings.errors, view)
    if further is not None:
        errors = errors.joined(further)
    log_odds, error_share, real_tail = posterior(
        counts, tails, log_prior, errors, settings.bins.inner, view.trust, settings.mixture
    )
    bins = bin_edges(settings.bins).searchsorted(tail.distances[rows]) - 1
    return Component(log_odds, rows, error_share[bins], real_tail)


def _count(tail: Tail, records: Records, bins: BinSettings) -> Vector:
    """The weight in each bin, with each value spread evenly over its rounding interval."""
    edges = bin_edges(bins)
    parts = bins.rounding_parts if tail.steps.max() > bins.finest_step else 1
    (near,) = (tail.distances + tail.steps > bins.start).nonzero()
    places = edges.searchsorted((tail.distances[near] + _middles(parts) * tail.steps[near]).ravel())

    def totals(weights: Vector) -> Vector:
        of_parts = np.concatenate([weights[near] / parts] * parts)
        return np.bincount(places, of_parts, edges.size)[1:].astype(float, copy=False)

    counts = totals(records.weights)
    return counts if records.once is None else np.maximum(counts, totals(records.once).clip(max=1))


@cache
def _middles(parts: int) -> Matrix:
    """Of so many equal parts of the interval from −1/2 to 1/2, as a column."""
    return (np.arange(parts)[:, None] + 1 / 2) / parts - 1 / 2
