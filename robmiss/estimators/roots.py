"""Solve RIPW's and RAIPW's two equations for μ and σ, and refuse their false roots.

With Tukey's ψ, the average of ψ² rises and then falls as σ grows, so it meets its target twice. The
true root is on the falling side. There the Jacobian has a negative entry for μ in the first
equation, and a positive determinant.
"""

from collections.abc import Callable

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Root
from robmiss.numerics.arrays import Matrix, Vector

Equations = Callable[[Vector], tuple[Vector, Matrix]]  # their values at (μ, σ), and their Jacobian

_FARTHEST = 5.0  # a root is believed within this factor of the starting σ, and as many σ in μ
_RESTARTS = (1.0, 1.5, 0.7)  # multiples of the starting σ
_LONGEST_STEP = 0.5  # in μ/σ and in log σ
_LAST_STEP = 1e-6  # Newton's method squares the error, so a step this small ends at the root
_MOST_STEPS, _MOST_HALVINGS = 50, 8


def find_root(equations: Equations, start: Vector) -> Root:
    """The root near `start`. Its scores are to be taken where the Jacobian was last checked."""
    (centre, spread), (value, at) = start, np.full((2, *start.shape), np.nan)
    for widen in _RESTARTS:
        candidate = _newton(equations, np.array([centre, spread * widen]))
        mu, sigma = candidate.value
        wanted = np.isnan(value) & (np.abs(mu - centre) < _FARTHEST * spread)
        wanted &= (spread / _FARTHEST < sigma) & (sigma < spread * _FARTHEST)
        value, at = np.where(wanted, candidate.value, value), np.where(wanted, candidate.at, at)
        if not np.isnan(value).any():
            return Root(value, at)
    raise FitError(
        "its equations have no root near the bulk of the data; "
        "try a larger c_sigma, a cap on the weights, or another method"
    )


def _newton(equations: Equations, theta: Vector) -> Root:
    """Newton's method in (μ/σ, log σ), halving each step until it helps. NaN if it finds no root.

    A replicate that has stopped `searching` stays where it is while the others go on.
    """
    root, searching = np.full(theta.shape, np.nan), np.ones(theta.shape[1:], bool)
    values, jacobian = equations(theta)
    for _ in range(_MOST_STEPS):
        (mu, sigma), (f, g), ((a, b), (c, d)) = theta, values, jacobian
        step = np.array([b * g - d * f, c * f - a * g]) / ((a * d - b * c) * sigma)  # by Cramer
        size = np.abs(step).max(axis=0)
        last = size < np.maximum(
            _LAST_STEP, 2 * np.spacing(np.abs(mu)) / sigma
        )  # or μ's last digit
        root = np.where(searching & last & (a < 0) & (a * d > b * c), _moved(theta, step), root)
        searching = searching & ~last & np.isfinite(size)
        if not searching.any():
            break
        step = np.where(searching, step * (_LONGEST_STEP / np.maximum(size, _LONGEST_STEP)), 0.0)
        for _ in range(_MOST_HALVINGS):
            values, jacobian = equations(trial := _moved(theta, step))
            if not (worse := searching & ~(np.hypot(*values) < np.hypot(f, g))).any():
                break
            step = np.where(worse, step / 2, step)
        theta, searching = trial, searching & ~worse
    return Root(root, theta)


def _moved(theta: Vector, step: Vector) -> Vector:
    mu, sigma = theta
    return np.array([mu + sigma * step[0], sigma * np.exp(step[1])])
