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
        return Family(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


@cache
def bin_edges(bins: BinSettings) -> Vector:
    edges = bins.start + bins.inner_width * np.arange(bins.inner + 1)
    for ratio, number in bins.outer:
        edges = np.append(edges, edges[-1] * ratio ** np.arange(1, number + 1))
    return np.append(edges, np.inf)


@cache
def real_tails(bins: BinSettings, tails: TailSettings) -> tuple[Matrix, Matrix]:
    """Each tail's shares of the bins, and their logarithms.

    A tail is that of (exp(gZ) − 1)/g for a normal Z, which is bounded for a bend g < 0, normal for
    g = 0 and lognormal for g > 0; or else Student's. Each comes in every scale.
    """
    from scipy.special import ndtr, stdtr

    excess = (bin_edges(bins) - bins.start) / np.array(tails.scales)[:, None]
    with np.errstate(divide="ignore"):
        bent = [ndtr(-bins.start - np.log(np.maximum(1 + g * excess, 0)) / g) for g in tails.bends]
    survival = np.vstack([*bent, *(stdtr(df, -bins.start - excess) for df, _ in tails.student)])
    shares = tails.least_share - np.diff(survival / survival[:, :1])
    return shares, np.log(shares)


def tail_prior(bend: float, width: float, tails: TailSettings) -> Vector:
    """The log weight of each of `real_tails`: Student's t about `bend`, and flat in log scale."""
    t, df = (np.array(tails.bends) - bend) / width, tails.bend_df
    students = np.log([weight for _, weight in tails.student])
    return np.append(-(df + 1) / 2 * np.log1p(t**2 / df), students).repeat(len(tails.scales))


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
    in_tail = (distances > settings.median_distance).mean(axis=1) > 1 / 2
    in_tail &= distances.max(axis=1) > settings.greatest_distance
    counts = [np.bincount(edges.searchsorted(row), None, edges.size) for row in distances[in_tail]]
    shares = np.array(counts, float).reshape(-1, edges.size)[:, 1:]
    shares /= shares.sum(axis=1, keepdims=True)
    shares[:, 1:-1] += settings.smoothing * np.diff(shares, 2)
    uniform = settings.uniform_share
    return Family((1 - uniform) * shares + uniform / shares.shape[1], np.log(odds[in_tail]))
