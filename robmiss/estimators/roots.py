"""Solve RIPW's and RAIPW's two equations for μ and σ, and refuse their false roots.

With Tukey's ψ, the average of ψ² rises and then falls as σ grows, so it meets its target twice. The
true root is on the falling side. There the Jacobian has a negative entry for μ in the first
equation, and a positive determinant.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Root, Scores
from robmiss.numerics.arrays import Vector

_FARTHEST = 5.0  # a root is believed within this factor of the starting σ, and as many σ in μ
_RESTARTS = (1.0, 1.5, 0.7)  # multiples of the starting σ
_LONGEST_STEP = 0.5  # in μ/σ and in log σ
_LAST_STEP = 1e-6  # Newton's method squares the error, so a step this small ends at the root
_MOST_STEPS, _MOST_HALVINGS = 50, 8
# After so many steps, a stack no longer waits for so small a share of its replicates.
_USUAL_STEPS, _STRAGGLERS = 5, 0.1
_HALVINGS_IN_STACK = 2  # since it evaluates all of its replicates again for the sake of any


class Evaluation(NamedTuple):
    """The two equations' sums at some θ, and the way to each term's scores there."""

    sums: Vector
    scores: Callable[[], list[Scores]]


Evaluate = Callable[[Vector], Evaluation]


def find_root(evaluate: Evaluate, start: Vector) -> tuple[Root, list[Scores]]:
    """The root near `start`; and the terms' scores one last, negligible step short of it.

    In a stack, the value is NaN for any replicates that need a longer search than the others.
    """
    centre, spread = start
    for widen in _RESTARTS[:1] if centre.ndim else _RESTARTS:
        root, scores = _newton(evaluate, np.array([centre, spread * widen]))
        mu, sigma = root.value
        near = np.abs(mu - centre) < _FARTHEST * spread
        near &= (spread / _FARTHEST < sigma) & (sigma < spread * _FARTHEST)
        if near.any():
            return root._replace(value=np.where(near, root.value, np.nan)), scores
    raise FitError(
        "its equations have no root near the bulk of the data; "
        "try a larger c_sigma, a cap on the weights, or another method"
    )


def _newton(evaluate: Evaluate, theta: Vector) -> tuple[Root, list[Scores]]:
    """Newton's method in (μ/σ, log σ), halving each step until it helps. NaN if it finds no root.

    A replicate that has stopped `searching` stays where it is while the others go on.
    """
    root, searching = np.full(theta.shape, np.nan), np.ones(theta.shape[1:], bool)
    here = evaluate(theta)
    for steps in range(_MOST_STEPS):
        (mu, sigma), (u, v), scores = theta, here.sums, here.scores()
        (a, b), (c, d) = sum((each.jacobian for each in scores[1:]), scores[0].jacobian)
        step = np.array([b * v - d * u, c * u - a * v]) / ((a * d - b * c) * sigma)  # by Cramer
        size = np.abs(step).max(axis=0)
        last_digit = 2 * np.spacing(np.abs(mu)) / sigma  # μ cannot be written more finely
        last = size < np.maximum(_LAST_STEP, last_digit)
        root = np.where(searching & last & (a < 0) & (a * d > b * c), _moved(theta, step), root)
        searching = searching & ~last & np.isfinite(size)
        if not searching.any() or (steps >= _USUAL_STEPS and searching.mean() < _STRAGGLERS):
            break
        step = np.where(searching, step * (_LONGEST_STEP / np.maximum(size, _LONGEST_STEP)), 0.0)
        misfit = np.hypot(u, v)
        for _ in range(_HALVINGS_IN_STACK if searching.ndim else _MOST_HALVINGS):
            here = evaluate(trial := _moved(theta, step))
            if not (worse := searching & ~(np.hypot(*here.sums) < misfit)).any():
                break
            step = np.where(worse, step / 2, step)
        theta, searching = trial, searching & ~worse
    else:
        scores = here.scores()
    return Root(root, theta), scores


def _moved(theta: Vector, step: Vector) -> Vector:
    mu, sigma = theta
    return np.array([mu + sigma * step[0], sigma * np.exp(step[1])])
