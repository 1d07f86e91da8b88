"""Tidy tables, and writing them so that users' text stays text."""

import json
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from robmiss.errors import printable

TIDY = ["method", "parameter", "estimate", "se", "ci_low", "ci_high", "status"]

# What may start a formula in a spreadsheet: a tab or a carriage return; or, after any blank or
# invisible characters, one of = + - @ or their full-width forms.
_FORMULA_START = re.compile(r"[\t\r]|[\s\x00-\x1f\u200b\ufeff]*[-=+@－＝＋＠]")


_DEFAULT_DECIMALS = 3  # where there is no standard error to go by
# Fixed-point notation is readable up to this size and this many decimals.
_LARGEST_FIXED, _MOST_DECIMALS = 1e9, 8
_FIVE_DIGITS = 1e4  # from here, four significant digits would need an exponent
_ROUNDING = 1e-9  # of its estimate: a standard error that is no larger is 0 but for rounding
_SMALLEST_P = 0.001  # that is printed as a number


def tidy_table(rows: pd.DataFrame, max_weight: float | None, bootstrap: int) -> pd.DataFrame:
    """The tidy columns, plus counts of capped weights and failed resamples where they apply.

    With multiple imputation, `fmi` is the fraction of missing information. A regression's
    coefficients have p-values.
    """
    counts = {"capped": max_weight is not None, "failed_resamples": bootstrap}
    counts["fmi"] = "fmi" in rows and rows["fmi"].notna().any()
    columns = [*TIDY[:-1], "p", TIDY[-1]] if "p" in rows else TIDY
    return rows[columns + [name for name, wanted in counts.items() if wanted]].reset_index(
        drop=True
    )


def by_outcome(outcomes: Sequence[str], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Several tidy tables as one, whose first column is the outcome."""
    whole = pd.concat(tables, keys=outcomes, names=["outcome", None])
    return whole.reset_index("outcome").reset_index(drop=True)


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which a spreadsheet cannot take any text, in a cell or a header, for a formula."""
    table = table.copy()
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            table.isetitem(position, table.iloc[:, position].astype(object).map(as_plain_text))
    header = [as_plain_text(name) for name in table.columns]
    # The csv module quotes a carriage return only if the line terminator has one. So write "\r\n",
    # and shorten it outside the quotes, which is in every second piece between quote marks.
    pieces = table.to_csv(index=False, header=header, lineterminator="\r\n").split('"')
    pieces[::2] = [piece.replace("\r\n", "\n") for piece in pieces[::2]]
    return '"'.join(pieces)


def as_plain_text(value: object) -> object:
    """A leading apostrophe tells a spreadsheet that a cell is text."""
    return f"'{value}" if isinstance(value, str) and _FORMULA_START.match(value) else value


def most_effective(suspects: pd.DataFrame, most: int) -> pd.DataFrame:
    """The `most` suspects that would move μ furthest if kept, in their original order."""
    ranks = suspects["effect"].abs().fillna(0).rank(method="first", ascending=False)
    return suspects.loc[ranks <= most]


def by_units(table: pd.DataFrame) -> pd.Series:
    """Equal for the rows that are in the same units.

    Each coefficient counts as having its own. So does each total, since it may be a ratio of two.
    """
    if "p" in table:
        return table["parameter"]
    return table["parameter"].str.extract(r"(?s)^(p>|gini|total.*|)", expand=False)


def decimals(table: pd.DataFrame) -> int:
    """Enough decimals to show about two digits of the smaller standard errors.

    The smallest decides if it would otherwise show as 0, as a ratio's does beside large means.
    """
    known = table[table["se"] > _ROUNDING * table["estimate"].abs()]
    usual = decimals_for(known.groupby(by_units(known))["se"].quantile(0.25).min())
    most = decimals_for(known["se"].min())
    return most if most > usual + 1 else usual


def fixed_by_model(table: pd.DataFrame) -> pd.Series:
    """The effects on σ that are 0, or as ratios 1, by the model's form and not by evidence."""
    return table["parameter"].str.contains("^sigma|σ") & (table["se"] == 0)


def decimals_for(se: float) -> int:
    return max(0, 1 - int(f"{se:e}".split("e")[1])) if se > 0 else _DEFAULT_DECIMALS


def to_text(table: pd.DataFrame) -> str:
    """A tidy table for the terminal. Each reason for failing has a line."""
    table = table.reset_index(drop=True)
    fixed, failed = table[fixed_by_model(table)], table[table["estimate"].isna()]
    solved = table.drop(fixed.index).drop(failed.index)
    lines = []
    if len(solved):
        position = {name: order for order, name in enumerate(table["parameter"].unique())}
        solved = solved.sort_values(
            "parameter", key=lambda names: names.map(position), kind="stable"
        )
        shown = solved.drop(columns="status").assign(parameter=solved["parameter"].map(printable))
        if "fmi" in shown:
            shown["fmi"] = shown["fmi"].map("{:.2f}".format)
        if "p" in shown:
            shown["p"] = shown["p"].map(p_value)
        numbers = shown.select_dtypes(float)
        shown[numbers.columns] = pd.concat(
            part.map(f"{{:.{decimals(solved.loc[part.index])}f}}".format)
            for _, part in numbers.groupby(by_units(solved))
        )
        widths = {name: len(name) + 1 for name in numbers}
        lines = shown.to_string(index=False, col_space=widths).splitlines()
    if len(fixed):
        methods = ", ".join(fixed["method"].unique())
        lines.append(f"No effect on sigma by {methods}: the model gives the arms one spread.")
    reasons = failed.drop_duplicates(["method", "status"])
    for status, methods in reasons.groupby("status", sort=False)["method"]:
        lines.append(printable(f"{', '.join(methods)} {status}"))
    return "\n".join(lines)


def to_json(table: pd.DataFrame) -> str:
    """A list of rows, with null for a missing number."""
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return json.dumps(rows, indent=1, ensure_ascii=False)


def number(value: Any, decimals: int | None = None) -> str:
    """Format one cell of a table. Without `decimals`, a number has four significant digits."""
    if isinstance(value, bool) or not isinstance(value, float | int):
        return str(value)
    if pd.isna(value):
        return "–"
    if isinstance(value, int):
        return f"{value:,}"
    if decimals is None or abs(value) >= _LARGEST_FIXED or decimals > _MOST_DECIMALS:
        text = f"{value:,.0f}" if _FIVE_DIGITS <= abs(value) < _LARGEST_FIXED else f"{value:.4g}"
    else:
        text = f"{round(value, decimals) + 0:,.{decimals}f}"
    return "−" + text[1:] if text.startswith("-") else text


def p_value(p: float) -> str:
    return f"< {_SMALLEST_P}" if p < _SMALLEST_P else number(p, 3)
