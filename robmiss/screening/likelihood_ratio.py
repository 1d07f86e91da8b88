"""An error could be in any row, but a real extreme is in a row that is prone to one."""

import numpy as np

from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.screening.column import Column
from robmiss.screening.settings import Settings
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
    as_error = prior * density(y[:, None], column.peers).mean(axis=1) / density(y, rows)
    either = as_error + 1 - prior
    log_odds = component.log_odds + column.records.weights[rows] @ np.log(either)
    return Component(log_odds, rows, as_error / either)


def _log_density(real_tail: Vector | None, settings: Settings) -> tuple[Vector, Vector]:
    """The logs of the bins' middles, and of the density there: the tail's plus some Student's t."""
    edges, df = bin_edges(settings.bins)[:-1], settings.ratio.student_df
    middles = (edges[1:] + edges[:-1]) / 2
    heights = settings.ratio.student_height * (1 + middles**2 / df) ** (-(df + 1) / 2)
    if real_tail is not None:
        heights += settings.ratio.tail_share * real_tail[:-1] / np.diff(edges)
    return np.log(middles), np.log(heights)
