"""From a table and a request to the arrays of a Sample, with an account of what was done."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from robmiss.arrays import Codes, Vector
from robmiss.data import checks
from robmiss.data.cells import label
from robmiss.data.columns import take_column
from robmiss.data.formula import Vocabulary, aliases, split_formula
from robmiss.data.limits import MAX_ROWS, MAX_SUBGROUPS
from robmiss.data.matrices import Evaluator, bare_aliases, without_column
from robmiss.data.request import Request
from robmiss.data.table import Table, count
from robmiss.errors import DataError, FormulaError, suggest
from robmiss.models import Role
from robmiss.sample import Sample


@dataclass(frozen=True)
class Prepared:
    """A Sample whose terms are named after their roles, and the way back to the table."""

    table: Table
    sample: Sample
    rows: Codes  # the table's rows that the sample holds
    outcome: str
    covariates: dict[str, pd.Series]  # as numbers or as factors
    origins: dict[Role, pd.Series]  # what was taken off each model column
    doubts: list[str]

    @property
    def roles(self) -> dict[Role, str]:
        return {role: role for role in self.sample.terms}  # type: ignore[misc]

    def describe(self) -> list[str]:
        """What was read, and how each column was taken."""
        sample, table = self.sample, self.table
        source = table.path.name if table.path else "a DataFrame"
        how = f" ({'; '.join(table.notes)})" if table.notes else ""
        missing = int((~sample.observed).sum())
        lines = [
            f"Read {count(len(table.frame), 'row')} from {source}{how}.",
            f"Outcome {self.outcome}: from {np.nanmin(sample.y):.6g} to {np.nanmax(sample.y):.6g}; "
            f"{missing:,} of {sample.y.size:,} missing ({missing / sample.y.size:.1%}).",
        ]
        for name, column in self.covariates.items():
            if column.dtype == "category":
                levels = [label(level) for level in column.cat.categories]
                shown = ", ".join(levels[:8]) + (", ..." if len(levels) > 8 else "")
                lines.append(f"{name}: a factor with {count(len(levels), 'level')} ({shown}).")
            else:
                lines.append(f"{name}: numbers from {column.min():.6g} to {column.max():.6g}.")
        if sample.treated is not None:
            lines.append(f"Contrast: {sample.arm_labels[1]} minus {sample.arm_labels[0]}.")
        if (weights := sample.sampling_weights) is not None:
            lines.append(f"Sampling weights from {weights.min():.6g} to {weights.max():.6g}.")
        if sample.clusters is not None:
            lines.append(f"{count(int(sample.clusters.max()) + 1, 'cluster')}.")
        return lines


def prepare(table: Table, request: Request) -> Prepared:
    if not 0 < len(table.frame) <= MAX_ROWS:
        raise DataError(
            f"The data have {len(table.frame):,} rows; there must be 1 to {MAX_ROWS:,}."
        )
    vocabulary = Vocabulary(table.frame.columns)
    outcome_text = split_formula(request.formula)[0]
    outcome, models = translate(request, vocabulary)
    design = {
        role: vocabulary.alias(name)
        for role in ("treatment", "by", "weights", "cluster")
        if (name := getattr(request, role)) is not None
    }
    covariates = aliases(" ".join(models.values()))
    bare = bare_aliases(" ".join(models.values()))

    kinds = dict.fromkeys(design.values(), "factor")
    kinds |= {alias: "either" if alias in bare else "factor" for alias in covariates}
    kinds |= dict.fromkeys([*aliases(outcome), *aliases(design.get("weights", ""))], "number")
    columns = {a: take_column(table, vocabulary.names[a], kind) for a, kind in kinds.items()}
    frame, doubts = pd.DataFrame(columns, copy=False), list(table.doubts)
    needed = {vocabulary.names[a]: frame[a] for a in (*covariates, *design.values())}
    rows = checks.complete_rows(needed, table, request.drop_incomplete, doubts)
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
    settings, arms = _design(frame, design, evaluator, request.control)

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
    doubts += checks.suspect_values(
        {vocabulary.names[alias]: frame[alias] for alias in aliases(outcome)}, named, y, places
    )
    origins = {role: pd.Series(built[c][1], built[c][0].names) for role, c in models.items()}
    return Prepared(table, sample, rows, outcome_text, named, origins, doubts)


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


def _design(
    frame: pd.DataFrame, design: dict[str, str], evaluator: Evaluator, control: object
) -> tuple[dict[str, Any], list[pd.DataFrame]]:
    """The Sample's fields for treatment, subgroups, weights and clusters; and each arm's frame."""
    settings: dict[str, Any] = {}
    arms = []
    for role, alias in design.items():
        name = evaluator.vocabulary.names[alias]
        if role == "weights":
            weights: Vector = frame[alias].to_numpy()
            if (bad := np.flatnonzero(weights <= 0)).size:
                raise DataError(
                    f"Sampling weights must be positive, but {name!r} is not in "
                    f"{count(bad.size, 'row')} ({evaluator.places(bad)}). Correct or remove them."
                )
            settings["sampling_weights"] = weights
            continue
        factor = pd.Categorical(frame[alias])
        codes, levels = factor.codes.astype(np.intp), factor.categories
        most = {"treatment": 2, "by": MAX_SUBGROUPS, "cluster": len(frame)}[role]
        if not 2 <= len(levels) <= most:
            wanted = {"treatment": "exactly 2", "by": f"2 to {most}", "cluster": "at least 2"}[role]
            raise DataError(
                f"The {role} column {name!r} has {count(len(levels), 'level')}, but needs {wanted}."
            )
        if role == "cluster":
            settings["clusters"] = codes
            continue
        if role == "treatment" and control is not None:
            if label(control) not in (known := [label(level) for level in levels]):
                raise DataError(
                    f"{name!r} has no level {label(control)!r}. {suggest(control, known)}"
                )
            if label(control) == known[1]:
                codes, levels = 1 - codes, levels[::-1]
        labels = tuple(f"{name}={label(level)}" for level in levels)
        if role == "by":
            settings |= {"groups": codes, "group_labels": labels}
        else:
            settings |= {"treated": codes == 1, "arm_labels": labels}
            for level in levels:
                constant = pd.Series(level, frame.index, frame[alias].dtype)
                arms.append(frame.assign(**{alias: constant}))
    return settings, arms
