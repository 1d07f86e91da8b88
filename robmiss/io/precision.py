"""Recover the decimal numbers that were stored with less than double precision.

In single precision 5.8 is stored as 5.80000019..., which is above 5.8, and 99.9 does not equal
the missing-value code 99.9. So each such value is read as the shortest decimal that would be stored
as it. That is the number which its own software prints, and exports to CSV.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from robmiss.numerics.arrays import Vector

_CHUNK = 2**15  # values at a time, so that the temporary arrays stay in the processor's cache
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in range(309)])  # all that are finite
_FIRST_LOOK = 100  # values, which are enough to show that most doubles are not widened singles
_TEXT_ERROR = 1e-14  # relative; R and Excel write doubles to 15 significant digits
_LAST_BITS = 0b1111  # of a single's 24: all zero in a fraction such as 3/8, which is exact
_IEEE_OVERHEAD_BITS = 11  # of a double: the sign and the exponent, less the implicit leading 1


class Precision(NamedTuple):
    """A storage format.

    Attributes:
        store: gives each number as the format would hold it.
        digits: the numbers of significant digits to try. Every decimal with as few as the first
            survives storage, so there is no need to try fewer.
    """

    store: Callable[[Vector], Vector]
    digits: range

    def decimals(self, values: Vector) -> Vector:
        """For each number, the shortest decimal that is stored as it is."""
        with np.errstate(all="ignore"):
            result = self.store(values).astype(float)
            for start in range(0, result.size, _CHUNK):
                self._shorten(result[start : start + _CHUNK])
        return result

    def _shorten(self, stored: Vector) -> None:
        pending = np.flatnonzero(np.isfinite(stored) & (stored != 0))
        for digits in self.digits:
            rounded = _round(values := stored[pending], digits)
            fits = self.store(rounded) == values
            stored[pending] = np.where(fits, rounded, values)
            pending = pending.compress(~fits)


HALF = Precision(lambda values: values.astype(np.float16), range(3, 6))
SINGLE = Precision(lambda values: values.astype(np.float32), range(6, 10))


def _round(values: Vector, digits: int) -> Vector:
    """To significant digits. Powers of ten are exact up to 1e22, so this is as text is parsed."""
    places = digits - 1 - np.floor(np.log10(np.abs(values))).astype(np.intp)
    up, down = (_POWERS_OF_TEN.take(power, mode="clip") for power in (places, -places))
    return np.rint(values * up / down) * down / up


def restore_decimals(column: pd.Series) -> tuple[pd.Series, Precision | None]:
    """The column as decimals in doubles, and its precision; or unchanged, and None."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        levels, precision = restore_decimals(dtype.categories.to_series())
        if precision is None or not levels.is_unique:
            return column, None
        return column.cat.rename_categories(levels.to_numpy()), precision
    if isinstance(dtype, pd.ArrowDtype) and pa.types.is_dictionary(dtype.pyarrow_dtype):
        if not pa.types.is_floating(value_type := dtype.pyarrow_dtype.value_type):
            return column, None
        return restore_decimals(column.astype(pd.ArrowDtype(value_type)))
    if isinstance(dtype, pd.SparseDtype):
        return restore_decimals(column.sparse.to_dense())
    if dtype.kind == "f":
        precision = {2: HALF, 4: SINGLE}.get(dtype.itemsize)
    elif dtype.kind == "O" and pd.api.types.infer_dtype(column) == "floating":
        precision = None
    else:
        return column, None
    values = column.to_numpy(float, na_value=np.nan)
    if precision is None and not _are_widened_singles(values):
        return column, None
    precision = precision or SINGLE
    return pd.Series(precision.decimals(values), column.index, name=column.name), precision


def _are_widened_singles(values: Vector) -> bool:
    """Whether doubles were plainly once singles, as after a Stata file has passed through R.

    All must be single-precision numbers. So are whole numbers and binary fractions, which are
    exact, so one must also be a short decimal that single precision could only approximate.
    """
    with np.errstate(all="ignore"):
        for some in (values[:_FIRST_LOOK], values):
            singles = some.astype(np.float32)
            if (np.abs(singles - some) > _TEXT_ERROR * np.abs(some)).any():
                return False
        if (np.isinf(singles) != np.isinf(values)).any():
            return False
        inexact = (singles.view(np.uint32) & _LAST_BITS != 0) & (np.rint(singles) != singles)
        candidates = singles[inexact & np.isfinite(singles)].astype(float)
        short = _round(candidates, SINGLE.digits[0])
        return bool(((short != candidates) & (SINGLE.store(short) == candidates)).any())


def restore_sas_decimals(values: Vector, length: int, transport: bool) -> Vector:
    """For a SAS numeric of `length` under 8, which is a double without its last bytes.

    A transport file holds IBM's hexadecimal floats. One that SAS made from a data set may give a
    column one more byte than it had there, so that shorter form is tried first.
    """
    formats = [_truncated(8 * (length - transport) - _IEEE_OVERHEAD_BITS, 1)]
    if transport:
        formats.append(_truncated(8 * (length - 1), 4))
    for precision in formats:
        with np.errstate(all="ignore"):
            if np.array_equal(precision.store(values), values, equal_nan=True):
                return precision.decimals(values)
    return values


def _truncated(bits: int, bits_per_digit: int) -> Precision:
    """A format that cuts off the fraction after `bits`, in base 2 (1 bit a digit) or 16 (4)."""

    def store(values: Vector) -> Vector:
        exponent = -(-np.frexp(values)[1] // bits_per_digit) * bits_per_digit  # rounded up
        return np.ldexp(np.trunc(np.ldexp(values, bits - exponent)), exponent - bits)

    return Precision(store, range(1, int(bits * np.log10(2)) + 2))
