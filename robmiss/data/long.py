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


class Layout(NamedTuple):
    """Subjects are in the order of their labels, so that the order of rows is no matter.

    Attributes:
        rows: the table's row for each visit up to the one of interest, and subject; or −1.
        subjects: for each of the table's rows, its subject.
        own: for each subject, the row that stands for it: its latest among `rows`, if it has one.
    """

    times: list[str]
    rows: Codes
    subjects: Codes
    own: Codes
    later: int  # rows after the visit of interest


def lay_out(subject: pd.Series, time: pd.Series, table: Table, request: Request) -> Layout:
    for name, column in ((request.subject, subject), (request.time, time)):
        if (rows := np.flatnonzero(column.isna())).size:
            raise DataError(
                f"{name!r} is missing in {count(rows.size, 'row')} ({table.places(rows)}), which "
                "thus cannot be placed. Fill it in, or remove them."
            )
    who, when = pd.Categorical(subject).remove_unused_categories(), _in_order(time, table, request)
    subjects, visits = who.codes.astype(np.intp), when.codes.astype(np.intp)
    times, key = [label(each) for each in when.categories], subjects * len(when.categories) + visits
    if (again := np.flatnonzero(pd.Index(key).duplicated())).size:
        rows = np.flatnonzero(key == key[first := again[0]])
        more = f" So do {count(again.size - 1, 'more row')}." if again.size > 1 else ""
        raise DataError(
            f"{request.subject} {label(who[first])!r} has {rows.size} rows for {request.time} "
            f"{label(when[first])!r} ({table.places(rows)}).{more} Keep one row for each "
            "subject and time."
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
    rows, within = np.full((size, len(who.categories)), -1), np.flatnonzero(visits < size)
    rows[visits[within], subjects[within]] = within
    own = np.unique(subjects, return_index=True)[1]
    for each in rows:
        own = np.where(each < 0, own, each)
    return Layout(times[:size], rows, subjects, own, visits.size - within.size)


def _in_order(time: pd.Series, table: Table, request: Request) -> pd.Categorical:
    """Numbers; labels that differ only in one number; or levels whose order was declared."""
    when = pd.Categorical(time).remove_unused_categories()
    levels = list(when.categories)
    if time.dtype != "category" or len(levels) == 1:
        return when
    source = table.frame.iloc[:, table.names.index(str(time.name))]
    if source.dtype == "category" and source.cat.ordered:
        return when
    parts = {level: _NUMBER.split(level) for level in levels}
    if len({(*own[::2],) for own in parts.values()}) == 1 and len(parts[levels[0]]) == 3:
        return when.reorder_categories(sorted(levels, key=lambda level: float(parts[level][1])))
    if levels == sorted(levels) and time.name not in table.labels:
        raise DataError(
            f"The order of {request.time!r} ({', '.join(levels[:5])}) cannot be told from its "
            f"labels. Number the visits, or make {option('time')} an ordered categorical."
        )
    table.warnings.append(
        f"The visits are taken in the order of the levels of {request.time!r}: "
        f"{', '.join(levels[:MAX_VISITS])}. If that is not their order in time, number them."
    )
    return when


def by_subject(
    columns: Mapping[str, pd.Series], layout: Layout, table: Table
) -> dict[str, pd.Series]:
    """Each subject's one value of each column, which may be written in only some of its rows."""
    found = {}
    for name, column in columns.items():
        given, source = np.flatnonzero(column.notna()), layout.own.copy()
        source[layout.subjects[given]] = given
        values = (column.cat.codes if column.dtype == "category" else column).to_numpy()
        if (other := given[values[given] != values[source[layout.subjects[given]]]]).size:
            pair = np.sort([other[0], source[layout.subjects[other[0]]]])
            raise DataError(
                f"{name!r} changes within a subject ({table.places(pair)}), as only the outcome "
                "may. Leave it out, or give its value at the start."
            )
        found[name] = column.iloc[source].reset_index(drop=True)
    return found
