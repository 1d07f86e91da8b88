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

_NEGLIGIBLE = 9.0  # the normal tail beyond this many SDs is under 1e-18
_BLOCK = 256  # rows at a time, so that their moments stay in the processor's cache
# What `expect_into` works in: 4 rows of edges, |a|, and the moments up to the 10th.
SCRATCH = (16, _BLOCK)


class Psi(NamedTuple):
    """One ψ function. Build it with `tukey`, `huber` or `IDENTITY`."""

    c: float
    bend: float

    def weight(self, t: Vector) -> Vector:
        """ψ(t)/t: the share of its full weight that a standardised value keeps."""
        out = np.empty(t.size)
        _weights_into(out, t, *self)
        return out

    def expect(self, power: int, a: Vector, s: float = 0.0) -> Matrix:
        """The rows E f(U), E f′(U) and E U·f′(U), for f = ψ^power and each U ~ N(a, s²).

        The second row is the derivative of the first in a; the derivative in s is
        (third − a·second)/s. With s = 0 they are plain values at a.
        """
        out = np.empty((3, a.size))
        expect_into(out, np.empty(SCRATCH), a, s, power, *self)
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
    return float(psi.expect(2, np.zeros(1), 1.0)[0, 0])


@helper
def weight_at(t: float, c: float, bend: float) -> float:
    inside = min(abs(t), c)
    return (1 - bend * inside * inside) ** 2 * (1.0 if abs(t) <= c else c / abs(t))


@helper
def value_at(t: float, c: float, bend: float) -> float:
    inside = max(-c, min(t, c))
    return inside * (1 - bend * inside * inside) ** 2


@helper
def slope_at(t: float, c: float, bend: float) -> float:
    return (1 - bend * t * t) * (1 - 5 * bend * t * t) if abs(t) < c else 0.0


@kernel
def _weights_into(out: Row, t: Vector, c: float, bend: float) -> None:
    for i in range(t.size):
        out[i] = weight_at(t[i], c, bend)


@helper
def _upper_tail(z: float) -> tuple[float, float]:
    """1 − Φ(z) and φ(z)."""
    if abs(z) > _NEGLIGIBLE:
        return (0.0 if z > 0 else 1.0), 0.0
    return 0.5 * math.erfc(z / math.sqrt(2)), math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


@helper
def _moments_by_recurrence(moments: Output, edges: Matrix, a: Vector, s: float, c: float) -> None:
    """M_k = E[U^k; |U| < c] for a ≥ 0, integrating by parts. `edges` is as in `_integrate`."""
    for i in range(a.size):
        # Far right of the window both tails are near 1, so take the difference of the left ones.
        left_of_c = _upper_tail((a[i] - c) / s)[0] if a[i] > c else 1 - edges[0, i]
        moments[0, i] = left_of_c - edges[2, i]
    reach = s  # s·c^(k−1)
    for k in range(1, moments.shape[0]):
        sign, two_back = (1.0 if k % 2 else -1.0), max(k - 2, 0)
        for i in range(a.size):
            moments[k, i] = (
                a[i] * moments[k - 1, i]
                + (k - 1) * s * s * moments[two_back, i]
                - reach * (edges[1, i] - sign * edges[3, i])
            )
        reach *= c


@helper
def _moments_by_series(moments: Output, a: Vector, s: float, c: float) -> None:
    """The same moments where s is large beside c, and the recurrence would cancel.

    The density is a Hermite series in u/c, which is integrated term by term.
    """
    width = c / s
    for i in range(a.size):
        for k in range(moments.shape[0]):
            moments[k, i] = 0.0
        z = a[i] / s
        previous, term, j = 0.0, math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi), 0
        size = term
        while abs(term) + abs(previous) > 1e-18 * size:
            for k in range(j % 2, moments.shape[0], 2):
                moments[k, i] += term / (j + k + 1)
            j += 1
            previous, term = term, width * (z * term - width * previous) / j
            size = max(size, abs(term))
        unit = 2 * width
        for k in range(moments.shape[0]):
            moments[k, i] *= unit
            unit *= c


@helper
def _integrate(
    out: Output, scratch: Output, centres: Vector, s: float, power: int, c: float, bend: float
) -> None:
    """Sum the truncated moments of P^power, and add the constant tails. Works at |a|."""
    factors = 2 * power if bend else 0  # of (1 − bend·t²), which the binomial theorem expands
    parity, tail = (-1.0 if power == 1 else 1.0), value_at(c, c, bend)
    tail *= tail if power == 2 else 1.0
    # The edges are Pr(U > c), φ there, Pr(U < −c), and φ there.
    edges, moments = scratch, scratch[5 : 6 + power + 2 * factors]
    for start in range(0, centres.size, _BLOCK):
        block = centres[start : start + _BLOCK]
        a, value, slope, moment = (
            scratch[4, : block.size],
            out[0, start:],
            out[1, start:],
            out[2, start:],
        )
        for i in range(a.size):
            a[i] = abs(block[i])
            edges[0, i], edges[1, i] = _upper_tail((c - a[i]) * (1 / s))
            edges[2, i], edges[3, i] = _upper_tail((c + a[i]) * (1 / s))
            value[i] = tail * (edges[0, i] + parity * edges[2, i])
            slope[i] = moment[i] = 0.0
        if s < c / 2:
            _moments_by_recurrence(moments, edges, a, s, c)
        else:
            _moments_by_series(moments, a, s, c)
        coefficient = 1.0
        for term in range(factors + 1):
            k = power + 2 * term
            for i in range(a.size):
                value[i] += coefficient * moments[k, i]
                slope[i] += k * coefficient * moments[k - 1, i]
                moment[i] += k * coefficient * moments[k, i]
            coefficient *= -bend * (factors - term) / (term + 1)
        for i in range(a.size):
            even, odd = (parity, -parity) if block[i] < 0 else (1.0, 1.0)
            value[i], slope[i], moment[i] = even * value[i], odd * slope[i], even * moment[i]


@kernel
def expect_into(
    out: Output, scratch: Output, a: Vector, s: float, power: int, c: float, bend: float
) -> None:
    """`Psi.expect`, for compiled callers."""
    if s != 0 and c != math.inf:
        _integrate(out, scratch, a, s, power, c, bend)
        return
    added = s * s if power == 2 else 0.0  # all that a spread does to the identity
    for i in range(a.size):
        value, slope = value_at(a[i], c, bend), slope_at(a[i], c, bend)
        if power == 2:
            value, slope = value * value, 2 * value * slope
        out[0, i], out[1, i], out[2, i] = value + added, slope, a[i] * slope + 2 * added
