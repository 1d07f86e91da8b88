"""The values to go and check."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.data.transform import Transform
from robmiss.errors import FitError
from robmiss.estimators.cells import Cell
from robmiss.estimators.methods import RECOMMENDED
from robmiss.estimators.subgroup import Stored
from robmiss.inference.contrasts import Parameters
from robmiss.inference.estimation import Estimation
from robmiss.inference.inference import Inference, Outcome
from robmiss.inference.survey import Dataset
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.screening.causes import likely_causes
from robmiss.screening.screen import Screening

_EFFECTS = ["effect", "effect_sigma"]
_MOST_WORK, _OVERHEAD = 2_000_000, 3000  # rows to fit again in all, and what a fit costs besides


def screened_rows(analysis: Analysis) -> pd.DataFrame:
    """For each of the sample's outcomes, by its place, all that the screen made of it."""
    outcomes = analysis.sample.outcomes
    expected, spread, chance = np.zeros((3, *outcomes.shape))
    flagged = np.zeros(outcomes.shape, bool)
    for (rows, _), subgroup in zip(
        analysis.sample.subgroups, analysis.engine.subgroups, strict=True
    ):
        for visit, found in enumerate(subgroup.screenings("outcome")):
            expected[visit, rows], spread[visit, rows] = found.expected, found.spread
            doubted = visit, np.arange(analysis.sample.y.size)[rows][found.rows]
            chance[doubted], flagged[doubted] = found.chances, found.flagged
    columns = {"expected": expected, "spread": spread, "chance": chance, "flagged": flagged}
    return pd.DataFrame({name: own.ravel() for name, own in {"value": outcomes, **columns}.items()})


def suspects(analysis: Analysis) -> pd.DataFrame:
    """A row for each flagged value, in the data's order, indexed by its place in the sample.

    An effect is how far the main result of its subgroup would move if that value alone were kept.
    With several arms, that result is its own arm's against the control, or the first arm's.
    """
    table = screened_rows(analysis).query("flagged")
    prepared = analysis.prepared
    sample = analysis.sample
    pilot = (table[name].to_numpy() for name in ("value", "expected", "spread"))
    table["cause"] = pd.array(_causes(prepared.transform, *pilot), dtype=str)
    table["line"] = prepared.table.numbers()[prepared.sources.flat[table.index]]
    table["visit"] = pd.array(np.array(prepared.visits)[table.index // sample.y.size], dtype=str)
    table[_EFFECTS] = np.nan
    if len(table) and isinstance(result := analysis.sandwich(RECOMMENDED), Inference):
        places = np.arange(sample.outcomes.size).reshape(sample.outcomes.shape)
        refit = len(table) * len(places) * (sample.y.size / len(sample.subgroups) + _OVERHEAD)
        for place, cell in enumerate(analysis.engine.cells):
            if not sample.binary:
                own, effects = _first_order(analysis, result, place)
                table.loc[places[-1, cell.rows][own], _EFFECTS] = effects
            if refit <= _MOST_WORK:
                for at, moved in _refitted(analysis, cell):
                    table.loc[places[:, cell.rows].flat[at], _EFFECTS[: moved.size]] = moved
    visit = [] if sample.earlier is None else ["visit"]
    table = table.sort_values("line", kind="stable")
    return table[["line", *visit, "value", "expected", "cause", *_EFFECTS[: 2 - sample.binary]]]


def _first_order(analysis: Analysis, result: Inference, place: int) -> tuple[Codes, Matrix]:
    """A cell's suspects at the last visit, and about their effects."""
    cell, estimate = analysis.engine.cells[place], result.cells[place]
    assert estimate.screened is not None
    rows, _, flagged, effects = estimate.screened
    (on_mu, first_order), sigma = effects[:2, flagged], estimate.value[1]
    with np.errstate(over="ignore", invalid="ignore"):
        on_sigma = np.sqrt(np.maximum(sigma**2 + 2 * sigma * first_order - on_mu**2, 0)) - sigma
    parameters, size = analysis.estimation.parameters, estimate.value.size
    jacobian = parameters.of(np.concatenate([each.value for each in result.cells]))[1]
    main = _main(parameters, cell.group, cell.arm)
    slopes = jacobian[main + np.arange(2), place * size + np.arange(2)]
    return rows[flagged], np.c_[on_mu, on_sigma] * slopes


def _main(parameters: Parameters, group: int, arm: int | None) -> int:
    """Where the main result starts that a row of this arm bears on."""
    wanted = group, None if arm is None else max(arm, 1)
    return [(p.contrast.group, p.contrast.arm) for p in parameters.each].index(wanted)


def _refitted(analysis: Analysis, cell: Cell) -> Iterator[tuple[int, Vector]]:
    """Each of a cell's suspects, by its place in the subgroup, and its effects."""
    subgroup, asked = analysis.engine.subgroups[cell.group], analysis.request.question
    sample, screenings = subgroup.sample, subgroup.screenings("outcome")
    effect = asked.effect if asked.binary or asked.effect == "ratio" else "difference"
    question = replace(asked, quantiles=(), above=(), effect=effect)

    def keeping(place: int) -> Vector:
        kept = [
            replace(own, flagged=own.flagged & (own.rows != place - visit * sample.y.size))
            for visit, own in enumerate(screenings)
        ]
        again = Estimation(Dataset(sample), question, [Stored({"outcome": kept})])
        main = _main(again.parameters, 0, cell.arm)
        return again.of(analysis.estimator(RECOMMENDED)).value[main : main + 2 - asked.binary]

    places = subgroup.suspects("outcome")
    if (places := places[cell.holds(sample)[places % sample.y.size]]).size:
        without = keeping(-1)
        for place in places:
            with suppress(FitError):
                yield place, keeping(place) - without


def _causes(transform: Transform, values: Vector, expected: Vector, spread: Vector) -> list[str]:
    """Slips are in the recorded numbers, so a logarithm is undone. Other transforms hide them."""
    if transform.base is not None:
        unit = math.log(transform.base)
        values, expected = np.exp(unit * values).round(9), np.exp(unit * expected)
        spread = unit * spread * expected
    elif transform.kind == "other":
        return ["unknown"] * values.size
    return likely_causes(values, expected, spread)


def with_suspects_kept(analysis: Analysis) -> Outcome:
    """What TAIPW gives if nothing is set aside."""
    estimator = {RECOMMENDED: analysis.tuned(RECOMMENDED)}
    nothing = Screening(np.zeros(0, np.intp), np.zeros(0), np.zeros(0, bool))
    screenings = [[nothing] * len(analysis.sample.outcomes)] * len(analysis.engine.subgroups)
    if analysis.imputed:
        return analysis.imputed.run(estimator, screenings=screenings)[RECOMMENDED]
    stored = [Stored({"outcome": own}) for own in screenings]
    again = Estimation(analysis.prepared.data, analysis.request.question, stored)
    return again.run(estimator)[RECOMMENDED]
