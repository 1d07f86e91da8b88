"""Find numbers that probably stand for missing values, such as −9, −8 and −7, or 998 and 999.

A candidate is reported if it lies beyond the bulk of its column, with a gap between them. The
thresholds are rules of thumb: they decide only whether to warn, and never change a value.
"""

import numpy as np

from robmiss.numerics.arrays import Vector
from robmiss.screening.causes import MISSING_CODES

_USUAL = np.array(sorted(MISSING_CODES))
# These count as codes only together with a usual one.
_RELATED = np.array(
    [*range(-6, -1), *range(-98, -89), -998, -997, -996, 95, 96, 995, 996, 9995, 9996]
)
_DIGITS = np.array([7, 8, 9])  # codes only after a short rating scale, such as 1 to 5
_CANDIDATES = np.unique(np.r_[_USUAL, _RELATED, _DIGITS])

_SAMPLE_SIZE, _FEWEST_VALUES = 20_000, 5  # that are enough, and that are needed, to place the bulk
_BULK_END = 0.98  # the quantile of the other values beyond which codes are looked for
_BULK_WIDTH = (0.05, 0.95)  # the quantiles between which the bulk's width is measured
_LARGE_CODE = 97  # from this size up, even one occurrence is suspicious
_FEWEST_AT_SCALE_END, _FEWEST_DIGIT_CODES = 10, 3  # rows, for a scale to have a clear last point
_SCALE_STEPS = 5  # for each code; on a shorter scale, −1 and −2 may simply be further points
# A code close to the bulk must be a spike: so many rows at least, and so many times the rows just
# below it, which are those within this share of the code or this many units.
_SPIKE, _NEAR_SHARE, _NEAR_UNITS = 5, 0.1, 3


def likely_codes(values: Vector) -> list[float]:
    """The codes among a column's values, in order."""
    sample = np.sort(values[:: 1 + values.size // _SAMPLE_SIZE])
    sample = sample[: np.searchsorted(sample, np.nan)]
    if sample.size < _FEWEST_VALUES:
        return []
    high, low = _beyond(values, sample, 1), _beyond(-values, -sample[::-1], -1)
    if high or low:  # codes at one end widen the bulk, so look at the other end again without them
        high = _beyond(values, sample[~np.isin(sample, low)], 1)
        low = _beyond(-values, -sample[~np.isin(sample, high)][::-1], -1)
    return sorted(high + low)


def _beyond(values: Vector, sample: Vector, sign: int) -> list[float]:
    """The codes above the bulk of `values`, of which `sample` is a sorted sample.

    Both are the column times `sign`, so that −1 finds the codes below the bulk.
    """
    possible = np.sort(sign * _CANDIDATES[sign * _CANDIDATES > 0])
    ordinary = sample[possible[possible.searchsorted(sample).clip(max=possible.size - 1)] != sample]
    if not ordinary.size:
        return []
    top = ordinary[int(_BULK_END * (ordinary.size - 1))]
    tail, counts = np.unique(values[values > top], return_counts=True)
    coded = np.isin(tail, possible)
    for start in np.flatnonzero(coded):
        code = tail[start]
        family = coded & (tail >= code)
        rest = sample[sample < code]
        gap = code - max(tail[start - 1] if start else top, rest[-1])
        further = counts[~coded & (tail > code)].sum()
        # A few gross errors may lie beyond distant codes. Near codes must be the largest values.
        last = not further or (further <= counts[family].sum() / 2 and gap > np.ptp(rest) / 2)
        if last and _stand_apart(sign * tail[family], counts[family].sum(), gap, rest, sign):
            return (sign * tail[family]).tolist()
    return []


def _stand_apart(codes: Vector, rows: int, gap: float, rest: Vector, sign: int) -> bool:
    """Whether candidates that fill so many `rows`, `gap` beyond the sorted `rest`, are codes.

    `codes` are as the column has them, with the nearest to the bulk first.
    """
    low, high = rest[int(_BULK_WIDTH[0] * (rest.size - 1))], rest[int(_BULK_WIDTH[1] * rest.size)]
    width, size, whole_numbers = high - low, abs(codes[0]), np.all(rest % 1 == 0)
    if sign > 0 and size <= _DIGITS[-1]:  # as 7 and 9 after a scale from 1 to 5
        at_end = np.sum(rest == rest[-1])
        scale = rest[0] >= 0 and whole_numbers and at_end >= max(_FEWEST_AT_SCALE_END, 2 * rows)
        ends_in_nine = codes[-1] == _DIGITS[-1]
        return bool(scale and width and gap > 1 and rows >= _FEWEST_DIGIT_CODES and ends_in_nine)
    if not np.isin(codes, _USUAL).any() or (rows == 1 and size < _LARGE_CODE):
        return False
    # The gap is wider than the bulk. But −1 beside 0 and 1, or beside 0, 1 and 2, is a level.
    if gap > (width or rest[-1] - rest[0]) > 0 and not (size == 1 and width <= 2):
        return size > 1 or gap > 1 or not whole_numbers
    if sign < 0 and rest[-1] <= 0:  # they are the column's only negative values
        steps = np.array_equal(codes, -np.arange(1, codes.size + 1)) and rest[-1] == 0
        continue_scale = steps and -rest[0] < _SCALE_STEPS * codes.size
        return bool(rows > 1 and rest[0] < rest[-1] and not continue_scale)
    near = np.sum(rest > sign * codes[0] - max(_NEAR_SHARE * size, _NEAR_UNITS))
    return bool(size >= _LARGE_CODE and rows >= _SPIKE and rows > _SPIKE * near and gap > 1)
