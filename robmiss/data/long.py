"""Arrange a table that has a row for each visit by subject and time."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from robmiss.data.schedule import schedule_of
from robmiss.errors import DataError, count, first_few
from robmiss.io.cells import label, label_among
from robmiss.io.limits import MAX_VISITS
from robmiss.io.table import Table
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.options import EVERY_VISIT, Request, option

_MOST_EXAMPLES = 5  # labels to quote in a message
# A visit is a copy of each subject's last if it repeats this share of at least so many values.
_REPEATED, _FEWEST_REPEATS = 0.95, 10
_SPARSE = 0.25  # of the outcomes of the visit before: a last visit with fewer may be unplanned


class Layout(NamedTuple):
    """Subjects are sorted by their labels, so that the order of the rows does not matter.

    Attributes:
        at, baselines: the visit of interest; and how many are labelled as before the treatment.
        rows: (visits, subjects): the table's row, or −1 if absent.
        subjects: for each of the table's rows, its subject.
        representative: one row for each subject: its latest up to `at`, if it has one there.
    """

    times: list[str]
    at: int
    baselines: int
    rows: Codes
    subjects: Codes
    representative: Codes


def lay_out(
    subject: pd.Series, time: pd.Series, y: Vector, table: Table, request: Request
) -> Layout:
    """A subject counts even if none of their rows is at a planned visit."""
    if (lacking := np.flatnonzero(subject.isna())).size:
        raise DataError(
            f"{request.subject!r} is missing in {count(lacking.size, 'row')} "
            f"({table.places(lacking)}), which thus cannot be placed. Fill it in, or remove them."
        )
    factor = pd.Categorical(subject).remove_unused_categories()
    subjects, ids = factor.codes.astype(np.intp), [label(each) for each in factor.categories]
    times, visits, baselines = schedule_of(time, table, request)
    if not times:
        raise DataError(f"No row has a planned visit in {request.time!r}. Check the column.")
    if (unplanned := np.flatnonzero(visits < 0)).size:
        kinds = time.iloc[unplanned].astype(object).fillna("blank").unique()
        table.warnings.append(
            f"Left out {count(unplanned.size, 'row')} ({table.places(unplanned)}) whose "
            f"{request.time} is not a planned visit: {first_few(kinds, _MOST_EXAMPLES, label)}."
        )
    named = request.at not in (None, EVERY_VISIT)
    wanted = label_among(request.at, times) if named else times[-1]
    if wanted not in times:
        raise DataError(
            f"{request.time!r} is never {wanted}. Choose from: {', '.join(times[:MAX_VISITS])}."
        )
    if (at := times.index(wanted)) >= MAX_VISITS:
        raise DataError(
            f"{request.time!r} has {at + 1:,} values up to {wanted}; the limit is {MAX_VISITS}. "
            "Give the planned visit, which subjects share, and not the day on which it fell."
        )
    if (beyond := int(np.count_nonzero(visits >= MAX_VISITS))) > 0:
        table.warnings.append(
            f"Left out {count(beyond, 'row')} after the first {MAX_VISITS} visits."
        )

    placed = np.flatnonzero((visits >= 0) & (visits < MAX_VISITS))
    _check_repeats(placed, subjects, visits, (ids, times), table, request)
    rows = np.full((min(len(times), MAX_VISITS), len(ids)), -1)
    rows[visits[placed], subjects[placed]] = placed
    _check_spellings(ids, rows, table, request)
    outcomes = np.append(y, np.nan)[rows]
    if not (named and at == len(rows) - 1) and _repeats_the_last(outcomes):
        table.warnings.append(
            f"Left out {request.time} {times[len(rows) - 1]}, which only repeats each subject's "
            f"last value. To analyse it all the same, give {option('at', times[len(rows) - 1])}."
        )
        rows, at = rows[:-1], min(at, len(rows) - 2)
    seen = np.isfinite(outcomes).sum(axis=1)
    if not named and at and seen[at] < _SPARSE * seen[at - 1]:
        table.warnings.append(
            f"The last visit, {request.time} {times[at]}, has only {count(seen[at], 'outcome')}. "
            f"If it is not the one of interest, name that with {option('at')}."
        )
    representative = np.unique(subjects, return_index=True)[1]
    for visit_rows in rows[: at + 1]:
        representative = np.where(visit_rows < 0, representative, visit_rows)
    return Layout(times[: len(rows)], at, min(baselines, at), rows, subjects, representative)


def _check_repeats(
    placed: Codes,
    subjects: Codes,
    visits: Codes,
    labels: tuple[list[str], list[str]],
    table: Table,
    request: Request,
) -> None:
    (ids, times), key = labels, (subjects * MAX_VISITS + visits)[placed]
    if (repeats := np.flatnonzero(pd.Index(key).duplicated())).size:
        rows = placed[key == key[repeats[0]]]
        more = f" In all, {repeats.size:,} rows repeat another." if repeats.size > 1 else ""
        raise DataError(
            f"{request.subject} {ids[subjects[rows[0]]]!r} has {rows.size} rows for "
            f"{request.time} {times[visits[rows[0]]]!r} ({table.places(rows)}).{more} Keep one "
            "row for each subject and time."
        )


def _check_spellings(ids: list[str], rows: Codes, table: Table, request: Request) -> None:
    """Labels that differ only in case or padding, and share no visit, are one subject's."""
    alike = defaultdict[str, list[int]](list)
    for subject, text in enumerate(ids):
        plain = re.sub(r"\.0$|(?<![\d.])0+(?=\d)", "", unicodedata.normalize("NFKC", text))
        alike[re.sub(r"[\s_-]+(?!\d)|(?<!\d)[\s_-]+", "", plain.casefold())].append(subject)
    split = [k for k in alike.values() if k[1:] and (rows[:, k] >= 0).sum(axis=1).max() == 1]
    if split:
        first, second = (f"{ids[k]!r} ({table.place(rows[:, k].max())})" for k in split[0][:2])
        more = f"; there are {len(split):,} such pairs" if split[1:] else ""
        raise DataError(
            f"In {request.subject!r}, {first} and {second} look like one subject spelt in two "
            f"ways{more}. Spell each subject in one way; or if they are two, make them differ more."
        )


def _repeats_the_last(outcomes: Matrix) -> bool:
    """Whether the final visit holds each subject's last value, as an end-of-treatment one does.

    A state such as yes or no may well stay as it is, so then it must also have brought leavers
    back.
    """
    if len(outcomes) < 2:
        return False
    last, final = pd.DataFrame(outcomes[:-1]).ffill().to_numpy()[-1], outcomes[-1]
    both = ~np.isnan(last) & ~np.isnan(final)
    if both.sum() < _FEWEST_REPEATS or np.mean(last[both] == final[both]) < _REPEATED:
        return False
    brings_back = both.sum() > np.isfinite(outcomes[-2]).sum()
    return bool(
        np.unique(final[both]).size > _FEWEST_REPEATS
        or (brings_back and (last == final)[both].all())
    )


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
                f"{name!r} changes within a subject ({table.places(pair)}). Give its value at the "
                f"start; or if it is a covariate, move it to {option('auxiliary')}."
            )
        by_name[name] = column.iloc[source].reset_index(drop=True)
    return by_name
