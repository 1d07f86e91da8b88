"""Each unit's outcome at each visit, whichever way the table holds them."""

import ast
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from robmiss.data import yes_no
from robmiss.data.formula import Vocabulary, aliases
from robmiss.data.long import by_subject, lay_out
from robmiss.data.matrices import Evaluator
from robmiss.errors import DataError, FormulaError, count
from robmiss.io.cells import label
from robmiss.io.limits import MAX_VISITS
from robmiss.io.table import Table
from robmiss.models.sample import Sample
from robmiss.models.terms import independent_columns
from robmiss.models.transform import unwrapped
from robmiss.numerics.arrays import Codes, Matrix
from robmiss.options import Request, option

_ROWS_A_COEFFICIENT = 2  # the fewest, in the regression of the last visit on an earlier one


@dataclass(frozen=True)
class Units:
    """A frame with a row for each unit, and each visit's outcome as an expression in its columns.

    Attributes:
        names, codes: each visit's name and translated expression. The last is the one of interest.
        columns: for each visit, what a review calls its outcome.
        rows: the table's row that stands for each unit.
        sources: (visits, units): the table's row, or −1. None if a unit's visits share one row.
        event: for a yes/no outcome, the level that counts as yes, unless that is 1.
        subjects: if rows are visits, for each of the table's rows, the one that stands for it.
    """

    frame: pd.DataFrame
    names: list[str]
    codes: list[str]
    columns: list[str]
    rows: Codes
    sources: Codes | None = None
    event: str | None = None
    subjects: Codes | None = None

    def take(self, kept: Codes) -> "Units":
        frame = self.frame.iloc[kept].reset_index(drop=True)
        sources = None if self.sources is None else self.sources[:, kept]
        return replace(self, frame=frame, rows=self.rows[kept], sources=sources)

    def visits(self, kept: list[int]) -> "Units":
        each = {key: [getattr(self, key)[k] for k in kept] for key in ("names", "codes", "columns")}
        sources = None if self.sources is None else self.sources[kept]
        return replace(self, sources=sources, **each)  # type: ignore[arg-type]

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


def visit_aliases(request: Request, vocabulary: Vocabulary, outcome: str, terms: str) -> list[str]:
    """The aliases of the earlier visits' columns. `visits` may also list the last one."""
    earlier = [vocabulary.alias(name) for name in request.visits]
    earlier = earlier[:-1] if earlier and earlier[-1] in aliases(outcome)[:1] else earlier
    for place, alias in enumerate(earlier):
        if alias in (*earlier[:place], *aliases(outcome), *aliases(terms)):
            raise FormulaError(
                f"{vocabulary.names[alias]!r} is named twice, in {option('visits')} or the "
                "formula. Earlier visits enter the models by themselves, and a baseline value "
                "belongs in the formula alone."
            )
    if len(earlier) >= MAX_VISITS:
        raise DataError(f"There may be up to {MAX_VISITS} visits. Leave some out.")
    return earlier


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


def units_of(
    frame: pd.DataFrame,
    table: Table,
    request: Request,
    vocabulary: Vocabulary,
    outcome: str,
    earlier: list[str],
    fixed: Collection[str],
    left_out: list[str],
) -> Units:
    """Arrange the frame by unit. `fixed` are the aliases of the covariates and of the design.

    A transform of one column, such as log(y), is applied to every visit, unless it makes a yes/no.
    """
    names, event = vocabulary.names, None
    changing = changing_columns(outcome, earlier, fixed, vocabulary)
    if request.binary and outcome == f"I({changing[0]})":
        levels = yes_no.two_levels(frame[changing[0]], names[changing[0]])
        event = None if levels == [0, 1] else label(levels[1])
        frame = frame.assign(
            **{k: yes_no.coded(frame[k], levels, names[k]) for k in (*earlier, changing[0])}
        )

    def at_visit(columns: list[str], last: bool = False) -> str:
        if not last and request.binary:
            return f"I({columns[0]})"
        return renamed(outcome, dict(zip(changing, columns, strict=True)))

    if request.subject is None or request.time is None:
        titles = [names[alias] for alias in (*earlier, changing[0])]
        codes = [*(at_visit([alias]) for alias in earlier), outcome]
        columns = [name_of(code, vocabulary) for code in codes]
        return Units(frame, titles, codes, columns, np.arange(len(frame)), event=event)

    subject, time = (
        frame[a].rename(names[a]) for a in map(vocabulary.alias, (request.subject, request.time))
    )
    layout = lay_out(subject, time, table, request)
    if layout.later:
        left_out.append(f"{count(layout.later, 'row')} after {time.name} {layout.times[-1]}")
    constant = by_subject({names[alias]: frame[alias] for alias in fixed}, layout, table)
    wide, codes = dict(zip(fixed, constant.values(), strict=True)), []
    for when, rows in zip(layout.times, layout.rows, strict=True):
        at_time = [vocabulary.add(f"{names[alias]} at {time.name} {when}") for alias in changing]
        for new, alias in zip(at_time, changing, strict=True):
            wide[new] = pd.Series(np.where(rows < 0, np.nan, frame[alias].to_numpy(float)[rows]))
        codes.append(at_visit(at_time, last=when == layout.times[-1]))
    titles = [f"{time.name}={when}" for when in layout.times]
    columns, rows = [name_of(outcome, vocabulary)] * len(codes), layout.representative
    frame = pd.DataFrame(wide)
    return Units(frame, titles, codes, columns, rows, layout.rows, event, rows[layout.subjects])


def useful_visits(sample: Sample, names: list[str], warnings: list[str]) -> list[int]:
    """The visits that can enter the MMRM in every subgroup. The others get a warning."""
    kept, x = list[int](), sample.terms["outcome"].x
    for visit, name in enumerate(names[:-1]):
        flaws = (
            f"{f'where {where}, ' if where else ''}{flaw}"
            for (_, part), where in zip(sample.subgroups, sample.group_labels or [""], strict=True)
            if (flaw := _flaw(part, visit))
        )
        if reason := next(flaws, None):
            warnings.append(f"The visit {name} was left out of the models: {reason}.")
        else:
            kept.append(visit)
    if (seen := int(sample.observed.sum())) < len(x) + len(kept) + 2 and kept:
        raise DataError(
            f"There are only {count(seen, 'outcome')} at the last visit, for {len(x)} coefficients "
            f"and {count(len(kept), 'earlier visit')}. Use fewer terms or visits."
        )
    return [*kept, len(sample.outcomes) - 1]


def _flaw(sample: Sample, visit: int) -> str | None:
    """Why a visit's covariance with the last cannot be estimated, or None if it can."""
    x, y = sample.terms["outcome"].x, sample.outcomes[visit]
    seen, enough = ~np.isnan(y), _ROWS_A_COEFFICIENT * (len(x) + len(sample.outcomes))
    if (both := int((seen & sample.observed).sum())) < min(
        enough, sample.observed.sum()
    ) or not both:
        return f"it is seen in only {count(both, 'subject')} with the last visit"
    if len(x) not in independent_columns(np.vstack([x, np.where(seen, y, 0)]), seen):
        return "it is constant, or the terms determine it, as they do a baseline"
    return None
