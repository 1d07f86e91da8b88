"""A table that a config lays out, as a DataFrame of texts and as LaTeX."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import pandas as pd

from robmiss.io.latex import escaped, line, paper_table
from robmiss.report.study.digits import with_error
from robmiss.report.study.selection import NO_LEVEL, Selection, split

_MARK = "†"
Levels = tuple[Any, ...]


class Pivot:
    """By default estimators and measures are columns, and the scenarios are rows."""

    def __init__(self, selection: Selection) -> None:
        self._selection, view, self.caption = selection, selection.view, selection.view.caption
        self._columns = view.columns or selection.take("measure", "estimator")
        others = (name for name in selection.unplaced if name != "parameter")
        self._rows = view.rows or selection.take(*others)
        self._facets = view.facets + selection.unplaced
        self._headings = [levels for levels, _ in split(selection.rows, self._columns)]

    @property
    def note(self) -> str:
        """What the cells are."""
        rows, about = self._selection.rows, self._selection.about()
        note = f"{about}. " * bool(about) + "Monte Carlo standard errors are in parentheses."
        if len(partial := rows.loc[rows["value"].notna() & (rows["left_out"] > 0), "left_out"]):
            most = f"{math.ceil(100 * partial.max())}%"
            note += f" {_MARK} leaves out replicates in which the estimator failed: up to {most}."
        return note

    def frame(self) -> pd.DataFrame:
        """With a column for each facet, so that it is one plain table."""
        selection, left = self._selection, self._facets + self._rows
        heads = [
            selection.heading(self._columns, each) or selection.what() for each in self._headings
        ]
        rows = [self._labels(left, key) + cells for key, cells in self._lines(selection.rows, left)]
        return pd.DataFrame(rows, columns=[*map(selection.title, left), *heads])

    def latex(self, name: str) -> str:
        selection, width = self._selection, len(self._rows) + len(self._headings)
        body: list[str] = []
        for levels, rows in split(selection.rows, self._facets):
            if heading := selection.heading(self._facets, levels):
                body += [r"\addlinespace"] * bool(body)
                body.append(rf"\multicolumn{{{width}}}{{l}}{{\emph{{{escaped(heading)}}}}} \\")
            above: Levels = ()
            for key, cells in self._lines(rows, self._rows):
                labels = self._labels(self._rows, key)
                # A label is given only where it, or one to its left, changes.
                shown = ["" if key[: k + 1] == above[: k + 1] else t for k, t in enumerate(labels)]
                body.append(line(shown + cells))
                above = key
        align = "l" * len(self._rows) + "r" * len(self._headings)
        return paper_table(align, list(self._head()), body, self.note, self.caption, name)

    def _head(self) -> Iterator[str]:
        """A line for each factor of the columns. All but the last span the columns below them."""
        selection, first = self._selection, len(self._rows) + 1
        for depth, name in enumerate(self._columns[:-1]):
            cells, rules, start = [""] * len(self._rows), "", first
            for levels, spanned in groupby(self._headings, lambda each: each[: depth + 1]):  # noqa: B023
                size, text = len(list(spanned)), escaped(selection.heading([name], levels[-1:]))
                cells.append(rf"\multicolumn{{{size}}}{{c}}{{{text}}}")
                rules += rf"\cmidrule(lr){{{start}-{start + size - 1}}}"
                start += size
            yield " & ".join(cells) + rf" \\ {rules}"
        last = [
            selection.heading(self._columns[-1:], k[-1:]) or selection.what()
            for k in self._headings
        ]
        yield line([*map(selection.title, self._rows), *last])

    def _lines(self, rows: pd.DataFrame, by: list[str]) -> Iterator[tuple[Levels, list[str]]]:
        for key, part in split(rows, by) if len(rows) else ():
            cells = {
                tuple(row[name] for name in self._columns): _cell(row)
                for row in part.to_dict("records")
            }
            yield key, [cells.get(heading, NO_LEVEL) for heading in self._headings]

    def _labels(self, factors: Sequence[str], levels: Levels) -> list[str]:
        return list(map(self._selection.label, factors, levels))


def _cell(row: dict[str, Any]) -> str:
    partial = row["left_out"] > 0 and pd.notna(row["value"])
    return with_error(row["value"], row["mcse"]) + _MARK * bool(partial)
