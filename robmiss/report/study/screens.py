"""What TAIPW's screen did across a study's data files."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from robmiss.errors import count

_MOVED, _CROSSES, _SAID = "moved, in SEs", "changes whether 0 is held", "gave both answers"
_ASIDE = ["outcomes set aside", "covariate values set aside"]


def screen_table(notes: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame | None:
    """A row for each file, the most moved first. `notes` are the words of each one's findings."""
    rows = [{"analysis": name, **note["screen"]} for name, note in notes.items() if note["screen"]]
    if len(rows) < 2:
        return None
    return pd.DataFrame(rows).sort_values(_MOVED, ascending=False, kind="stable")


def screen_finding(table: pd.DataFrame, material: float) -> str:
    """`material` is the movement, in standard errors, that calls for both answers."""
    outcomes, covariates = (table[_ASIDE] > 0).sum()
    moved = table[_MOVED] > material
    decided = moved | table[_CROSSES]
    text = (
        f"Of {count(len(table), 'data file')}, TAIPW's screen set aside outcomes in {outcomes} and "
        f"covariate values in {covariates}. It moved the main result by over {material:g} standard "
        f"errors in {moved.sum()}, and changed whether its "
        f"interval holds 0 in {table[_CROSSES].sum()}."
    )
    if decided.any():
        text += (
            f" Both answers were given for {table[_SAID][decided].sum()} of these {decided.sum()}."
        )
    return text
