"""The shapes that a real tail, and an error component, may have: as shares of each bin.

Distances are in robust SDs from the middle of the data, on one side of it.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from robmiss.numerics.arrays import Matrix, Vector
from robmiss.screening.settings import (
    BinSettings,
    ErrorSettings,
    MultipleSettings,
    TailSettings,
    ViewSettings,
)


class Family(NamedTuple):
    """Some shapes: a row of shares of the bins for each, and its log prior weight."""

    shares: Matrix
    log_prior: Vector

    def joined(self, other: "Family") -> "Family":
        return Family._make(map(np.concatenate, zip(self, other, strict=True)))


class RealTails(NamedTuple):
    """A row for each bin, with each tail's share of it; and their logarithms."""

    shares: Matrix
    log_shares: Matrix


@cache
def bin_edges(bins: BinSettings) -> Vector:
    edges = bins.start + bins.inner_width * np.arange(bins.inner + 1)
    for ratio, number in bins.outer:
        edges = np.append(edges, edges[-1] * ratio ** np.arange(1, number + 1))
    return np.append(edges, np.inf)


@cache
def real_tails(bins: BinSettings, tails: TailSettings) -> RealTails:
    """Every tail that real values may have.

    A tail is that of (exp(gZ) − 1)/g for a normal Z, which is bounded for a bend g < 0, normal for
    g = 0 and lognormal for g > 0; or else Student's. Each comes in every scale.
    """
    from scipy.special import ndtr, stdtr

    excess = (bin_edges(bins) - bins.start) / np.array(tails.scales)[:, None]
    with np.errstate(divide="ignore"):
        bent = [ndtr(-bins.start - np.log(np.maximum(1 + g * excess, 0)) / g) for g in tails.bends]
    survival = np.vstack([*bent, *(stdtr(df, -bins.start - excess) for df, _ in tails.student)])
    shares = (tails.least_share - np.diff(survival / survival[:, :1])).T.copy()
    return RealTails(shares, np.log(shares))


def tail_prior(bend: float, width: float, tails: TailSettings) -> Vector:
    """The log weight of each of `real_tails`: Student's t about `bend`, and flat in log scale."""
    (bends, students), df = _bends_and_students(tails), tails.bend_df
    of_bends = -(df + 1) / 2 * np.log1p(((bends - bend) / width) ** 2 / df)
    return np.concatenate((of_bends, students)).repeat(len(tails.scales))


@cache
def _bends_and_students(tails: TailSettings) -> tuple[Vector, Vector]:
    return np.array(tails.bends), np.log([weight for _, weight in tails.student])


@cache
def lognormal_errors(bins: BinSettings, errors: ErrorSettings, view: ViewSettings) -> Family:
    """Lognormals of every width and location, each with a wider skirt and a few strays beyond."""
    from scipy.special import ndtr

    survival, odds = [], []
    for sd, weight, farthest in errors.lognormals:
        spacing = max(errors.spacing * sd, errors.least_spacing)
        nearest = math.log(view.nearest) + errors.clearance * sd
        for location in np.arange(nearest, farthest, spacing):
            inside = location - np.log(bin_edges(bins))
            core, skirt = ndtr(inside / sd), ndtr(inside / (sd + errors.skirt_sd))
            body = (1 - view.skirt) * core + view.skirt * skirt
            strays = np.minimum(1, np.exp(errors.stray_index * inside))
            survival.append((1 - errors.stray_share) * body + errors.stray_share * strays)
            odds.append(view.odds * weight * spacing / errors.log_range)
    return Family(-np.diff(survival), np.log(odds))


def empirical_errors(
    distances: Matrix, odds: Vector, bins: BinSettings, settings: MultipleSettings
) -> Family:
    """The smoothed histogram of each row of `distances`, if most of it lies in the tail."""
    edges = bin_edges(bins)
    in_tail = 2 * (distances > settings.median_distance).sum(axis=1) > distances.shape[1]
    in_tail &= distances.max(axis=1) > settings.greatest_distance
    ordered = distances[in_tail]
    ordered.sort()
    below = np.array([row.searchsorted(edges, "right") for row in ordered]).reshape(-1, edges.size)
    shares = (below[:, 1:] - below[:, :-1]) / (below[:, -1:] - below[:, :1])
    slopes = shares[:, 1:] - shares[:, :-1]
    shares[:, 1:-1] += settings.smoothing * (slopes[:, 1:] - slopes[:, :-1])
    uniform = settings.uniform_share
    return Family((1 - uniform) * shares + uniform / shares.shape[1], np.log(odds[in_tail]))
