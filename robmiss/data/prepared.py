"""A data set ready for analysis, with the way back to its table and an account of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from robmiss.data.decisions import DROP, KEEP
from robmiss.data.edits import INVALID
from robmiss.errors import count, first_few
from robmiss.inference.dataset import Dataset
from robmiss.io.cells import label
from robmiss.io.table import Table
from robmiss.models import Role
from robmiss.models.regression import REGRESSION
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Codes, Matrix, Vector

_MOST_LEFT_OUT, _MOST_LEVELS = 12, 8  # to list in the description


class Baseline(NamedTuple):
    """A visit before the treatment that the terms account for, and each unit's outcome at it."""

    name: str
    y: Vector


@dataclass(frozen=True)
class Prepared:
    """The arrays to analyse, and where they came from. A model's terms are named by its role."""

    table: Table
    data: Dataset
    rows: Codes  # the table's row that stands for each of the sample's
    sources: Codes  # the table's row for each of the sample's outcomes, or −1
    outcome: str
    visits: list[str]  # their names, including that of interest
    columns: list[str]  # for each visit, what a review calls its outcome
    recorded: Matrix  # the sample's outcomes, before any transform of one column
    computed: bool  # whether the outcome is made from several columns
    edits: pd.DataFrame | None  # from valid ranges and decisions; see `cells.located`
    covariates: dict[str, pd.Series]  # as numbers or as factors, with any gaps
    warnings: list[str]
    design: dict[str, pd.Series]  # the columns of subgroups and of the survey's design
    left_out: list[str]  # rows, and why
    patterns: pd.DataFrame | None  # of gaps in the covariates, before any row was dropped
    baseline: Baseline | None = None
    auxiliaries: Sequence[str] = ()  # the model columns that change over time

    @property
    def sample(self) -> Sample:
        return self.data.sample

    @property
    def roles(self) -> dict[Role, str]:
        return {role: role for role in self.sample.terms if role != REGRESSION}  # type: ignore[misc]

    def describe(self) -> list[str]:
        """What was read, what was left out, and how each column was taken."""
        sample, table = self.sample, self.table
        source = table.name or (table.path.name if table.path else "a DataFrame")
        how = f" ({'; '.join(dict.fromkeys(table.notes))})" if table.notes else ""
        lines = [f"Read {count(len(table.frame), 'row')} from {source}{how}."]
        if self.left_out:
            hidden = len(self.left_out) - _MOST_LEFT_OUT
            more = f"; and {hidden:,} more" if hidden > 0 else ""
            lines.append(f"Left out: {'; '.join(self.left_out[:_MOST_LEFT_OUT])}{more}.")
        missing = int((~sample.observed).sum())
        span = f"numbers from {np.nanmin(sample.y):.6g} to {np.nanmax(sample.y):.6g}"
        if sample.binary:
            span = f"yes in {count(int(np.nansum(sample.y)), 'row')}"
        lines.append(
            f"Outcome {self.outcome}: {span}; {missing:,} of {sample.y.size:,} missing "
            f"({missing / sample.y.size:.1%})."
        )
        if sample.has_visits:
            seen = zip(self.visits, np.isfinite(sample.outcomes).sum(axis=1), strict=True)
            lines.append(
                f"Visits, and outcomes seen: {', '.join(f'{k} ({n:,})' for k, n in seen)}."
            )
        if self.baseline:
            lines.append(f"{self.baseline.name} is taken as the baseline, and not as an outcome.")
        if self.auxiliaries:
            names = first_few(self.auxiliaries, _MOST_LEVELS)
            lines.append(f"Auxiliaries that change over time, and are not screened: {names}.")
        lines += [*self._columns(), *self._decisions()]
        codes = [
            f"{', '.join(dict.fromkeys(table.missing[name]))} in {name}"
            for name in table.used
            if name in table.missing
        ]
        lines.append(f"Codes taken as missing: {'; '.join(codes) or 'none, only empty cells'}.")
        return [*lines, *self.data.survey.describe()]

    def _decisions(self) -> Iterator[str]:
        if self.edits is not None and len(kinds := self.edits["kind"].loc[lambda k: k != INVALID]):
            kept, dropped = (kinds == KEEP).sum(), (kinds == DROP).sum()
            yield (
                f"Decisions applied: {kept:,} kept, {dropped:,} dropped and "
                f"{len(kinds) - kept - dropped:,} corrected. The data themselves are unchanged."
            )

    def _columns(self) -> Iterator[str]:
        for name, column in (self.design | self.covariates).items():
            gaps = f"; {column.isna().sum():,} missing" if column.hasnans else ""
            if column.dtype == "category":
                number = len(column.cat.categories)
                shown = first_few(column.cat.categories, _MOST_LEVELS, label)
                yield f"{name}: a factor with {count(number, 'level')} ({shown}){gaps}."
            else:
                yield f"{name}: numbers from {column.min():.6g} to {column.max():.6g}{gaps}."
