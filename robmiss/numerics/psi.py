"""ψ functions, their derivatives and their exact Gaussian expectations.

All three are ψ(t) = P(clip(t, ±c)) with P(t) = t(1 − bend·t²)². Tukey's has bend = 1/c², Huber's
has bend = 0, and the identity is Huber's with c = ∞.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robmiss.numerics.arrays import Output, Row, Vector
from robmiss.numerics.compiled import helper, kernel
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

    def expect(
        self, power: int, out: tuple[Row, Row], y: tuple[Vector, float, Vector], at: list[float]
    ) -> tuple[float, float, float]:
        """E f((Y − μ)/σ) for f = ψ^power, where each Y is normal about its own centre.

        `y` has the centres, their one spread (which may be 0) and weights; `at` is (μ, σ). It
        fills `out` with each expectation and its slope in the centre, and returns the slopes of
        their weighted sum in μ, in σ and in the spread.
        """
        (centre, spread, weights), (mu, sigma) = y, at
        s, (c, bend) = spread / sigma, self
        if s and c != math.inf:
            work = np.empty(_WORK)
            sums = _integrate(*out, work, centre, weights, mu, sigma, s, power, c, bend)
        else:  # a spread only adds its square to the identity's
            added = s * s * (power - 1)
            sums = _evaluate(*out, centre, weights, mu, sigma, added, power, c, bend)
        slope, moment, in_spread = sums
        return -slope / sigma, -moment / sigma, in_spread / spread if spread else 0.0

    def values(self, power: int, t: Vector, spread: float = 0.0) -> tuple[Vector, Vector]:
        """E f(U) and E f′(U), for each U ~ N(t, spread²)."""
        out = np.empty(t.size), np.empty(t.size)
        self.expect(power, out, (t, spread, t), [0.0, 1.0])
        return out


def tukey(c: float) -> Psi:
    return Psi(c, 1 / c**2)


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
    values: Row,
    slopes: Row,
    y: Vector,
    weights: Vector,
    mu: float,
    sigma: float,
    added: float,
    power: int,
    c: float,
    bend: float,
) -> tuple[float, float, float]:
    """With U = (Y − μ)/σ, returns the weighted sums of E f′(U), E U·f′(U) and E (U − EU)·f′(U)."""
    in_slope = in_moment = in_spread = 0.0
    for i in range(y.size):
        t = (y[i] - mu) * (1 / sigma)
        f, slope = value_at(t, c, bend), slope_at(t, c, bend)
        f, slope = (f * f, 2 * f * slope) if power == 2 else (f, slope)
        values[i], slopes[i] = f + added, slope * (1 / sigma)
        in_slope += weights[i] * slope
        in_moment += weights[i] * (t * slope + 2 * added)
        in_spread += weights[i] * 2 * added
    return in_slope, in_moment, in_spread


@kernel
def _integrate(
    values: Row,
    slopes: Row,
    work: Output,
    centres: Vector,
    weights: Vector,
    mu: float,
    sigma: float,
    s: float,
    power: int,
    c: float,
    bend: float,
) -> tuple[float, float, float]:
    """The same, by the truncated moments of P^power and the constant tails. Works at a = |EU|."""
    value, slope, moment, edges = work[1], work[2], work[3], work[4:]
    factors = 2 * power if bend else 0  # of (1 − bend·t²), which the binomial theorem expands
    truncated, parity = work[8 : 9 + power + 2 * factors], -1.0 if power == 1 else 1.0
    tail = value_at(c, c, bend) * (value_at(c, c, bend) if power == 2 else 1.0)
    in_slope = in_moment = in_spread = 0.0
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
        for i in range(a.size):
            even, odd = (parity, -parity) if block[i] < mu else (1.0, 1.0)
            row = np.uint64(start + i)
            values[row], slopes[row] = even * value[i], odd * slope[i] * (1 / sigma)
            in_slope += weights[row] * odd * slope[i]
            in_moment += weights[row] * even * moment[i]
            in_spread += weights[row] * even * (moment[i] - slope[i] * a[i])
    return in_slope, in_moment, in_spread
