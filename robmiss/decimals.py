"""Read a number that the caller took from a single-precision column as the decimal it stands for.

`io/precision.py` does the same for the columns. This needs no NumPy, so the options can use it.
"""

import struct
from typing import Any

_TYPED_DIGITS = 14  # nobody types more; a single that was widened to a double shows up to 17
_SINGLE_DIGITS = 9  # enough to tell any two singles apart
_LARGEST_SINGLE = 3.4e38
_DOUBLE_BYTES = 8


def as_decimal(number: Any) -> float:
    """5.8 for `np.float32(5.8)` and for 5.800000190734863. Other numbers are unchanged."""
    if getattr(number, "itemsize", _DOUBLE_BYTES) < _DOUBLE_BYTES:
        return float(str(number))
    value = float(number)
    if abs(value) < _LARGEST_SINGLE and _single(value) == value != _round(value, _TYPED_DIGITS):
        candidates = (_round(value, digits) for digits in range(1, _SINGLE_DIGITS + 1))
        return next(c for c in candidates if abs(c) < _LARGEST_SINGLE and _single(c) == value)
    return value


def _single(value: float) -> float:
    return struct.unpack("f", struct.pack("f", value))[0]


def _round(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
