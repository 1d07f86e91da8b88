"""Each unit's outcome at each visit, whichever way the table holds them."""

import ast
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robmiss.data import yes_no
from robmiss.data.formula import Vocabulary, aliases
from robmiss.data.long import by_subject, lay_out
from robmiss.data.matrices import Evaluator
from robmiss.errors import DataError, FormulaError
from robmiss.io.cells import label
from robmiss.io.limits import MAX_VISITS
from robmiss.io.table import Table
from robmiss.models.transform import unwrapped
from robmiss.numerics.arrays import Codes, Matrix
from robmiss.options import EVERY_VISIT, Request, option


@dataclass(frozen=True)
class Units:
    """A frame with a row for each unit, and each visit's outcome as an expression in its columns.

    Attributes:
        labels, names, codes: each visit's label, its name, and its translated expression.
        at, baselines: the visit of interest; and how many are labelled as before the treatment.
        columns: for each visit, what a review calls its outcome.
        rows: the table's row that stands for each unit.
        sources: (visits, units): the table's row, or −1. None if a unit's visits share one row.
        event: for a yes/no outcome, the level that counts as yes, unless that is 1.
        subjects: if rows are visits, for each of the table's rows, the one that stands for it.
    """

    frame: pd.DataFrame
    labels: list[str]
    names: list[str]
    codes: list[str]
    columns: list[str]
    at: int
    rows: Codes
    sources: Codes | None = None
    event: str | None = None
    subjects: Codes | None = None
    baselines: int = 0

    def take(self, kept: Codes) -> "Units":
        frame = self.frame.iloc[kept].reset_index(drop=True)
        sources = None if self.sources is None else self.sources[:, kept]
        return replace(self, frame=frame, rows=self.rows[kept], sources=sources)

    def visits(self, kept: list[int]) -> "Units":
        keys = "labels", "names", "codes", "columns"
        each: dict[str, Any] = {key: [getattr(self, key)[k] for k in kept] for key in keys}
        each |= {"at": kept.index(self.at), "baselines": sum(k < self.baselines for k in kept)}
        sources = None if self.sources is None else self.sources[kept]
        return replace(self, sources=sources, **each)

    def outcomes(self, vocabulary: Vocabulary, table: Table) -> Matrix:
        each = []
        for visit, code in enumerate(self.codes):
            rows = self.rows if self.sources is None else self.sources[visit]
            evaluator = Evaluator(self.frame, vocabulary, lambda at, r=rows: table.places(r[at]))  # type: ignore[misc]
            each.append(evaluator.outcome(code))
        return each[0][None] if len(each) == 1 else np.array(each)

    def recorded(self, outcomes: Matrix) -> Matrix:
        """The outcomes before any transform of one column."""
        if all(len(names := aliases(code)) > 1 or code == f"I({names[0]})" for code in self.codes):
            return outcomes
        return np.array([self.frame[aliases(code)[0]].to_numpy(float) for code in self.codes])


class OtherVisits(NamedTuple):
    """The aliases of their columns, of which so many come `before` the formula's."""

    columns: list[str]
    before: int


def visit_aliases(
    request: Request, vocabulary: Vocabulary, outcome: str, terms: str
) -> OtherVisits:
    """`visits` may also list the formula's outcome, which otherwise comes last."""
    others, own = [vocabulary.alias(name) for name in request.visits], aliases(outcome)[0]
    before = others.index(own) if own in others else len(others)
    others = others[:before] + others[before + 1 :]
    for place, alias in enumerate(others):
        if alias in (*others[:place], *aliases(outcome), *aliases(terms)):
            raise FormulaError(
                f"{vocabulary.names[alias]!r} is named twice, in {option('visits')} or the "
                "formula. Earlier visits enter the models by themselves, and a baseline value "
                "belongs in the formula alone."
            )
    if len(others) >= MAX_VISITS:
        raise DataError(f"There may be up to {MAX_VISITS} visits. Leave some out.")
    return OtherVisits(others, before)


def changing_columns(
    outcome: str, earlier: list[str], fixed: Collection[str], vocabulary: Vocabulary
) -> list[str]:
    """The outcome's columns that are measured at each visit, and so not a baseline value."""
    changing = [alias for alias in aliases(outcome) if alias not in fixed] or aliases(outcome)
    if earlier and len(changing) > 1:
        raise FormulaError(
            f"The outcome is made from {' and '.join(repr(vocabulary.names[a]) for a in changing)},"
            f" so it is unclear which of them {option('visits')} repeats. Add any baseline value "
            "to the terms, or make the outcome a column at every visit."
        )
    return changing


def renamed(code: str, columns: Mapping[str, str]) -> str:
    return re.sub(r"\b_v\d+\b", lambda match: columns.get(match[0], match[0]), code)


def name_of(code: str, vocabulary: Vocabulary) -> str:
    """What a review calls an outcome: its one column, or else its expression."""
    first, *others = aliases(code)
    if not others:
        return vocabulary.names[first]
    return vocabulary.restore(ast.unparse(unwrapped(ast.parse(code, mode="eval").body)))


def with_labels_compared(
    frame: pd.DataFrame, outcome: str, others: list[str], vocabulary: Vocabulary, table: Table
) -> tuple[pd.DataFrame, str]:
    """For an outcome such as I(status == 'Died'): its column as 0 and 1, at each visit."""
    (alias,) = aliases(outcome)
    evaluator = Evaluator(frame, vocabulary, table.places)
    evaluator.check_comparisons(outcome)
    values = {k: evaluator.outcome(renamed(outcome, {alias: k})) for k in (alias, *others)}
    return frame.assign(**values), f"I({alias})"


def units_of(
    frame: pd.DataFrame,
    table: Table,
    request: Request,
    vocabulary: Vocabulary,
    outcome: str,
    wide: OtherVisits,
    fixed: Collection[str],
) -> Units:
    """Arrange the frame by unit. `fixed` are the aliases of the covariates and of the design.

    A transform of one column, such as log(y), is applied to every visit. But if it makes a yes/no,
    the earlier visits keep their values, which predict better, unless every visit is asked for.
    """
    names, event, every = vocabulary.names, None, request.at == EVERY_VISIT
    changing = changing_columns(outcome, wide.columns, fixed, vocabulary)
    if request.binary and outcome == f"I({changing[0]})":
        levels = yes_no.levels_of(frame[changing[0]], names[changing[0]], request.event)
        event = None if levels == [0, 1] else label(levels[-1])
        frame = frame.assign(
            **{k: yes_no.coded(frame[k], levels, names[k]) for k in (*wide.columns, changing[0])}
        )
    elif request.event is not None:
        raise FormulaError(f"With {option('event')}, the outcome is a column by itself.")

    def at_visit(columns: list[str], of_interest: bool) -> str:
        if request.binary and not (of_interest or every):
            return f"I({columns[0]})"
        return renamed(outcome, dict(zip(changing, columns, strict=True)))

    if request.subject is None or request.time is None:
        each = [*wide.columns[: wide.before], changing[0], *wide.columns[wide.before :]]
        titles = [names[alias] for alias in each]
        at = len(each) - 1 if every else _place(request.at, titles, wide.before)
        codes = [at_visit([k, *changing[1:]], place == at) for place, k in enumerate(each)]
        columns = [name_of(code, vocabulary) for code in codes]
        return Units(frame, titles, titles, codes, columns, at, np.arange(len(frame)), event=event)

    subject, time = (
        frame[a].rename(names[a]) for a in map(vocabulary.alias, (request.subject, request.time))
    )
    layout = lay_out(subject, time, frame[changing[0]].to_numpy(float), table, request)
    constant = by_subject({names[alias]: frame[alias] for alias in fixed}, layout, table)
    by_alias, codes = dict(zip(fixed, constant.values(), strict=True)), []
    for place, (when, rows) in enumerate(zip(layout.times, layout.rows, strict=True)):
        at_time = [vocabulary.add(f"{names[alias]} at {time.name} {when}") for alias in changing]
        for new, alias in zip(at_time, changing, strict=True):
            values = frame[alias].to_numpy(float)[rows]
            by_alias[new] = pd.Series(np.where(rows < 0, np.nan, values))
        codes.append(at_visit(at_time, place == layout.at))
    return Units(
        pd.DataFrame(by_alias),
        layout.times,
        [f"{time.name}={when}" for when in layout.times],
        codes,
        [name_of(outcome, vocabulary)] * len(codes),
        layout.at,
        layout.representative,
        layout.rows,
        event,
        layout.representative[layout.subjects],
        layout.baselines,
    )


def _place(at: object, titles: list[str], default: int) -> int:
    if at is not None and str(at) not in titles:
        raise DataError(f"{option('at')} is one of {', '.join(titles)}, or 'all'; not {at!r}.")
    return default if at is None else titles.index(str(at))
