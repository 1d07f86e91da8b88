"""E f(U) for a normal U, where f is a polynomial inside ±c and constant on each side beyond.

Every ψ function and its square are of that form. With U ~ N(a, s²), l = (−c − a)/s and
u = (c − a)/s, the truncated moments M_k = E[U^k; |U| < c] follow by integrating by parts:

    M_0 = Φ(u) − Φ(l)
    M_k = a·M_(k−1) + (k − 1)·s²·M_(k−2) − s·(c^(k−1)·φ(u) − (−c)^(k−1)·φ(l))

For f(t) = Σ f_k·t^k inside ±c, E f(U) is Σ f_k·M_k plus f(±c) times the two tail probabilities.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre

from robmiss.numerics.arrays import Matrix, Vector
from robmiss.numerics.compiled import inlined, ufunc

DEGREE = 10  # of the square of Tukey's ψ, the highest that is needed
_NEGLIGIBLE = 9.0  # the normal tail beyond this many SDs is under 1e-18
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
# Where s is over half of c the recurrence loses digits, but the density is then so smooth inside ±c
# that Gauss–Legendre quadrature is exact to rounding.
_NODES, _NODE_WEIGHTS = legendre.leggauss(24)


@ufunc("(n),(),(j),(j,k),(j,e)->(j,n),(j,n),(j,n)", "f8[::1], f8, f8[::1]" + 5 * ", f8[:,::1]")
def normal_expectation(
    a: Vector,
    s: float,
    c: Vector,
    f: Matrix,
    beyond: Matrix,
    value: Matrix,
    d_a: Matrix,
    d_s: Matrix,
) -> None:
    """E f(U) for each U ~ N(a, s²), and its derivatives E f′(U) in a and E[f′(U)(U − a)/s] in s.

    There is a row for each of several functions. `f` holds their DEGREE + 1 coefficients, lowest
    power first, and `beyond` their values at −c and at c.
    """
    for j in range(c.size):
        below, above = beyond[j, 0], beyond[j, 1]
        if s == 0:
            for i in range(a.size):
                inside, slope = _value_and_slope(f[j], a[i])
                value[j, i] = above if a[i] >= c[j] else below if a[i] <= -c[j] else inside
                d_a[j, i], d_s[j, i] = slope if abs(a[i]) < c[j] else 0.0, 0.0
            continue
        wide = s >= c[j] / 2
        for i in range(a.size):
            left, right, inside, in_a, in_s = _by_recurrence(a[i], s, c[j], f[j])
            value[j, i] = below * left + above * right + (0.0 if wide else inside)
            d_a[j, i], d_s[j, i] = 0.0 if wide else in_a, 0.0 if wide else in_s
        for node in range(_NODES.size if wide else 0):  # what comes from inside ±c, by quadrature
            t, width = c[j] * _NODES[node], c[j] * _NODE_WEIGHTS[node] / s
            inside, slope = _value_and_slope(f[j], t)
            for i in range(a.size):
                z = (t - a[i]) * (1 / s)
                mass = width * _density(abs(z))
                value[j, i] += mass * inside
                d_a[j, i] += mass * slope
                d_s[j, i] += mass * slope * z


@inlined
def _by_recurrence(a: float, s: float, c: float, f: Vector) -> tuple[float, ...]:
    """Pr(U < −c) and Pr(U > c); and what comes from inside ±c of E f(U) and its two derivatives."""
    upper, lower = (c - a) * (1 / s), (-c - a) * (1 / s)
    upper_tail, upper_density = _tail_and_density(abs(upper))
    lower_tail, lower_density = _tail_and_density(abs(lower))
    right = upper_tail if upper > 0 else 1 - upper_tail
    left = lower_tail if lower < 0 else 1 - lower_tail
    moment = 1 - left - right if lower < 0 < upper else abs(upper_tail - lower_tail)

    mean, slope, u_slope = f[0] * moment, 0.0, 0.0  # E f(U), E f′(U) and E U·f′(U)
    previous, upper_term, lower_term = 0.0, s * upper_density, s * lower_density
    for k in range(1, DEGREE + 1):
        following = a * moment + (k - 1) * s * s * previous - (upper_term - lower_term)
        previous, moment = moment, following
        upper_term, lower_term = c * upper_term, -c * lower_term
        mean += f[k] * moment
        slope += k * f[k] * previous
        u_slope += k * f[k] * moment
    return left, right, mean, slope, (u_slope - a * slope) * (1 / s)


@inlined
def _value_and_slope(f: Vector, t: float) -> tuple[float, float]:
    """Of the polynomial, by Horner's rule."""
    value = slope = 0.0
    for k in range(DEGREE, -1, -1):
        value, slope = value * t + f[k], slope * t + value
    return value, slope


def _scaled_mills_ratio(u: Vector) -> Vector:
    """(z + 3)·(1 − Φ(z))/φ(z), as a function of u = (5z − 9)/(3z + 9), in which it is smooth."""
    z = 9 * (1 + u) / (5 - 3 * u)
    tails = np.array([math.erfc(each / math.sqrt(2)) / 2 for each in z])
    return tails * np.exp(z * z / 2) * _ROOT_TWO_PI * (z + 3)


_SERIES = chebyshev.Chebyshev.interpolate(_scaled_mills_ratio, 17).coef
_MILLS = np.array(chebyshev.cheb2poly(_SERIES), float)
_EXP = 1 / np.array([math.factorial(k) for k in range(16)], float)  # Taylor's series


@inlined
def _tail_and_density(z: float) -> tuple[float, float]:
    """1 − Φ(z) and φ(z) for z ≥ 0, to 13 digits.

    The processor works out polynomials for several rows at once, which it cannot do for erfc and
    exp. That makes RAIPW's equations five times as fast.
    """
    near, density = z if z < _NEGLIGIBLE else _NEGLIGIBLE, _density(z)
    reciprocal = 1 / (near + 3)
    return density * reciprocal * _polynomial(_MILLS, (5 / 3 * near - 3) * reciprocal), density


@inlined
def _density(z: float) -> float:
    """φ(z) for z ≥ 0, likewise."""
    near = z if z < _NEGLIGIBLE else _NEGLIGIBLE
    density = _polynomial(_EXP, near * near * (-1 / 128))
    for _ in range(6):  # exp(−z²/2) is exp(−z²/128) to the power 2⁶
        density *= density
    return density * (1 / _ROOT_TWO_PI) if z < _NEGLIGIBLE else 0.0


@inlined
def _polynomial(coefficients: Vector, x: float) -> float:
    """Lowest power first, of an even number. The processor sums the two halves side by side."""
    even = odd = 0.0
    for k in range(coefficients.size // 2 - 1, -1, -1):
        even, odd = even * (x * x) + coefficients[2 * k], odd * (x * x) + coefficients[2 * k + 1]
    return even + odd * x
