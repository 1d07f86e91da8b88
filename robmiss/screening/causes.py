"""Guess how each error came about, from what would have to be undone to make it ordinary."""

import numpy as np

from robmiss.numerics.arrays import Vector

MISSING_CODES: set[float] = {s * int(d * k) for s in (1, -1) for d in "789" for k in range(2, 9)}
MISSING_CODES |= {-1, -7, -8, -9, 97, 98, 997, 998, 9997, 9998, 99.9, 999.9, -99.9, -999.9}

# Pounds in a kilogram, centimetres in an inch, feet in a metre, months, mg/dL of glucose and of
# cholesterol in a mmol/L, and minutes.
_UNITS = (2.2046, 2.54, 3.2808, 12, 18.016, 38.67, 60)
_SLIPS = {10.0: 0.2, 100.0: 0.05, 1000.0: 0.05, 1e4: 0.01, 1e6: 0.01}  # with their prior weights
_WAYS = [
    ("lost sign", -1.0, 0.1),
    *(("slipped decimal", f**p, weight) for f, weight in _SLIPS.items() for p in (1, -1)),
    *(("another unit", f**p, 0.04 if f < 3 else 0.005) for f in _UNITS for p in (1, -1)),
]
_UNKNOWN = 0.3


def likely_causes(values: Vector, expected: Vector, spread: Vector) -> list[str]:
    """A cause for each value. One that explains several values gains weight for all of them."""
    names, factors, weights = (np.array(column) for column in zip(*_WAYS, strict=True))
    with np.errstate(all="ignore"):
        residual = (values[:, None] / factors - expected[:, None]) / spread[:, None]
        density = 0.38 * (1 + residual**2 / 6) ** -3.5 / np.abs(factors) / spread[:, None]
        density[~(np.abs(residual) < 4)] = 0
        unknown = np.nan_to_num(1 / (6 * (np.abs(values - expected) + spread)), nan=1.0)
    coded = np.isin(values, list(MISSING_CODES)) | (values == 0)
    density = np.column_stack([np.nan_to_num(density), unknown])
    prior = weights = np.append(weights, _UNKNOWN)
    for _ in range(10):
        share = density * weights
        share /= share.sum(axis=1, keepdims=True)
        weights = 2 * prior + share[~coded].sum(axis=0)
    causes = np.append(names, "unknown")[share.argmax(axis=1)]
    # A code that could be chance, such as 88 or 0, must come twice unless nothing else fits.
    _, kind, times = np.unique(values, return_inverse=True, return_counts=True)
    certain = (times[kind] > 1) | (causes == "unknown") | (values < 0) | (values >= 999)
    return np.where(coded & certain, "missing code", causes).tolist()
