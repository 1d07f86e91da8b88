"""Tell from the labels of visits which are planned, which are the same, and their order."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from robmiss.errors import DataError, first_few, listed, suggest
from robmiss.io.cells import label, label_among
from robmiss.io.limits import MAX_VISITS
from robmiss.io.table import Table
from robmiss.numerics.arrays import Codes
from robmiss.options import Request, option

_NUMBER = re.compile(r"((?:(?<![^\s(])-)?\d+(?:\.\d+)?)")
_REDCAP_ARM = re.compile(r"_arm_\d+$|\s*\(arm \d+:.*\)$")  # which ends each of its events
_UNSCHEDULED = re.compile(r"\bun(sched|planned|s\b)")
_SCREENING = re.compile(r"\b(screen|run ?in\b|lead ?in\b)")
_BASELINE = re.compile(r"\b(base ?line|randomi[sz]|enroll?ment)|^(bl|base|pre ?(test|treatment)?)$")
_AFTERWARDS = re.compile(r"\b(after|since|from|post|end of)\b")  # as in "4 weeks after baseline"
_DAYS = {"mins?|minutes?": 1 / 1440, "h|hrs?|hours?": 1 / 24, "d|days?": 1, "w|wks?|weeks?": 7}
_DAYS |= {"m|mos?|mths?|months?": 365.25 / 12, "y|yrs?|years?": 365.25}
_MOST_EXAMPLES = 8  # labels to quote in a message

Key = tuple[str | float, ...]  # a label's words and numbers in turn, without case or punctuation


class Schedule(NamedTuple):
    """The planned visits in time order.

    Attributes:
        visits: for each of the table's rows, its visit; or −1 if it is at none of them.
        baselines: how many of the first visits are labelled as coming before the treatment.
    """

    labels: list[str]
    visits: Codes
    baselines: int


def schedule_of(time: pd.Series, table: Table, request: Request) -> Schedule:
    factor = pd.Categorical(time).remove_unused_categories()
    levels, numeric = [label(level) for level in factor.categories], time.dtype != "category"
    alike = defaultdict[Key, list[int]](list)
    for code, level in enumerate(levels):
        alike[(float(factor.categories[code]),) if numeric else _key(level)].append(code)
    sizes = np.bincount(factor.codes + 1)[1:]
    names = {key: levels[max(codes, key=sizes.__getitem__)] for key, codes in alike.items()}
    if joined := [[repr(levels[k]) for k in codes] for codes in alike.values() if codes[1:]]:
        shown = first_few(joined, _MOST_EXAMPLES, listed)
        table.warnings.append(f"In {request.time!r}, these were joined as one visit each: {shown}.")

    if request.order:
        keys = _as_given(request.order, names, numeric)
    elif numeric:
        keys = list(names)
    else:
        planned = [key for key in names if not _UNSCHEDULED.search(_words(key))]
        keys = _in_order(planned, names, time, table)
    visit_of = np.full(len(levels) + 1, -1)
    for visit, key in enumerate(keys):
        visit_of[alike[key]] = visit
    before = [_before_treatment(key) or _is_zero_or_less(key) for key in keys[:-1]]
    return Schedule([names[key] for key in keys], visit_of[factor.codes], [*before, 0].index(0))


def _key(text: str) -> Key:
    text = _REDCAP_ARM.sub("", unicodedata.normalize("NFKC", text).casefold().replace("−", "-"))
    pieces = _NUMBER.split(text)
    return tuple(
        float(piece) if place % 2 else " ".join(re.findall(r"[^\W_]+|[<>+]", piece))
        for place, piece in enumerate(pieces)
    )


def _words(key: Key) -> str:
    return " ".join(piece for piece in key if isinstance(piece, str) and piece)


def _numbers(key: Key) -> list[float]:
    return [piece for piece in key if isinstance(piece, float)]


def _before_treatment(key: Key) -> int:
    """2 for a screening visit, 1 for the baseline, and otherwise 0."""
    if _AFTERWARDS.search(_words(key)):
        return 0
    return 2 if _SCREENING.search(_words(key)) else int(bool(_BASELINE.search(_words(key))))


def _is_zero_or_less(key: Key) -> bool:
    return len(numbers := _numbers(key)) == 1 and numbers[0] <= 0


def _as_given(order: Sequence[str | float], names: dict[Key, str], numeric: bool) -> list[Key]:
    by_name, keys = {name: key for key, name in names.items()}, []
    for given in order:
        key = by_name.get(label_among(given, list(by_name)), () if numeric else _key(label(given)))
        if key not in names:
            raise DataError(
                f"{option('order')} lists {label(given)!r}, which is not a visit. "
                f"{suggest(label(given), by_name)}"
            )
        if key in keys:
            raise DataError(f"{option('order')} lists {label(given)!r} twice. Leave one out.")
        keys.append(key)
    return keys


def _in_order(keys: list[Key], names: dict[Key, str], time: pd.Series, table: Table) -> list[Key]:
    """As the file declares, or as the labels tell. An alphabetical order declares nothing."""
    source = table.frame.iloc[:, table.names.index(str(time.name))]
    labels = [names[key] for key in keys]
    alphabetical = labels in (sorted(labels), sorted(labels, key=str.casefold))
    ordered = source.dtype == "category" and source.cat.ordered
    numbered = [key for key in keys if _numbers(key) or _before_treatment(key)]
    if ordered and not (alphabetical and (_as_told(numbered) or numbered) != numbered):
        return keys
    if told := _as_told(keys):
        if ordered:
            table.warnings.append(
                f"The levels of {time.name!r} are in alphabetical order, so the visits are taken "
                f"in the order that their labels tell: {', '.join(names[key] for key in told)}."
            )
        return told
    if alphabetical and (ordered or time.name not in table.labels):
        raise DataError(
            f"The order of {time.name!r} ({first_few(labels, _MOST_EXAMPLES)}) cannot be told from "
            f"its labels. List the visits in time order with {option('order')}."
        )
    table.warnings.append(
        f"The visits are taken in the order of the levels of {time.name!r}: "
        f"{', '.join(labels[:MAX_VISITS])}. If that is not their order in time, give "
        f"{option('order')}."
    )
    return keys


def _as_told(keys: list[Key]) -> list[Key] | None:
    """Screening, the baseline, and then by the numbers in labels of one form, or by their units."""
    first = sorted(
        filter(_before_treatment, keys), key=lambda k: (-_before_treatment(k), _numbers(k))
    )
    rest = [key for key in keys if key not in first]
    days = [_in_days(key) for key in rest]
    earliest = min((each for each in days if each and each > 0), default=math.inf)
    if any((_in_days(key) or 0) > earliest for key in first):  # such as "Month 24 screening"
        return None
    forms = {tuple(str(word).removesuffix("s") for word in key[::2]) for key in rest}
    if len(forms) <= 1 and all(len(_numbers(key)) <= 1 or _words(key) for key in rest):
        return first + sorted(rest, key=_largest_unit_first)
    words = {word for key in rest for word in _words(key).split()}
    m_may_be_minutes = "m" in words and min(map(_days_of, words)) < 1
    if None in days or len(set(days)) < len(days) or m_may_be_minutes:
        return None
    return first + [key for _, key in sorted(zip(days, rest, strict=True))]


def _days_of(word: str) -> float:
    """The length of a unit of time. Any other word, such as "cycle", is longer than them all."""
    return next((days for units, days in _DAYS.items() if re.fullmatch(units, word)), math.inf)


def _largest_unit_first(key: Key) -> list[float]:
    """Its numbers, so that "Day 8 Cycle 1" comes before "Day 1 Cycle 2"."""
    side = -1 if key[0] else 0  # a unit stands before its number, unless the label starts with one
    units = [(str(k).split() or [""])[side] for k in (key[:-1:2] if key[0] else key[2::2])]
    pairs = zip(units, _numbers(key), strict=True)
    return [number for _, number in sorted(pairs, key=lambda pair: -_days_of(pair[0]))]


def _in_days(key: Key) -> float | None:
    """For a label with just one number that has a unit of time, before it or after it."""
    found = {
        float(key[place]) * _days_of(word)
        for place in range(1, len(key), 2)
        for word in (*str(key[place - 1]).split()[-1:], *str(key[place + 1]).split()[:1])
        if _days_of(word) < math.inf and (len(key) == 3 or word in str(key[place - 1]).split()[-1:])
    }
    return found.pop() if len(found) == 1 else None
