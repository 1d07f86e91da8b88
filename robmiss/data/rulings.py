"""Find the rows in which an analyst overrules the screen."""

import numpy as np
import pandas as pd

from robmiss.data.outcomes import Units
from robmiss.errors import DataError
from robmiss.io.table import Table
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Matrix
from robmiss.options import Request, option


def overruled(
    table: Table, request: Request, by_line: bool, units: Units, sample: Sample
) -> Matrix | None:
    """For each outcome, −1 where `keep` names its row, and 1 where `suspect` does.

    Of a row that holds several visits, `keep` keeps them all, and `suspect` means that of interest.
    """
    if not (request.keep or request.suspect):
        return None
    seen, rulings = ~np.isnan(sample.outcomes), np.zeros(sample.outcomes.shape)
    rows = units.rows if units.sources is None else units.sources.ravel()
    present, kind = np.flatnonzero(rows >= 0), "line" if by_line else "index label"
    labels = pd.Index(table.numbers()) if by_line else table.frame.index
    labels = labels[rows[present]].to_flat_index()
    for name, sign in (("keep", -1), ("suspect", 1)):
        for wanted in getattr(request, name):
            if isinstance(wanted, bool | np.bool_) or not pd.api.types.is_hashable(wanted):
                raise DataError(f"{option(name)} is a list of {kind}s; {wanted!r} is not one.")
            places = labels.get_indexer_for(pd.Index([wanted], tupleize_cols=False))
            subject = f"{option(name)} names {kind} {wanted}"
            if places[0] < 0:
                raise DataError(f"{subject}, which is not among the rows analysed.")
            if places.size > 1:
                raise DataError(f"{subject}, which {places.size} rows have. Reset the index.")
            visit, row = divmod(present[places[0]], sample.y.size)
            of_row = sample.visit if sign > 0 else slice(None)
            entries = of_row if units.sources is None else visit, row
            if not seen[entries].any():
                raise DataError(f"{subject}, whose outcome is missing. Name an observed one.")
            if (rulings[entries] == -sign).any():
                raise DataError(f"{subject}, and so does {option('keep')}. Choose one.")
            rulings[entries] = sign * seen[entries]
    return rulings
