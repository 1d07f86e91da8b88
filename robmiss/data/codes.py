"""Find numbers that probably stand for missing values, such as −9, −8 and −7, or 998 and 999."""

import numpy as np

from robmiss.numerics.arrays import Vector
from robmiss.screening.causes import MISSING_CODES

_USUAL = np.array(sorted(MISSING_CODES))
# These are codes only beside a usual one, or at the end of a short scale.
_KIN = np.array([*range(-6, -1), *range(-98, -89), -998, -997, -996, 95, 96, 995, 996, 9995, 9996])
_DIGITS = np.array([7, 8, 9])
_ALL = np.unique(np.r_[_USUAL, _KIN, _DIGITS])
_ENOUGH = 20_000  # values, to show where the bulk lies


def likely_codes(values: Vector) -> list[float]:
    """The codes among a column's values, in order."""
    some = np.sort(values[:: 1 + values.size // _ENOUGH])
    some = some[: np.searchsorted(some, np.nan)]
    if some.size < 5:
        return []
    high, low = _beyond(values, some, 1), _beyond(-values, -some[::-1], -1)
    if high or low:  # the codes at one end stretch the column as the other end sees it
        high = _beyond(values, some[~np.isin(some, low)], 1)
        low = _beyond(-values, -some[~np.isin(some, high)][::-1], -1)
    return sorted(high + low)


def _beyond(values: Vector, some: Vector, sign: int) -> list[float]:
    """The codes above the bulk of `values`, which are the column's times `sign`."""
    possible = np.sort(sign * _ALL[sign * _ALL > 0])
    ordinary = some[possible[possible.searchsorted(some).clip(max=possible.size - 1)] != some]
    if not ordinary.size:
        return []
    top = ordinary[int(0.98 * (ordinary.size - 1))]
    tail, times = np.unique(values[values > top], return_counts=True)
    coded = np.isin(tail, possible)
    for start in np.flatnonzero(coded):
        code = tail[start]
        own = coded & (tail >= code)
        rest = some[some < code]
        below = max(tail[start - 1] if start else top, rest[-1])
        others = times[~coded & (tail > code)].sum()
        gap = code - below
        # Gross errors may lie beyond far codes, but near ones must be the column's last values.
        last = not others or (others <= times[own].sum() / 2 and gap > np.ptp(rest) / 2)
        if last and _stand_apart(sign * tail[own], times[own], gap, rest, sign):
            return (sign * tail[own]).tolist()
    return []


def _stand_apart(codes: Vector, times: np.ndarray, gap: float, rest: Vector, sign: int) -> bool:
    """Whether these, the nearest first, are a family that lies `gap` beyond the sorted `rest`."""
    low, high = rest[int(0.05 * (rest.size - 1))], rest[int(0.95 * rest.size)]
    total, width, size = times.sum(), high - low, abs(codes[0])
    if sign > 0 and size < 10:  # as 7 and 9 after a scale from 1 to 5
        scale = (
            rest[0] >= 0
            and np.all(rest % 1 == 0)
            and np.sum(rest == rest[-1]) >= max(10, 2 * total)
        )
        return bool(scale and width and gap > 1 and total >= 3 and codes[-1] == 9)
    if not np.isin(codes, _USUAL).any() or (total < 2 and size < 97):
        return False
    if gap > (width or rest[-1] - rest[0]) > 0 and not (size == 1 and width <= 2):
        return size > 1 or gap > 1 or not np.all(rest % 1 == 0)
    if sign < 0 and rest[-1] <= 0:  # the only negative values, unless they go on a scale's steps
        steps = np.array_equal(codes, -np.arange(1, codes.size + 1)) and rest[-1] == 0
        return bool(total >= 2 and rest[0] < rest[-1] and (not steps or -rest[0] >= 5 * codes.size))
    near = np.sum(rest > sign * codes[0] - max(0.1 * size, 3))
    return bool(size >= 97 and total >= 5 and total > 5 * near and gap > 1)
