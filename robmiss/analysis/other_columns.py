"""Look among the table's unused columns for one that accounts for the suspects."""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.data.columns import take_columns
from robmiss.data.witnesses import witness_terms
from robmiss.errors import DataError
from robmiss.io.table import Table
from robmiss.numerics.arrays import Codes, Matrix
from robmiss.screening.discovery import best_witness
from robmiss.screening.examined import Examined
from robmiss.screening.flags import Ground
from robmiss.screening.settings import SETTINGS

_MOST_ROWS = 5000  # of each kind, suspects and others: enough to fit a few terms


class FoundWitness(NamedTuple):
    """`rows` are those that it clears, among the suspects that were tried."""

    column: str
    rows: Codes
    cleared: int
    suspects: int


def found_witness(analysis: Analysis) -> FoundWitness | None:
    """For the visit of interest's suspects. It acquits none: it may be made from the outcome."""
    return analysis.once("witness", lambda: _search(analysis))


def _search(analysis: Analysis) -> FoundWitness | None:
    sample, prepared, flags = analysis.sample, analysis.prepared, analysis.flags
    last, (expected, spread) = flags.outcomes[sample.visit], flags.pilots[sample.visit]
    suspects = last.rows[last.flagged & (last.grounds == Ground.TAIL)]
    if not (suspects.size and set(prepared.table.names) - set(prepared.table.used)):
        return None
    others = np.setdiff1d(np.flatnonzero(~np.isnan(expected)), last.suspects, assume_unique=True)
    rows = np.sort(np.concatenate([_evenly(each, sample.y) for each in (suspects, others)]))
    repaired = flags.applied_to(sample)
    x, flagged = repaired.terms["outcome"].x[:, rows], np.isin(rows, suspects)
    verdict = flagged.astype(float), flagged, np.where(flagged, Ground.TAIL, Ground.NONE)
    column = Examined(x, sample.y[rows], None, expected[rows], spread[rows], *verdict)
    candidates = dict(_unused(prepared.table, prepared.sources[-1, rows]))
    if (found := best_witness(column, candidates, sample.transform, SETTINGS)) is None:
        return None
    name, cleared = found
    estimated = round(cleared[flagged].mean() * suspects.size)
    return FoundWitness(name, rows[cleared], estimated, suspects.size)


def _evenly(rows: Codes, y: np.ndarray) -> Codes:
    """By the outcome's rank, so that the order of the rows hardly matters."""
    return rows[y[rows].argsort()[:: 1 + rows.size // _MOST_ROWS]]


def _unused(table: Table, rows: Codes) -> Iterator[tuple[str, Matrix]]:
    """Those that could be witnesses, in these rows. Reading them leaves no note in the table."""
    lines = None if table.lines is None else table.lines[rows]
    part = deepcopy(replace(table, frame=pd.DataFrame(), lines=lines))
    part.frame = table.frame.iloc[rows]
    for name in table.names:
        if name not in table.used:
            with suppress(DataError):
                column = pd.Series(take_columns(part, {name: "either"})[name])
                yield name, witness_terms(name, column, np.arange(rows.size)[None])[0]
