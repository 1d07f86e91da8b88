"""The known totals that a survey's weights are calibrated to, as columns of the sample."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from robmiss.errors import DataError, count, first_few, suggest
from robmiss.inference.calibrated import Margins
from robmiss.io.cells import label, label_among
from robmiss.numerics.arrays import Codes, Vector
from robmiss.options import Request, option

_SAME_SIZE = 1e-4  # relative: by how much rounding may make two factors' totals add up differently
_MOST_LEVELS = 5  # to name in a message


def margins_of(
    columns: Mapping[str, pd.Series],
    weights: Vector,
    request: Request,
    places: Callable[[Codes], str],
) -> Margins:
    """`columns` are in the order of the request's totals. Only rows with a weight count."""
    x, totals, sizes = list[Vector](), list[float](), dict[str, float]()
    for (name, column), known in zip(columns.items(), request.known_totals.values(), strict=True):
        if (gaps := np.flatnonzero(column.isna() & (weights > 0))).size:
            raise DataError(
                f"To calibrate on {name!r} it must be known in every row, but it is missing in "
                f"{count(gaps.size, 'row')} ({places(gaps)}). Fill them in, or give them weight 0."
            )
        if None in known:
            x, totals = [*x, np.nan_to_num(column.to_numpy(float))], [*totals, known[None]]
            continue
        labels = column.map(label, na_action="ignore").astype(object).to_numpy()
        wanted = _by_level(name, list(pd.unique(labels[weights > 0])), known)
        sizes[name] = sum(wanted.values())
        first, size = next(iter(sizes.items()))
        if not np.isclose(sizes[name], size, _SAME_SIZE, 0):
            raise DataError(
                f"The totals of {first!r} add up to {size:,.10g}, but those of {name!r} to "
                f"{sizes[name]:,.10g}. Give both for the same population."
            )
        x += [1.0 * (labels == level) for level in wanted]
        totals += [total * size / sizes[name] for total in wanted.values()]
    return Margins(np.array(x), np.array(totals), request.calibration_method, ", ".join(columns))


def _by_level(name: str, levels: list[str], known: Mapping[str | None, float]) -> dict[str, float]:
    wanted = {label_among(level, levels): total for level, total in known.items()}
    for level, total in wanted.items():
        if total and level not in levels:
            raise DataError(
                f"{option('calibrate')} has a total for {name}={level}, but no row has that level. "
                f"Merge it with another, or check its spelling. {suggest(level, levels)}"
            )
    if lacking := [level for level in levels if not wanted.get(level, 0) > 0]:
        raise DataError(
            f"{option('calibrate')} needs a total above 0 for each level of {name!r}, and has none "
            f"for {first_few(lacking, _MOST_LEVELS)}."
        )
    return {level: wanted[level] for level in levels}
