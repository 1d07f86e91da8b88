"""From a table and a request to the arrays of a Sample, with an account of what was done."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from robmiss.data import checks
from robmiss.data.columns import take_columns
from robmiss.data.doubts import column_doubts, outcome_doubts
from robmiss.data.formula import Vocabulary, aliases, split_formula, uses
from robmiss.data.matrices import Evaluator, bare_aliases, without_column
from robmiss.data.overrules import overruled
from robmiss.errors import DataError, FormulaError, count, suggest
from robmiss.inference.survey import Dataset, SurveyDesign
from robmiss.io.cells import label
from robmiss.io.limits import MAX_ROWS, MAX_SUBGROUPS
from robmiss.io.table import Table
from robmiss.models import Role
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Codes
from robmiss.options import Request

_TAMING = {"log", "log2", "log10", "log1p", "sqrt", "arcsinh", "C"}


@dataclass(frozen=True)
class Prepared:
    """A data set whose terms are named after their roles, and the way back to the table."""

    table: Table
    data: Dataset
    rows: Codes  # the table's rows that the sample holds
    outcome: str
    covariates: dict[str, pd.Series]  # as numbers or as factors
    origins: dict[Role, pd.Series]  # what was taken off each model column
    doubts: list[str]
    design: dict[str, pd.Series]  # the columns of subgroups and of the survey's design
    left_out: list[str]  # rows, and why

    @property
    def sample(self) -> Sample:
        return self.data.sample

    @property
    def roles(self) -> dict[Role, str]:
        return {role: role for role in self.sample.terms}  # type: ignore[misc]

    def describe(self) -> list[str]:
        """What was read, what was left out, and how each column was taken."""
        sample, table = self.sample, self.table
        source = table.name or (table.path.name if table.path else "a DataFrame")
        how = f" ({'; '.join(dict.fromkeys(table.notes))})" if table.notes else ""
        lines = [f"Read {count(len(table.frame), 'row')} from {source}{how}."]
        if self.left_out:
            more = f"; and {len(self.left_out) - 12:,} more" if len(self.left_out) > 12 else ""
            lines.append(f"Left out: {'; '.join(self.left_out[:12])}{more}.")
        missing = int((~sample.observed).sum())
        lines.append(
            f"Outcome {self.outcome}: numbers from {np.nanmin(sample.y):.6g} to "
            f"{np.nanmax(sample.y):.6g}; {missing:,} of {sample.y.size:,} missing "
            f"({missing / sample.y.size:.1%})."
        )
        for name, column in (self.design | self.covariates).items():
            if column.dtype == "category":
                levels = [label(level) for level in column.cat.categories[:8]]
                number = len(column.cat.categories)
                shown = ", ".join(levels) + (", ..." if number > 8 else "")
                lines.append(f"{name}: a factor with {count(number, 'level')} ({shown}).")
            else:
                lines.append(f"{name}: numbers from {column.min():.6g} to {column.max():.6g}.")
        codes = [
            f"{', '.join(dict.fromkeys(table.missing[name]))} in {name}"
            for name in table.used
            if name in table.missing
        ]
        lines.append(f"Codes taken as missing: {'; '.join(codes) or 'none, only empty cells'}.")
        if sample.arm_labels:
            lines.append(f"Contrast: {sample.arm_labels[1]} minus {sample.arm_labels[0]}.")
        return [*lines, *self.data.survey.describe()]


def prepare(table: Table, request: Request, by_line: bool = False) -> Prepared:
    """`by_line` says that the request names rows by their lines, and not by the table's index."""
    if not 0 < len(table.frame) <= MAX_ROWS:
        raise DataError(
            f"The data have {len(table.frame):,} rows; there must be 1 to {MAX_ROWS:,}."
        )
    vocabulary = Vocabulary(table.frame.columns)
    outcome_text = split_formula(request.formula)[0]
    outcome, models = translate(request, vocabulary)
    design = {
        role: vocabulary.alias(name)
        for role in ("treatment", "by", *SurveyDesign.COLUMNS)
        if (name := getattr(request, role)) is not None
    }
    covariates = aliases(" ".join(models.values()))
    used = uses(" + ".join(models.values()))
    frame = take_frame(table, vocabulary, outcome, models, design)
    doubts, left_out = list(dict.fromkeys(table.doubts)), list(table.left_out)
    wanted = np.ones(len(frame), bool)
    if "weights" in design and not (wanted := frame[design["weights"]].to_numpy() != 0).all():
        if not wanted.any():
            raise DataError(f"Every weight in {request.weights!r} is 0. Check the column.")
        left_out.append(f"{count(int((~wanted).sum()), 'row')} of weight 0")
    needed = {vocabulary.names[a]: frame[a] for a in (*covariates, *design.values())}
    rows = checks.complete_rows(needed, wanted, table, request.drop_incomplete, doubts)
    if incomplete := int(wanted.sum()) - rows.size:
        left_out.append(count(incomplete, "incomplete row"))
    if rows.size < len(frame):
        frame = frame.iloc[rows].reset_index(drop=True)
    for alias in frame.select_dtypes("category"):
        frame[alias] = _used_levels(frame[alias])

    def places(positions: Codes) -> str:
        return table.places(rows[positions])

    named = {vocabulary.names[alias]: frame[alias] for alias in covariates}
    evaluator = Evaluator(frame, vocabulary, places)
    y = evaluator.outcome(outcome)
    checks.check_outcome_and_factors(y, outcome_text, named)
    settings, arms = _cells(frame, design, vocabulary, request.control)
    sampling = {role: frame[design[role]] for role in SurveyDesign.COLUMNS if role in design}
    survey = SurveyDesign.of({role: _values(column) for role, column in sampling.items()})
    settings["sampling_weights"] = survey.weights
    settings["overruled"] = overruled(table, request, by_line, rows, y)

    built: dict[str, Any] = {}
    for code in models.values():
        if code not in built:
            built[code] = evaluator.terms(
                code, arms if design.get("treatment") in aliases(code) else ()
            )
    reduced = {code: terms.independent() for code, (terms, _) in built.items()}
    sample = Sample(y, {role: reduced[code] for role, code in models.items()}, **settings)
    full = replace(sample, terms={role: built[code][0] for role, code in models.items()})
    checks.check_identified(full, sample, named, vocabulary.names.get(design.get("by", "")), doubts)
    doubts += checks.check_cells(sample, survey, places)
    outcomes = {vocabulary.names[alias]: frame[alias] for alias in aliases(outcome)}
    logged = [vocabulary.names[alias] for alias in covariates if used[alias] <= _TAMING]
    grouping = {vocabulary.names[design[r]]: frame[design[r]] for r in design.keys() & {"by"}}
    doubts += column_doubts(outcomes, grouping | named, logged, sample.observed, places)
    doubts += outcome_doubts(y)
    origins = {role: pd.Series(built[c][1], built[c][0].names) for role, c in models.items()}
    others = {vocabulary.names[alias]: frame[alias] for alias in design.values()}
    data = Dataset(sample, survey)
    return Prepared(table, data, rows, outcome_text, named, origins, doubts, others, left_out)


def take_frame(
    table: Table,
    vocabulary: Vocabulary,
    outcome: str,
    models: dict[Role, str],
    design: dict[str, str],
) -> pd.DataFrame:
    """Each column that is used, under its alias, as numbers or as a factor."""
    terms = " + ".join(models.values())
    bare, kinds = bare_aliases(terms), dict.fromkeys(design.values(), "factor")
    kinds |= {alias: "either" if alias in bare else "factor" for alias in aliases(terms)}
    numeric = [a for role, a in design.items() if SurveyDesign.COLUMNS.get(role) == "number"]
    numeric += [
        alias
        for alias, functions in uses(terms).items()
        if vocabulary.names[alias] in table.labels and functions - {"", "C"}
    ]
    kinds |= dict.fromkeys([*aliases(outcome), *numeric], "number")
    columns = take_columns(table, {vocabulary.names[alias]: kind for alias, kind in kinds.items()})
    return pd.DataFrame(dict(zip(kinds, columns.values(), strict=True)), copy=False)


def translate(request: Request, vocabulary: Vocabulary) -> tuple[str, dict[Role, str]]:
    """The outcome and each working model's terms, checked and in aliases."""
    left, right = split_formula(request.formula)
    try:
        outcome, terms = vocabulary.outcome(left), vocabulary.terms(right)
        models: dict[Role, str] = {"outcome": terms, "missingness": terms}
        if request.missingness is not None:
            models["missingness"] = vocabulary.terms(request.missingness)
        if request.assignment is not None:
            models["assignment"] = vocabulary.terms(request.assignment)
    except RecursionError:
        raise FormulaError("The formula is nested too deeply. Write it more simply.") from None
    if request.treatment is not None:
        treatment = vocabulary.alias(request.treatment)
        if treatment not in aliases(terms):
            raise FormulaError(f"Add the treatment {request.treatment!r} to the formula's terms.")
        if treatment in aliases(models.setdefault("assignment", without_column(terms, treatment))):
            raise FormulaError(
                f"assignment explains {request.treatment!r}, so it cannot contain it."
            )
    if set(aliases(outcome)) <= set(aliases(" ".join(models.values()))):
        raise FormulaError(
            f"The outcome {left!r} cannot also be a covariate; remove it from the terms."
        )
    return outcome, models


def _used_levels(column: pd.Series) -> pd.Series:
    used = np.bincount(column.cat.codes, minlength=len(column.cat.categories)) > 0
    return column if used.all() else column.cat.remove_unused_categories()


def _values(column: pd.Series) -> np.ndarray:
    return (column.cat.codes if column.dtype == "category" else column).to_numpy()


def _cells(
    frame: pd.DataFrame, design: dict[str, str], vocabulary: Vocabulary, control: object
) -> tuple[dict[str, Any], list[pd.DataFrame]]:
    """The Sample's fields for arms and subgroups; and the frame as it would be in each arm."""
    settings: dict[str, Any] = {}
    arms = []
    for role, field, most in (("treatment", "arm", 2), ("by", "group", MAX_SUBGROUPS)):
        if (alias := design.get(role)) is None:
            continue
        name, factor = vocabulary.names[alias], pd.Categorical(frame[alias])
        codes, levels = factor.codes.astype(np.intp), factor.categories
        if not 2 <= len(levels) <= most:
            wanted = "exactly 2" if most == 2 else f"2 to {most}"
            raise DataError(
                f"The {role} column {name!r} has {count(len(levels), 'level')}, but needs {wanted}."
            )
        if role == "treatment":
            known = [label(level) for level in levels]
            if control is not None and label(control) not in known:
                raise DataError(
                    f"{name!r} has no level {label(control)!r}. {suggest(control, known)}"
                )
            if control is not None and label(control) == known[1]:
                codes, levels = 1 - codes, levels[::-1]
            constants = (pd.Series(level, frame.index, frame[alias].dtype) for level in levels)
            arms = [frame.assign(**{alias: constant}) for constant in constants]
        settings[field] = codes
        settings[f"{field}_labels"] = tuple(f"{name}={label(level)}" for level in levels)
    return settings, arms
