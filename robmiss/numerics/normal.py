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

from robmiss.numerics.arrays import Vector
from robmiss.numerics.compiled import inlined, ufunc

DEGREE = 10  # of the square of Tukey's ψ, the highest that is needed
_NEGLIGIBLE = 9.0  # the normal tail beyond this many SDs is under 1e-18
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
# Where s is over half of c the recurrence loses digits, but the density is then so smooth inside ±c
# that Gauss–Legendre quadrature is exact to rounding.
_NODES, _NODE_WEIGHTS = legendre.leggauss(24)


@ufunc("(n),(),(),(k),(),()->(n),(n),(n)", "f8[::1], f8, f8, f8[::1], f8, f8" + 3 * ", f8[::1]")
def normal_expectation(
    a: Vector,
    s: float,
    c: float,
    f: Vector,
    f_below: float,
    f_above: float,
    value: Vector,
    d_a: Vector,
    d_s: Vector,
) -> None:
    """E f(U) for each U ~ N(a, s²), and its derivatives E f′(U) in a and E[f′(U)(U − a)/s] in s.

    `f` holds the DEGREE + 1 coefficients, lowest power first; `f_below` is f(−c) and `f_above`
    f(c).
    """
    for i in range(a.size):
        upper, lower = (c - a[i]) * (1 / s), (-c - a[i]) * (1 / s)
        upper_tail, upper_density = _tail_and_density(abs(upper))
        lower_tail, lower_density = _tail_and_density(abs(lower))
        above = upper_tail if upper > 0 else 1 - upper_tail
        below = lower_tail if lower < 0 else 1 - lower_tail
        moment = 1 - above - below if lower < 0 < upper else abs(upper_tail - lower_tail)

        mean, slope, u_slope = f[0] * moment, 0.0, 0.0  # E f(U), E f′(U) and E U·f′(U) inside ±c
        previous, upper_term, lower_term = 0.0, s * upper_density, s * lower_density
        for k in range(1, DEGREE + 1):
            following = a[i] * moment + (k - 1) * s * s * previous - (upper_term - lower_term)
            previous, moment = moment, following
            upper_term, lower_term = c * upper_term, -c * lower_term
            mean += f[k] * moment
            slope += k * f[k] * previous
            u_slope += k * f[k] * moment
        tails = f_above * above + f_below * below
        value[i] = tails + (mean if s < c / 2 else 0.0)
        d_a[i], d_s[i] = slope, (u_slope - a[i] * slope) * (1 / s)
    if s >= c / 2:
        for i in range(a.size):
            mean, d_a[i], d_s[i] = _by_quadrature(a[i], s, c, f)
            value[i] += mean


@inlined
def _by_quadrature(a: float, s: float, c: float, f: Vector) -> tuple[float, float, float]:
    """The parts of E f(U) and of its two derivatives that come from inside ±c."""
    mean = d_a = d_s = 0.0
    for node in range(_NODES.size):
        t = c * _NODES[node]
        z, value, slope = (t - a) / s, 0.0, 0.0
        for k in range(DEGREE, -1, -1):  # Horner's rule, for f and f′
            value, slope = value * t + f[k], slope * t + value
        mass = _NODE_WEIGHTS[node] * c / s * math.exp(-z * z / 2) / _ROOT_TWO_PI
        mean, d_a, d_s = mean + mass * value, d_a + mass * slope, d_s + mass * slope * z
    return mean, d_a, d_s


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
    near = z if z < _NEGLIGIBLE else _NEGLIGIBLE
    density = _polynomial(_EXP, near * near * (-1 / 128))
    for _ in range(6):  # exp(−z²/2) is exp(−z²/128) to the power 2⁶
        density *= density
    density = density * (1 / _ROOT_TWO_PI) if z < _NEGLIGIBLE else 0.0
    reciprocal = 1 / (near + 3)
    return density * reciprocal * _polynomial(_MILLS, (5 / 3 * near - 3) * reciprocal), density


@inlined
def _polynomial(coefficients: Vector, x: float) -> float:
    """Lowest power first, of an even number. The processor sums the two halves side by side."""
    even = odd = 0.0
    for k in range(coefficients.size // 2 - 1, -1, -1):
        even, odd = even * (x * x) + coefficients[2 * k], odd * (x * x) + coefficients[2 * k + 1]
    return even + odd * x
