"""Arrange a table that has a row for each visit by subject and time."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from robmiss.errors import DataError, count
from robmiss.io.cells import label, label_among
from robmiss.io.limits import MAX_VISITS
from robmiss.io.table import Table
from robmiss.numerics.arrays import Codes
from robmiss.options import Request, option

_NUMBER = re.compile(r"((?:(?<!\w)-)?\d+(?:\.\d+)?)")
_MOST_EXAMPLES = 5  # labels to quote in a message


class Layout(NamedTuple):
    """Subjects are sorted by their labels, so that the order of the rows does not matter.

    Attributes:
        rows: (visits, subjects), up to the visit of interest: the table's row, or −1 if absent.
        subjects: for each of the table's rows, its subject.
        representative: one row for each subject: its latest among `rows`, if it has one there.
    """

    times: list[str]
    rows: Codes
    subjects: Codes
    representative: Codes
    later: int  # rows after the visit of interest


def lay_out(subject: pd.Series, time: pd.Series, table: Table, request: Request) -> Layout:
    for name, column in ((request.subject, subject), (request.time, time)):
        if (rows := np.flatnonzero(column.isna())).size:
            raise DataError(
                f"{name!r} is missing in {count(rows.size, 'row')} ({table.places(rows)}), which "
                "thus cannot be placed. Fill it in, or remove them."
            )
    subject_factor = pd.Categorical(subject).remove_unused_categories()
    visit_factor = _in_order(time, table, request)
    subjects, visits = subject_factor.codes.astype(np.intp), visit_factor.codes.astype(np.intp)
    times = [label(level) for level in visit_factor.categories]
    key = subjects * len(visit_factor.categories) + visits
    if (repeats := np.flatnonzero(pd.Index(key).duplicated())).size:
        rows = np.flatnonzero(key == key[first := repeats[0]])
        more = f" So do {count(repeats.size - 1, 'more row')}." if repeats.size > 1 else ""
        raise DataError(
            f"{request.subject} {label(subject_factor[first])!r} has {rows.size} rows for "
            f"{request.time} {label(visit_factor[first])!r} ({table.places(rows)}).{more} Keep one "
            "row for each subject and time."
        )
    wanted = times[-1] if request.at is None else label_among(request.at, times)
    if wanted not in times:
        raise DataError(
            f"{request.time!r} is never {wanted}. Choose from: {', '.join(times[:MAX_VISITS])}."
        )
    if (size := times.index(wanted) + 1) > MAX_VISITS:
        raise DataError(
            f"{request.time!r} has {size:,} values up to {wanted}; the limit is {MAX_VISITS}. "
            "Give the planned visit, which subjects share, and not the day on which it fell."
        )
    rows = np.full((size, len(subject_factor.categories)), -1)
    within = np.flatnonzero(visits < size)
    rows[visits[within], subjects[within]] = within
    representative = np.unique(subjects, return_index=True)[1]
    for visit_rows in rows:
        representative = np.where(visit_rows < 0, representative, visit_rows)
    return Layout(times[:size], rows, subjects, representative, visits.size - within.size)


def _in_order(time: pd.Series, table: Table, request: Request) -> pd.Categorical:
    """The visits in time order: by value, by the number in "Week 4", or as the file declares."""
    visits = pd.Categorical(time).remove_unused_categories()
    levels = list(visits.categories)
    if time.dtype != "category" or len(levels) == 1:
        return visits
    source = table.frame.iloc[:, table.names.index(str(time.name))]
    if source.dtype == "category" and source.cat.ordered:
        return visits
    parts = {level: _NUMBER.split(level) for level in levels}
    if len({(*pieces[::2],) for pieces in parts.values()}) == 1 and len(parts[levels[0]]) == 3:
        return visits.reorder_categories(sorted(levels, key=lambda level: float(parts[level][1])))
    if levels == sorted(levels) and time.name not in table.labels:
        raise DataError(
            f"The order of {request.time!r} ({', '.join(levels[:_MOST_EXAMPLES])}) cannot be "
            f"told from its labels. Number the visits, or make {option('time')} an ordered "
            "categorical."
        )
    table.warnings.append(
        f"The visits are taken in the order of the levels of {request.time!r}: "
        f"{', '.join(levels[:MAX_VISITS])}. If that is not their order in time, number them."
    )
    return visits


def by_subject(
    columns: Mapping[str, pd.Series], layout: Layout, table: Table
) -> dict[str, pd.Series]:
    """Each subject's one value of each column, which may be written in only some of its rows."""
    by_name = {}
    for name, column in columns.items():
        given, source = np.flatnonzero(column.notna()), layout.representative.copy()
        source[layout.subjects[given]] = given
        values = (column.cat.codes if column.dtype == "category" else column).to_numpy()
        if (other := given[values[given] != values[source[layout.subjects[given]]]]).size:
            pair = np.sort([other[0], source[layout.subjects[other[0]]]])
            raise DataError(
                f"{name!r} changes within a subject ({table.places(pair)}), as only the outcome "
                "may. Leave it out, or give its value at the start."
            )
        by_name[name] = column.iloc[source].reset_index(drop=True)
    return by_name
