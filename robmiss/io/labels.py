"""Numbers with labels, as Stata, SPSS and R's haven store them. A label never changes a value."""

import re
from collections import Counter

import pandas as pd

from robmiss.io import cells
from robmiss.io.table import Table
from robmiss.options import option

_LEADING = re.compile(r"\s*(-?\d+(?:\.\d+)?)(.*)", re.DOTALL)  # a number, and what follows it
_FEWEST_REPEATS = 2  # labels that repeat their numbers; one alone could be chance
_MOST_CODES, _MOST_EXAMPLES = 6, 3  # labels to quote in a warning


def labelled(series: pd.Series, table: Table, name: str, kind: str) -> pd.Series:
    """A factor if every value has a label, unless the formula or the labels imply a quantity."""
    values, given = sorted(series.dropna().unique()), table.labels[name]
    labels = {value: given[value].strip() for value in values if given.get(value, "").strip()}
    if not labels:
        return series
    all_labelled = len(labels) == len(values)
    if all_labelled and (
        kind == "factor" or (kind == "either" and not _repeat_their_numbers(labels))
    ):
        if len(set(labels.values())) < len(labels):
            labels = {value: f"{text} ({cells.label(value)})" for value, text in labels.items()}
        return pd.Series(pd.Categorical(series.map(labels), list(labels.values())), series.index)
    if kind != "factor" and (warning := _warning(labels, values, name, kind)):
        table.warnings.append(warning)
    return series


def _repeat_their_numbers(labels: dict[float, str]) -> bool:
    """Whether most labels only repeat their numbers, bare or with one unit: "31", or "31 years"."""
    units = Counter(
        match[2].strip().removesuffix("s")
        for value, text in labels.items()
        if (match := _LEADING.fullmatch(text)) and float(match[1]) == value
    )
    return max(units.values(), default=0) >= max(len(labels) / 2, _FEWEST_REPEATS)


def _warning(labels: dict[float, str], values: list[float], name: str, kind: str) -> str | None:
    def shown(some: list[float]) -> str:
        return ", ".join(
            f"{cells.label(value)} = {labels[value]!r}" for value in some[:_MOST_CODES]
        )

    taken = f"Column {name!r} was taken as numbers"
    if unanswered := [value for value, text in labels.items() if cells.NO_ANSWER.search(text)]:
        codes = [f"{name}={cells.label(value)}" for value in unanswered]
        return (
            f"{taken}, with {shown(unanswered)} among them, which the file does not declare "
            f"missing. If they are, pass {option('na', codes)}."
        )
    numbers = [v for v, text in labels.items() if (m := _LEADING.fullmatch(text)) and not m[2]]
    if mismatched := [value for value in numbers if float(labels[value]) != value]:
        return (
            f"{taken}, though its labels are other numbers ({shown(mismatched[:_MOST_EXAMPLES])}). "
            "If the labels are what was measured, convert them to numbers."
        )
    inner = [value for value in values[1:-1] if value in labels and value not in numbers]
    if kind == "either" and len(inner) > 1 and not _repeat_their_numbers(labels):
        return (
            f"{taken}, since only some values have labels ({shown(inner[:_MOST_EXAMPLES])}). "
            f"For a factor, write C({name})."
        )
    return None
