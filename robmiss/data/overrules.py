"""Find the rows in which an analyst overrules the screen."""

import numpy as np
import pandas as pd

from robmiss.errors import DataError
from robmiss.io.table import Table
from robmiss.numerics.arrays import Codes, Vector
from robmiss.options import Request, option


def overruled(
    table: Table, request: Request, by_line: bool, rows: Codes, y: Vector
) -> Vector | None:
    """−1 where `keep` names a row, and 1 where `suspect` does. `y` is of the table's `rows`."""
    if not (request.keep or request.suspect):
        return None
    labels = pd.Index(table.numbers()) if by_line else table.frame.index
    labels, kind, found = (
        labels[rows].to_flat_index(),
        "line" if by_line else "index label",
        np.zeros(y.size),
    )
    for name, sign in (("keep", -1), ("suspect", 1)):
        for wanted in getattr(request, name):
            if isinstance(wanted, bool | np.bool_) or not pd.api.types.is_hashable(wanted):
                raise DataError(f"{option(name)} is a list of {kind}s; {wanted!r} is not one.")
            places, said = (
                labels.get_indexer_for(pd.Index([wanted], tupleize_cols=False)),
                f"{option(name)} names {kind} {wanted}",
            )
            if places[0] < 0:
                raise DataError(f"{said}, which is not among the rows analysed.")
            if places.size > 1:
                raise DataError(f"{said}, which {places.size} rows have. Reset the index.")
            if np.isnan(y[places[0]]):
                raise DataError(f"{said}, whose outcome is missing. Name an observed one.")
            if found[places[0]] == -sign:
                raise DataError(f"{said}, and so does {option('keep')}. Choose one.")
            found[places[0]] = sign
    return found
