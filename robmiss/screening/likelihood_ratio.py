"""An error could be in any row, but a real extreme is in a row that is prone to one."""

from functools import cache

import numpy as np

from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.screening.column import Column
from robmiss.screening.settings import BinSettings, RatioSettings, Settings
from robmiss.screening.shapes import bin_edges
from robmiss.screening.tails import Component, Tail


def given_covariates(
    component: Component,
    column: Column,
    residuals: Tail,
    real_tail: Vector | None,
    settings: Settings,
) -> Component:
    """Update a component of the outcomes by each value's ratio L = f(y) / f(y | x).

    A value's probability p becomes pL / (pL + 1 − p), and the odds of the component are multiplied
    by that denominator. The density f(y | x) comes from `real_tail`, as fitted to the `residuals`.
    """
    possible = component.probabilities > settings.ratio.least_probability
    rows, prior = component.rows[possible], component.probabilities[possible]
    if not rows.size:
        return component
    log_distances, log_heights = _log_density(real_tail, settings)

    def density(y: Matrix, given: Codes) -> Matrix:
        distances = residuals.distance(column.residual_of(y, given))
        at = np.log(np.maximum(distances, settings.ratio.least_distance))
        return np.exp(np.interp(at, log_distances, log_heights)) / column.spread[given]

    y = column.y[rows]
    in_any_row = density(y[:, None], column.peers).sum(axis=1) / column.peers.size
    as_error = prior * in_any_row / density(y, rows)
    either = as_error + 1 - prior
    log_odds = component.log_odds + column.records.weights[rows] @ np.log(either)
    return Component(log_odds, rows, as_error / either)


def _log_density(real_tail: Vector | None, settings: Settings) -> tuple[Vector, Vector]:
    """The logs of the bins' middles, and of the density there: the tail's plus some Student's t."""
    log_middles, widths, heights = _student(settings.bins, settings.ratio)
    if real_tail is not None:
        heights = heights + settings.ratio.tail_share * real_tail[:-1] / widths
    return log_middles, np.log(heights)


@cache
def _student(bins: BinSettings, ratio: RatioSettings) -> tuple[Vector, Vector, Vector]:
    """For each finite bin: the log of its middle, its width, and Student's density there."""
    edges, df = bin_edges(bins)[:-1], ratio.student_df
    middles = (edges[1:] + edges[:-1]) / 2
    heights = ratio.student_height * (1 + middles**2 / df) ** (-(df + 1) / 2)
    return np.log(middles), np.diff(edges), heights
