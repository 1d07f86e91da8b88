"""The moments M_k = E[U^k; |U| < c] of U ~ N(a, s²), for compiled code."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import chebyshev

from robmiss.numerics.arrays import Output, Vector
from robmiss.numerics.compiled import helper

_NEGLIGIBLE = 9.0  # the normal tail beyond this many SDs is under 1e-18


def _mills(u: Vector) -> Vector:
    """(1 − Φ(z))/φ(z) times z + 3, which is smooth in u = (5z − 9)/(3z + 9). That spans ±1."""
    z = 9 * (1 + u) / (5 - 3 * u)
    tails = np.array([math.erfc(each / math.sqrt(2)) / 2 for each in z])
    return tails * np.exp(z * z / 2) * math.sqrt(2 * math.pi) * (z + 3)


# Highest power first. Polynomials are worked out for several rows at once, as erfc and exp are not.
_SERIES = chebyshev.Chebyshev.interpolate(_mills, 17).coef
_MILLS = np.array(chebyshev.cheb2poly(_SERIES)[::-1], float)
_EXP = 1 / np.array([math.factorial(k) for k in range(15, -1, -1)], float)


@helper
def _polynomial(coefficients: Vector, x: float) -> float:
    """Its odd and even powers apart, which the processor works on together."""
    odd = even = 0.0
    for k in range(coefficients.size // 2):
        odd, even = odd * (x * x) + coefficients[2 * k], even * (x * x) + coefficients[2 * k + 1]
    return odd * x + even


@helper
def tails_into(out: Output, a: Vector, s: float, c: float) -> None:
    """For a ≥ 0: Pr(U > c), φ there, Pr(U < −c), φ there, and Pr(|U| < c)."""
    for side in range(2):
        if side and c >= _NEGLIGIBLE * s:
            for i in range(a.size):
                out[2, i] = out[3, i] = 0.0
            break
        for i in range(a.size):
            signed = (c + a[i] if side else c - a[i]) * (1 / s)
            z = abs(signed) if abs(signed) < _NEGLIGIBLE else _NEGLIGIBLE
            reciprocal = 1 / (z + 3)
            ratio = _polynomial(_MILLS, (5 / 3 * z - 3) * reciprocal)
            density = _polynomial(_EXP, z * z * (-1 / 128))
            for _ in range(6):
                density *= density
            density = density * (1 / math.sqrt(2 * math.pi)) if z < _NEGLIGIBLE else 0.0
            tail = density * ratio * reciprocal
            out[2 * side, i], out[2 * side + 1, i] = (tail if signed > 0 else 1 - tail), density
            # Far right of the window both tails are near 1, so subtract the left ones.
            out[4, i] = out[4, i] - tail if side else (1 - tail if signed > 0 else tail)


@helper
def moments_by_recurrence(moments: Output, edges: Output, a: Vector, s: float, c: float) -> None:
    """Integrating by parts, from the `edges` and the M_0 that `tails_into` gives."""
    reach = s  # s·c^(k−1)
    for k in range(1, moments.shape[0]):
        sign, two_back = (1.0 if k % 2 else -1.0), (k - 2 if k > 1 else 0)
        for i in range(a.size):
            moments[k, i] = (
                a[i] * moments[k - 1, i]
                + (k - 1) * s * s * moments[two_back, i]
                - reach * (edges[1, i] - sign * edges[3, i])
            )
        reach *= c


@helper
def moments_by_series(moments: Output, a: Vector, s: float, c: float) -> None:
    """Where s is large beside c, and the recurrence would cancel.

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
            size = abs(term) if abs(term) > size else size
        unit = 2 * width
        for k in range(moments.shape[0]):
            moments[k, i] *= unit
            unit *= c
