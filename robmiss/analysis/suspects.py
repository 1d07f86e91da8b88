"""The values to go and check."""

import math
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.errors import FitError
from robmiss.estimators.cells import Cell
from robmiss.estimators.methods import RECOMMENDED
from robmiss.estimators.problem import Estimate
from robmiss.estimators.subgroup import Stored
from robmiss.inference.inference import Estimation, Inference, Outcome
from robmiss.inference.survey import Dataset
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.screening.causes import likely_causes

_EFFECTS = ["effect", "effect_sigma"]
_MOST_WORK, _OVERHEAD = 2_000_000, 3000  # rows to fit again in all, and what a fit costs besides
_LOGARITHMS = {"log": 1.0, "log2": math.log(2), "log10": math.log(10)}


def screened_rows(analysis: Analysis) -> pd.DataFrame:
    """For each row of the sample, all that the screen made of it."""
    size = analysis.sample.y.size
    (expected, spread, chance), flagged = np.zeros((3, size)), np.zeros(size, bool)
    for (rows, _), subgroup in zip(
        analysis.sample.subgroups, analysis.engine.subgroups, strict=True
    ):
        found = subgroup.screening("outcome")
        expected[rows], spread[rows] = found.expected, found.spread
        doubted = np.arange(size)[rows][found.rows]
        chance[doubted], flagged[doubted] = found.chances, found.flagged
    columns = {"expected": expected, "spread": spread, "chance": chance, "flagged": flagged}
    return pd.DataFrame({"value": analysis.sample.y, **columns})


def suspects(analysis: Analysis) -> pd.DataFrame:
    """A row for each flagged value, in the data's order, indexed by its place in the sample.

    An effect is how far the main result of its subgroup would move if that value alone were kept.
    """
    table = screened_rows(analysis).query("flagged")
    pilot = (table[name].to_numpy() for name in ("value", "expected", "spread"))
    table["cause"] = pd.array(_causes(analysis.prepared.outcome, *pilot), dtype=str)
    table["line"] = analysis.prepared.table.numbers()[analysis.prepared.rows[table.index]]
    table[_EFFECTS] = np.nan
    if isinstance(result := analysis.sandwich(RECOMMENDED), Inference):
        for cell, estimate in zip(analysis.engine.cells, result.cells, strict=True):
            places = np.arange(analysis.sample.y.size)[cell.rows]
            rows, effects = _effects(analysis, cell, estimate, len(table))
            table.loc[places[rows], _EFFECTS] = effects
    return table[["line", "value", "expected", "cause", *_EFFECTS]]


def _effects(
    analysis: Analysis, cell: Cell, estimate: Estimate, total: int
) -> tuple[Codes, Matrix]:
    """A cell's suspects, and their effects: by fitting again, or to first order if that is slow."""
    assert estimate.screened is not None
    rows, _, flagged, effects = estimate.screened
    (on_mu, first_order), sigma = effects[:2, flagged], estimate.value[1]
    with np.errstate(over="ignore", invalid="ignore"):
        on_sigma = np.sqrt(np.maximum(sigma**2 + 2 * sigma * first_order - on_mu**2, 0)) - sigma
    rows, found = rows[flagged], np.c_[on_mu, on_sigma] * (-1 if cell.arm == 0 else 1)
    subgroup = analysis.engine.subgroups[cell.group]
    screening = subgroup.screening("outcome")

    def keeping(row: int) -> Vector:
        kept = replace(screening, flagged=screening.flagged & (screening.rows != row))
        again = Estimation(Dataset(subgroup.sample), stored=[Stored({"outcome": kept})])
        return again.of(analysis.estimator(RECOMMENDED)).value[-2:]

    if rows.size and total * (subgroup.sample.y.size + _OVERHEAD) <= _MOST_WORK:
        without = keeping(-1)
        for place, row in enumerate(rows):
            with suppress(FitError):
                found[place] = keeping(row) - without
    return rows, found


def _causes(outcome: str, values: Vector, expected: Vector, spread: Vector) -> list[str]:
    """Slips are in the recorded numbers, so a logarithm is undone. Other transforms hide them."""
    if (call := re.fullmatch(r"(\w+)\(([\w.]+|`[^`]*`)\)", outcome)) and call[1] in _LOGARITHMS:
        unit = _LOGARITHMS[call[1]]
        values, expected = np.exp(unit * values).round(9), np.exp(unit * expected)
        spread = unit * spread * expected
    elif not re.fullmatch(r"[\w.]+|`[^`]*`", outcome):
        return ["unknown"] * values.size
    return likely_causes(values, expected, spread)


def with_suspects_kept(analysis: Analysis) -> Outcome:
    """What TAIPW gives if nothing is set aside."""
    everyone = replace(analysis.sample, overruled=np.full(analysis.sample.y.size, -1.0))
    again = Estimation(
        analysis.prepared.data._replace(sample=everyone), analysis.estimation.estimands
    )
    return again.run({RECOMMENDED: analysis.tuned(RECOMMENDED)})[RECOMMENDED]
