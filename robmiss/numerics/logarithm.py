"""A logarithm for compiled loops. The processor takes several at once, as it cannot `math.log`."""

import math

import numpy as np

from robmiss.numerics.compiled import inlined

_FRACTION_BITS = 52  # of a float, above which its power of 2 is written
_ROOT_HALF_BITS = np.float64(math.sqrt(1 / 2)).view(np.int64)
_LOG_TWO = math.log(2)
_TERMS = 10  # of the series; with |z| < 0.172 the next is under 1e-16 of the first


@inlined
def logarithm(x: float) -> float:
    """Of a finite x > 1e-300. With x = 2ᵏ·m, √½ ≤ m < √2 and z = (m − 1)/(m + 1), it is

    k·log 2 + 2·(z + z³/3 + z⁵/5 + …)
    """
    bits = np.float64(x).view(np.int64)
    k = (bits - _ROOT_HALF_BITS) >> _FRACTION_BITS
    m = np.int64(bits - (k << _FRACTION_BITS)).view(np.float64)
    z, series = (m - 1) / (m + 1), 0.0
    for term in range(_TERMS - 1, -1, -1):
        series = series * (z * z) + 1 / (2 * term + 1)
    return float(np.int32(k) * _LOG_TWO + 2 * z * series)
