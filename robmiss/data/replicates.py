"""Find a survey's replicate weights, and tell from them how they were made.

If a replicate multiplies a row's weight by f, a right variance has Σ_r scale_r·(f − 1)² near 1. So
the factors tell the scale, to within the noise that adjusting them for nonresponse adds.
"""

import re
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from robmiss.errors import DataError, count
from robmiss.io.table import Table, column_named
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.options import Request, option

_FEWEST = 2
_NEAR = 0.12  # of a factor to a value that some method gives it
_MOST_ROWS = 0.9  # the share of factors that must be so
_AGREES = 1.5  # the ratio, either way, within which a scale agrees with what the factors imply
# A guessed scale that is short by more than this factor makes standard errors 5% too small.
_TOO_SMALL = 1.1
# Random patterns of R signs have a median absolute correlation of 0.67/√R, and orthogonal ones
# have 0. This, over √R, is halfway between.
_HALF_OF_CHANCE = 0.34
_ENOUGH_ROWS = 1000  # whose patterns are compared in pairs; more would only take longer
_FAYS_STEP = 0.05  # files use round values of Fay's ρ, such as 0.3 and 0.5


def replicate_names(request: Request, table: Table) -> list[str]:
    """A name that is no column stands for those that add a number to it, or that match it."""
    names = []
    for given in request.replicate_weights:
        name = column_named(given, table.names)
        if name and name != column_named(request.weights or "", table.names):
            names.append(name)
            continue
        stem = re.escape(given.rstrip("*"))
        found = [k for k in table.names if re.fullmatch(rf"(?i){stem}[_. ]?\d+", k)]
        if not found and not name:
            raise DataError(
                f"{option('replicate_weights')} lists columns, or gives the stem that their "
                f"numbers follow; but no column is {given!r}, with or without a number."
            )
        names += found
    names = [name for name in dict.fromkeys(names) if name != request.weights]
    if request.replicate_weights and len(names) < _FEWEST:
        raise DataError(
            f"{option('replicate_weights')} needs several columns; it has {len(names)}."
        )
    return names


def factors_of(
    columns: Mapping[str, pd.Series], weights: Vector, places: Callable[[Codes], str]
) -> Matrix:
    """Each replicate's weights over the full ones. A file may hold either."""
    counted = weights > 0
    for name, column in columns.items():
        if (gaps := np.flatnonzero(column.isna() & counted)).size:
            raise DataError(
                f"The replicate weight {name!r} is missing in {count(gaps.size, 'row')} "
                f"({places(gaps)}). Fill them in; a row that a replicate leaves out has 0."
            )
    given = np.where(counted, [column.to_numpy(float) for column in columns.values()], 0)
    means = given[:, counted].mean(axis=0)
    if np.abs(means - 1).mean() < np.abs(means / weights[counted] - 1).mean():
        return given
    return np.divide(given, weights, out=np.zeros(given.shape), where=counted)


def scales_of(factors: Matrix, request: Request, warnings: list[str]) -> tuple[Vector, str]:
    """The multiplier of each replicate's squared deviation, and any guessed method's name."""
    scales, kind = np.full(len(factors), request.replicate_scale or np.nan), ""
    if request.replicate_scale is None:
        scales, kind = _as_made(factors)
    # Right scales make Σ scale·(f − 1)² about 1, so its inverse is what these are short by.
    short_by = 1 / np.median(scales @ (factors - 1) ** 2).clip(1e-300)
    implied, agrees = short_by * np.median(scales), 1 / _AGREES < short_by < _AGREES
    if not agrees and request.replicate_scale is None:
        raise DataError(
            "The replicate weights do not look like BRR, Fay's, the jackknife's or the "
            "bootstrap's. Find the multiplier of the squared deviations in the survey's "
            f"documentation, and give it as {option('replicate_scale')}. They suggest about "
            f"{implied:.2g}."
        )
    if not agrees:
        warnings.append(
            f"{option('replicate_scale')} is {scales[0]:g}, but the replicate weights suggest "
            f"about {implied:.2g}. Check it in the survey's documentation."
        )
    elif kind and short_by > _TOO_SMALL:
        warnings.append(
            f"The replicate weights were taken as those of {kind}, with the multiplier "
            f"{np.median(scales):.3g}, but they suggest about {implied:.2g}. Unless they include a "
            "finite population correction, the standard errors seem about "
            f"{1 - short_by**-0.5:.0%} too small. Find the multiplier in the survey's "
            f"documentation, and give it as {option('replicate_scale')}."
        )
    return scales, kind


def _as_made(factors: Matrix) -> tuple[Vector, str]:
    size, moves = len(factors), np.abs(factors - 1)

    def take(*values: float) -> bool:
        return bool(np.mean(np.min([np.abs(factors - k) for k in values], 0) < _NEAR) > _MOST_ROWS)

    if np.median((factors == 0).sum(axis=0)) <= 1 and (factors == 0).any(axis=1).all() and size > 2:
        return _of_jackknife(factors), "the jackknife"
    balanced = _balanced(factors)
    if balanced and take(0, 2):
        return np.full(size, 1 / size), "balanced repeated replication (BRR)"
    step = round(float(np.median(moves)) / _FAYS_STEP) * _FAYS_STEP
    if balanced and step > _NEAR and np.mean(np.abs(moves / step - 1) < 0.5) > _MOST_ROWS:
        return np.full(size, 1 / (size * step**2)), f"Fay's BRR, with ρ = {1 - step:.2g}"
    if np.mean(factors == 0) < _NEAR and abs(np.mean(moves**2) * 4 - 1) < 2 * _NEAR:
        return np.full(size, 4 / size), "successive differences"
    return np.full(size, 1 / (size - 1)), "the bootstrap"


def _balanced(factors: Matrix) -> bool:
    """Whether rows of different strata are raised in orthogonal patterns, as in BRR.

    A bootstrap raises them at random, so that two patterns have a correlation of about ±1/√R.
    """
    signs = np.unique(np.sign(factors[:, :: 1 + factors.shape[1] // _ENOUGH_ROWS] - 1), axis=1)
    correlations = np.abs(signs.T @ signs) / len(signs)
    apart = correlations[correlations < 1]  # a stratum's two halves mirror each other
    return not apart.size or bool(np.median(apart) < _HALF_OF_CHANCE / len(signs) ** 0.5)


def _of_jackknife(factors: Matrix) -> Vector:
    """Each replicate leaves out a unit, and raises the others of its stratum by n/(n − 1).

    Its scale is (n − 1)/n. But where only one of each pair has a replicate (JK2), it is 1.
    """
    size, largest = len(factors), np.array([_raised(each) for each in factors])
    if np.median(np.abs(factors[factors > 0] - 1)) > 0.5 / size and np.median(largest) < 1 + _NEAR:
        return np.full(size, (size - 1) / size)  # one stratum
    units = np.round(largest / np.maximum(largest - 1, 1 / size)).clip(2)
    one_of_a_pair = (units == 2).all() and np.mean((factors == 0).any(axis=0)) < _MOST_ROWS
    return np.ones(size) if one_of_a_pair else (units - 1) / units


def _raised(factors: Vector) -> float:
    """The typical factor of the rows that a replicate raises most."""
    return float(np.median(np.sort(factors)[-max(int(np.count_nonzero(factors == 0)) // 4, 1) :]))
