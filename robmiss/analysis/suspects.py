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
from robmiss.estimators.methods import RECOMMENDED
from robmiss.estimators.subgroup import Stored
from robmiss.estimators.subgroup_arms import SubgroupArm
from robmiss.inference.contrasts import Parameter
from robmiss.inference.dataset import Dataset
from robmiss.inference.estimation import Estimation
from robmiss.inference.inference import FitOrError, Inference
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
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
        for visit, screening in enumerate(subgroup.screenings("outcome")):
            expected[visit, rows], spread[visit, rows] = screening.expected, screening.spread
            possible = visit, np.arange(analysis.sample.y.size)[rows][screening.rows]
            chance[possible], flagged[possible] = screening.chances, screening.flagged
    columns = {"expected": expected, "spread": spread, "chance": chance, "flagged": flagged}
    return pd.DataFrame(
        {name: values.ravel() for name, values in {"value": outcomes, **columns}.items()}
    )


def suspects(analysis: Analysis) -> pd.DataFrame:
    """A row for each flagged value, in the data's order, indexed by its place in the sample.

    An effect is how far the main result of its subgroup would move if that value alone were kept.
    With several arms, that result is its arm's against the control, or the first arm's.
    """
    screened = screened_rows(analysis)
    table = screened.query("flagged")
    prepared = analysis.prepared
    sample = analysis.sample
    pilot = (screened[name].to_numpy() for name in ("value", "expected", "spread", "flagged"))
    table["cause"] = pd.array(_causes(prepared.transform, *pilot), dtype=str)
    table["line"] = prepared.table.numbers()[prepared.sources.flat[table.index]]
    table["visit"] = pd.array(np.array(prepared.visits)[table.index // sample.y.size], dtype=str)
    table[_EFFECTS] = np.nan
    if len(table) and isinstance(result := analysis.sandwich(RECOMMENDED), Inference):
        places = np.arange(sample.outcomes.size).reshape(sample.outcomes.shape)
        refit = len(table) * len(places) * (sample.y.size / len(sample.subgroups) + _OVERHEAD)
        for place, subgroup_arm in enumerate(analysis.engine.subgroup_arms):
            if not sample.binary:
                rows, effects = _first_order(analysis, result, place)
                table.loc[places[-1, subgroup_arm.rows][rows], _EFFECTS] = effects
            if refit <= _MOST_WORK:
                for at, moved in _refitted(analysis, subgroup_arm):
                    table.loc[places[:, subgroup_arm.rows].flat[at], _EFFECTS[: moved.size]] = moved
    visit = ["visit"] if sample.has_visits else []
    table = table.sort_values("line", kind="stable")
    return table[["line", *visit, "value", "expected", "cause", *_EFFECTS[: 2 - sample.binary]]]


def _first_order(analysis: Analysis, result: Inference, place: int) -> tuple[Codes, Matrix]:
    """The suspects of one subgroup and arm at the last visit, and their approximate effects."""
    subgroup_arm, estimate = analysis.engine.subgroup_arms[place], result.estimates[place]
    assert estimate.possible_errors is not None
    rows, _, flagged, effects = estimate.possible_errors
    on_mu, first_order = (effects[estimate.place(name), flagged] for name in ("mu", "sigma"))
    sigma = estimate.value[estimate.place("sigma")]
    with np.errstate(over="ignore", invalid="ignore"):  # it is σ² that moves linearly
        on_sigma = np.sqrt(np.maximum(sigma**2 + 2 * sigma * first_order - on_mu**2, 0)) - sigma

    def slope(quantity: str) -> float:
        """Of the main result, in this subgroup and arm's parameter."""
        main = _main(analysis.estimation, quantity, subgroup_arm.group, subgroup_arm.arm)
        parts = [result[part.name].value for part in analysis.estimation.parameters.parts(main)]
        return main.compared(np.array(parts))[1][main.contrast.places.index(place)]

    return rows[flagged], np.c_[on_mu * slope("mu"), on_sigma * slope("sigma")]


def _main(estimation: Estimation, quantity: str, group: int, arm: int | None) -> Parameter:
    """The main result that a row of this arm bears on."""
    return estimation.parameters.main(quantity, group, None if arm is None else max(arm, 1))


def _refitted(analysis: Analysis, subgroup_arm: SubgroupArm) -> Iterator[tuple[int, Vector]]:
    """Each suspect of one subgroup and arm, by its place in the subgroup, and its effects."""
    subgroup, asked = analysis.engine.subgroups[subgroup_arm.group], analysis.request.question
    sample, screenings = subgroup.sample, subgroup.screenings("outcome")
    effect = asked.effect if asked.binary or asked.effect == "ratio" else "difference"
    question = replace(asked, quantiles=(), above=(), effect=effect)

    def keeping(place: int) -> Vector:
        kept = [
            replace(each, flagged=each.flagged & (each.rows != place - visit * sample.y.size))
            for visit, each in enumerate(screenings)
        ]
        again = Estimation(Dataset(sample, stored=[Stored({"outcome": kept})]), question)
        result = again.of(analysis.estimator(RECOMMENDED))
        quantities = again.estimands[0].quantities
        main = (_main(again, quantity.name, 0, subgroup_arm.arm) for quantity in quantities)
        return np.array([result[parameter.name].value for parameter in main])

    places = subgroup.suspects("outcome")
    if (places := places[subgroup_arm.holds(sample)[places % sample.y.size]]).size:
        without = keeping(-1)
        for place in places:
            with suppress(FitError):
                yield place, keeping(place) - without


def _causes(
    transform: Transform, values: Vector, expected: Vector, spread: Vector, flagged: Mask
) -> list[str]:
    """Slips are in the recorded numbers, so a logarithm is undone. Other transforms hide them."""
    if transform.base is not None:
        unit = math.log(transform.base)
        values, expected = np.exp(unit * values).round(9), np.exp(unit * expected)
        spread = unit * spread * expected
    elif transform.kind == "other":
        return ["unknown"] * np.count_nonzero(flagged)
    with np.errstate(all="ignore"):
        kept = ((values - expected) / spread)[~flagged]
    return likely_causes(values[flagged], expected[flagged], spread[flagged], kept)


def with_suspects_kept(analysis: Analysis) -> FitOrError:
    """What TAIPW gives if nothing is set aside."""
    nothing = Screening(np.zeros(0, np.intp), np.zeros(0), np.zeros(0, bool))
    screenings = [nothing] * len(analysis.sample.outcomes)

    def estimate(data: Dataset) -> dict[str, FitOrError]:
        stored = [Stored({"outcome": screenings}) for _ in analysis.engine.subgroups]
        estimation = Estimation(data._replace(stored=stored), analysis.request.question)
        return estimation.run({RECOMMENDED: analysis.tuned(RECOMMENDED)})

    return analysis.with_imputation(estimate)(analysis.data)[RECOMMENDED]
