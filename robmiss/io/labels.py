"""Numbers with labels, as Stata, SPSS and R's haven store them. A label never changes a value."""

import re
from collections import Counter

import pandas as pd

from robmiss.io import cells
from robmiss.io.table import Table
from robmiss.options import option

_LEADING = re.compile(r"\s*(-?\d+(?:\.\d+)?)(.*)", re.DOTALL)


def labelled(series: pd.Series, table: Table, name: str, kind: str) -> pd.Series:
    """A factor if every value has a label, unless the formula or the labels say numbers."""
    values, given = sorted(series.dropna().unique()), table.labels[name]
    labels = {value: given[value].strip() for value in values if given.get(value, "").strip()}
    if not labels:
        return series
    whole = len(labels) == len(values)
    if whole and (kind == "factor" or (kind == "either" and not _count_something(labels))):
        if len(set(labels.values())) < len(labels):
            labels = {value: f"{text} ({cells.label(value)})" for value, text in labels.items()}
        return pd.Series(pd.Categorical(series.map(labels), list(labels.values())), series.index)
    if kind != "factor" and (warning := _warning(labels, values, name, kind)):
        table.warnings.append(warning)
    return series


def _count_something(labels: dict[float, str]) -> bool:
    """Whether most labels only repeat their numbers, bare or with one unit: "31", or "31 years"."""
    units = Counter(
        match[2].strip().removesuffix("s")
        for value, text in labels.items()
        if (match := _LEADING.fullmatch(text)) and float(match[1]) == value
    )
    return 2 * max(units.values(), default=0) >= max(len(labels), 3)


def _warning(labels: dict[float, str], values: list[float], name: str, kind: str) -> str | None:
    def shown(some: list[float]) -> str:
        return ", ".join(f"{cells.label(value)} = {labels[value]!r}" for value in some[:6])

    taken = f"Column {name!r} was taken as numbers"
    if unanswered := [value for value, text in labels.items() if cells.NO_ANSWER.search(text)]:
        codes = [f"{name}={cells.label(value)}" for value in unanswered]
        return (
            f"{taken}, with {shown(unanswered)} among them, which the file does not declare "
            f"missing. If they are, pass {option('na', codes)}."
        )
    numbers = [v for v, text in labels.items() if (m := _LEADING.fullmatch(text)) and not m[2]]
    if others := [value for value in numbers if float(labels[value]) != value]:
        return (
            f"{taken}, though its labels are other numbers ({shown(others[:3])}). If the labels "
            "are what was measured, convert them to numbers."
        )
    inner = [value for value in values[1:-1] if value in labels and value not in numbers]
    if kind == "either" and len(inner) > 1 and not _count_something(labels):
        return (
            f"{taken}, since only some values have labels ({shown(inner[:3])}). "
            f"For a factor, write C({name})."
        )
    return None
