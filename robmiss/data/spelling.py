"""Levels of a factor that were probably not meant as levels of their own."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from robmiss.numerics.arrays import Codes

_COMMON = 20  # rows in the median level, beside which a level with one row is suspicious
_RARE = 0.25  # a misspelling has at most this share of the rows of the level that it resembles
_MANY = 10  # levels such as "12 kg", above which the column was probably meant as numbers
_SHORTEST_WORD = 4  # letters; shorter words are often codes that differ in one letter on purpose
_MOST_PAIRS, _EXCERPT = 5, 60  # pairs of levels to warn of, and characters of a level to quote
_AMOUNT = re.compile(r"(\W?) ?-?\d[\d.,]* ?([^\d\s]{0,6})")


def level_warnings(column: pd.Series, name: str, places: Callable[[Codes], str]) -> Iterator[str]:
    sizes = column.value_counts()
    if not all(isinstance(level, str) for level in sizes.index):
        return

    def where(level: str) -> str:
        return places(np.flatnonzero(column == level))

    amounts = [_AMOUNT.fullmatch(level) for level in sizes.index]
    units = {match and match[1] + match[2] for match in amounts}
    if len(sizes) > _MANY and len(units) == 1 and (unit := units.pop()):
        yield (
            f"Column {name!r} was taken as a factor, since its numbers come with {unit!r}. For "
            "numbers, remove that."
        )
        return
    plain = {level: _plain(level) for level in sizes.index}
    similar = [
        (usual, other)
        for (usual, many), (other, few) in combinations(sizes.items(), 2)
        if plain[usual] == plain[other]
        or (few <= _RARE * many and _is_typo(plain[usual], plain[other]))
    ]
    for usual, other in similar[:_MOST_PAIRS]:
        yield (
            f"Column {name!r} has both {usual!r} and {other!r} ({where(other)}), which were taken "
            "as different levels. If they are one, spell them alike."
        )
    if not similar and sizes.iloc[-1] == 1 and sizes.median() >= _COMMON:
        rarest = sizes.index[-1]
        yield (
            f"Column {name!r} has {rarest[:_EXCERPT]!r} only once ({where(rarest)}), and it was "
            "taken as a level of its own. If it is a typing error, correct it."
        )


def _plain(level: str) -> str:
    """Without case, accents, or the marks that only join or end words."""
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", level.casefold()))
    return " ".join(re.sub(r"(?<=[^\W\d])(-(?=\w)|[_.,'’])", " ", letters).split())


def _is_typo(usual: str, other: str) -> bool:
    """Whether one letter of a word was lost, added, changed, or swapped with the next.

    Numbers and short codes, as in "site 2" or "type II", are meant to differ so.
    """
    if abs(len(usual) - len(other)) > 1 or f"a{usual}" == other:
        return False
    start = _shared(usual, other)
    end = _shared(usual[start:][::-1], other[start:][::-1])
    a, b = usual[start : len(usual) - end], other[start : len(other) - end]
    word = re.split(r"\W", usual[:start])[-1] + re.split(r"\W", usual[start:])[0]
    near = max(len(a), len(b)) == 1 or (len(a) == 2 and a == b[::-1])
    return near and len(word) >= _SHORTEST_WORD and not re.search(r"[\d+<>-]", a + b + word)


def _shared(a: str, b: str) -> int:
    """How many letters both start with."""
    return next(
        (k for k, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b))
    )
