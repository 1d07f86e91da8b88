"""ψ functions, their derivatives and their exact Gaussian expectations.

All three are ψ(t) = P(clip(t, ±c)) with P(t) = t(1 − bend·t²)². Tukey's has bend = 1/c², Huber's
has bend = 0, and the identity is Huber's with c = ∞.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robmiss.numerics.arrays import Matrix, Output, Row, Vector
from robmiss.numerics.compiled import helper, kernel
from robmiss.numerics.stacks import Number, each, least
from robmiss.numerics.truncated import moments_by_recurrence, moments_by_series, tails_into

_BLOCK = 256  # rows at a time, so that their moments stay in the processor's cache
_WORK = (19, _BLOCK)  # four rows, four of edges, and the truncated moments up to the tenth


class Psi(NamedTuple):
    """One ψ function. Build it with `tukey`, `huber` or `IDENTITY`."""

    c: float
    bend: float

    def weight(self, t: Vector) -> Vector:
        """ψ(t)/t: the share of its full weight that a standardised value keeps."""
        out = np.empty(t.size)
        _weights_into(out, t, *self)
        return out

    def values(self, power: int, t: Vector, spread: float = 0.0) -> tuple[Vector, Vector]:
        """For f = ψ^power: E f(U) and E f′(U), for each U ~ N(t, spread²)."""
        rows = expect((self, self), t, spread, t, 0.0, 1.0)[0]
        return rows[power - 1], rows[power + 1]


def expect(
    psis: tuple[Psi, Psi],
    centre: Vector,
    spread: Number,
    weights: Vector,
    mu: Number,
    sigma: Number,
) -> tuple[Matrix, Matrix]:
    """E f((Y − μ)/σ) for f = the first ψ, and the second squared. Both are bounded, or neither.

    Each Y is normal about its own centre, with one spread, which may be 0. Returns four rows: the
    two expectations, and their slopes in the centre. Then, for each f, the slopes of the weighted
    sum in μ, in σ and in the spread.
    """
    (*stack, size), (first, second) = centre.shape, psis
    rows, sums = np.empty((*stack, 4, size)), np.empty((*stack, 2, 3))
    given = centre, weights, mu, sigma, spread, *first, *second
    if first.c != math.inf and least(spread):
        each(_integrate, centre.ndim > 1)(rows, sums, np.empty(_WORK), *given)
    else:
        each(_evaluate, centre.ndim > 1)(rows, sums, *given)
    return rows, sums


@lru_cache(maxsize=256)
def tukey(c: float) -> Psi:
    return Psi(c, 1 / c**2)


@lru_cache(maxsize=256)
def huber(c: float) -> Psi:
    return Psi(c, 0.0)


IDENTITY = huber(math.inf)


def named(family: str, c: float) -> Psi:
    return {"tukey": tukey(c), "huber": huber(c), "identity": IDENTITY}[family]


@lru_cache(maxsize=256)
def normal_square(psi: Psi) -> float:
    """E ψ²(Z) for a standard normal Z: the constant that makes a scale equation consistent."""
    return float(psi.values(2, np.zeros(1), 1.0)[0][0])


@helper
def weight_at(t: float, c: float, bend: float) -> float:
    inside = c if abs(t) > c else t
    fade = 1 - bend * inside * inside
    return fade * fade * (1.0 if abs(t) <= c else c / abs(t))


@helper
def value_at(t: float, c: float, bend: float) -> float:
    inside = c if t > c else -c if t < -c else t
    fade = 1 - bend * inside * inside
    return inside * fade * fade


@helper
def slope_at(t: float, c: float, bend: float) -> float:
    return (1 - bend * t * t) * (1 - 5 * bend * t * t) if abs(t) < c else 0.0


@kernel
def _weights_into(out: Row, t: Vector, c: float, bend: float) -> None:
    for i in range(t.size):
        out[i] = weight_at(t[i], c, bend)


@kernel
def _evaluate(
    rows: Output,
    sums: Output,
    y: Vector,
    weights: Vector,
    mu: float,
    sigma: float,
    spread: float,
    c: float,
    bend: float,
    c_square: float,
    bend_square: float,
) -> None:
    """Where there is no spread; or for the identity, to whose square a spread only adds its own."""
    s = spread / sigma
    total = in_mu = in_sigma = square_in_mu = square_in_sigma = 0.0
    for i in range(y.size):
        t = (y[i] - mu) * (1 / sigma)
        f, slope = value_at(t, c_square, bend_square), slope_at(t, c, bend) * (1 / sigma)
        square_slope = 2 * f * slope_at(t, c_square, bend_square) * (1 / sigma)
        rows[0, i], rows[1, i] = value_at(t, c, bend), f * f + s * s
        rows[2, i], rows[3, i] = slope, square_slope
        total += weights[i]
        in_mu -= weights[i] * slope
        in_sigma -= weights[i] * slope * t
        square_in_mu -= weights[i] * square_slope
        square_in_sigma -= weights[i] * square_slope * t
    sums[0, 0], sums[0, 1], sums[0, 2] = in_mu, in_sigma, 0.0
    sums[1, 0], sums[1, 2] = square_in_mu, 2 * total * s / sigma
    sums[1, 1] = square_in_sigma - s * sums[1, 2]


@kernel
def _integrate(
    rows: Output,
    sums: Output,
    work: Output,
    centres: Vector,
    weights: Vector,
    mu: float,
    sigma: float,
    spread: float,
    c: float,
    bend: float,
    c_square: float,
    bend_square: float,
) -> None:
    """By the truncated moments of P^power and the constant tails, at a = |EU|; U = (Y − μ)/σ."""
    value, slope, moment, edges, s = work[1], work[2], work[3], work[4:], spread / sigma
    for power in range(1, 3):
        factors = 2 * power if bend else 0  # of (1 − bend·t²), which the binomial theorem expands
        truncated, parity = work[8 : 9 + power + 2 * factors], -1.0 if power == 1 else 1.0
        tail = value_at(c, c, bend) * (value_at(c, c, bend) if power == 2 else 1.0)
        in_slope = in_moment = in_spread = 0.0  # sums of E f′(U), E U·f′(U) and E (U − EU)·f′(U)
        for start in range(0, centres.size, _BLOCK):
            block = centres[start : start + _BLOCK]
            a, coefficient = work[0, : block.size], 1.0
            for i in range(a.size):
                a[i] = abs((block[i] - mu) * (1 / sigma))
            tails_into(edges, a, s, c)
            if s < c / 2:
                moments_by_recurrence(truncated, edges, a, s, c)
            else:
                moments_by_series(truncated, a, s, c)
            for i in range(a.size):
                value[i] = tail * (edges[0, i] + parity * edges[2, i])
                slope[i] = moment[i] = 0.0
            for term in range(factors + 1):
                k = power + 2 * term
                for i in range(a.size):
                    value[i] += coefficient * truncated[k, i]
                    slope[i] += k * coefficient * truncated[k - 1, i]
                    moment[i] += k * coefficient * truncated[k, i]
                coefficient *= -bend * (factors - term) / (term + 1)
            values, slopes = rows[power - 1], rows[power + 1]
            for i in range(a.size):
                even, odd = (parity, -parity) if block[i] < mu else (1.0, 1.0)
                row = np.uint64(start + i)
                values[row], slopes[row] = even * value[i], odd * slope[i] * (1 / sigma)
                in_slope += weights[row] * odd * slope[i]
                in_moment += weights[row] * even * moment[i]
                in_spread += weights[row] * even * (moment[i] - slope[i] * a[i])
        sums[power - 1, 0], sums[power - 1, 1] = -in_slope / sigma, -in_moment / sigma
        sums[power - 1, 2], c, bend = in_spread / spread, c_square, bend_square
