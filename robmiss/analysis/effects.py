"""How far the main result would move if one cell were treated in the opposite way.

The main result is the mean, or with arms the effect on it, in the cell's own subgroup.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.errors import DataError, FitError
from robmiss.estimators.fits import Stored
from robmiss.estimators.methods import RECOMMENDED
from robmiss.inference.contrasts import Parameter
from robmiss.inference.dataset import Dataset
from robmiss.inference.estimation import Estimation
from robmiss.models.rebuild import with_covariates
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.screening.flags import COVARIATE, SampleFlags

EFFECTS = ["effect", "effect_sigma"]
_NEGLIGIBLE = 1e-12  # times a row's weight, so that even a wild covariate has no leverage
_MOST_WORK, _OVERHEAD = 2_000_000, 3000  # rows to fit again in all, and what a fit costs besides


def effects_of(cells: pd.DataFrame, analysis: Analysis, flags: SampleFlags) -> Matrix:
    """On μ and on σ, for each cell. As many as time allows come from a refit, the largest first."""
    sample, effects = analysis.sample, np.full((len(cells), len(EFFECTS)), np.nan)
    groups = np.zeros(sample.y.size, np.intp) if sample.group is None else sample.group
    subgroups, units = {}, cells["unit"].to_numpy()
    cost = len(sample.outcomes) * (sample.y.size / len(sample.subgroups) + _OVERHEAD)
    refits = int(_MOST_WORK / cost)
    for group in np.unique(groups[units]):
        with suppress(FitError):
            subgroups[group] = _Subgroup(analysis, flags, group)
            if len(cells) > refits:
                effects[groups[units] == group] = subgroups[group].first_order(
                    cells[groups[units] == group]
                )
    for place in np.argsort(-np.nan_to_num(np.abs(effects[:, 0]), nan=np.inf))[:refits]:
        if subgroup := subgroups.get(groups[units[place]]):
            with suppress(FitError, DataError):  # as when a value is outside a logarithm's domain
                moved = subgroup.refitted(cells.iloc[place])
                effects[place, : moved.size] = moved
    return effects


class _Subgroup:
    """TAIPW's estimate of the main results in one subgroup, from the screen's flags as given."""

    def __init__(self, analysis: Analysis, flags: SampleFlags, group: int) -> None:
        sample, asked = analysis.sample, analysis.request.question
        rows, _ = sample.subgroups[group]
        self._rows = np.arange(sample.y.size)[rows]
        if sample.group is not None:
            sample = replace(sample, group=None, group_labels=()).take(self._rows)
        effect = asked.effect if asked.binary or asked.effect == "ratio" else "difference"
        self._question = replace(asked, quantiles=(), above=(), effect=effect)
        self._estimator = analysis.untuned(RECOMMENDED)
        self._sample, self._flags = sample, flags.within(rows)
        self._estimation = self._with(sample, self._flags)
        self._result = self._estimation.of(self._estimator)

    def refitted(self, cell: Any) -> Vector:
        row = self._rows.searchsorted([cell.unit])
        sample, flags = self._sample, self._flags
        if cell.edited:
            sample = _restored(sample, cell, row)
            flags = flags.changed(cell.visit, cell.column, lambda f: f.where(f.rows != row))
        else:
            flags = flags.changed(cell.visit, cell.column, lambda f: f.reversed_at(row))
        result = self._with(sample, flags).of(self._estimator)
        main = self._main(None if sample.arm is None else sample.arm[row[0]])
        return np.array([result[each.name].value - self._result[each.name].value for each in main])

    def first_order(self, cells: pd.DataFrame) -> Matrix:
        """NaN for earlier visits, and for what the analyst changed."""
        rows = self._rows.searchsorted(cells["unit"])
        effects, by_screen = (
            np.full((len(cells), len(EFFECTS)), np.nan),
            ~cells["edited"].to_numpy(),
        )
        last = by_screen & (cells["visit"] == len(self._sample.outcomes) - 1).to_numpy()
        if last.any() and not self._sample.binary:
            effects[last] = self._of_outcomes()[rows[last]]
        for name in cells.loc[by_screen & (cells["visit"] == COVARIATE), "column"].unique():
            here = by_screen & (cells["column"] == name).to_numpy()
            with suppress(FitError, DataError):
                effects[here, 0] = self._of_covariate(name, rows[here])
        return effects

    def _of_outcomes(self) -> Matrix:
        """For every row that is listed, from what including it adds to its arm's μ and σ."""
        effects = np.full((self._rows.size, len(EFFECTS)), np.nan)
        for place, estimate in enumerate(self._result.estimates):
            assert estimate.possible_errors is not None
            rows, _, flagged, added = estimate.possible_errors
            on_mu, linear = np.where(flagged, added, -added)
            sigma = estimate.value[estimate.place("sigma")]
            with np.errstate(over="ignore", invalid="ignore"):  # it is σ² that moves linearly
                on_sigma = np.sqrt(np.maximum(sigma**2 + 2 * sigma * linear - on_mu**2, 0)) - sigma
            main = self._main(self._estimation.engine.subgroup_arms[place].arm)
            effects[rows] = np.c_[on_mu, on_sigma] * [self._slope(each, place) for each in main]
        return effects

    def _of_covariate(self, name: str, rows: Codes) -> Vector:
        """The influence of each row with its other value, less the influence that it has.

        The former is read from a copy of the row, whose weight is too small to move the fit.
        """
        size, recorded = self._rows.size, self._sample.covariates.values
        flags = self._flags.changed(COVARIATE, name, lambda f: f.reversed_at(rows))
        other = flags.repairs(recorded).get(name, recorded[name])
        sample = self._flags.applied_to(self._sample).take(np.append(np.arange(size), rows))
        values = np.append(sample.covariates.values[name][:size], other[rows])
        weights = sample.weights * np.where(np.arange(values.size) < size, 1, _NEGLIGIBLE)
        sample = replace(with_covariates(sample, {name: values}), sampling_weights=weights)
        result = self._with(sample, self._flags.as_kept()).of(self._estimator)
        effects, arms = np.empty(rows.size), sample.arm
        for place, row in enumerate(rows):
            main = self._main(None if arms is None else arms[row])[0]
            influence = result[main.name].influence.values
            effects[place] = influence[size + place] / _NEGLIGIBLE - influence[row]
        return effects

    def _slope(self, main: Parameter, place: int) -> float:
        parts = [self._result[part.name].value for part in self._estimation.parameters.parts(main)]
        return main.compared(np.array(parts))[1][main.contrast.places.index(place)]

    def _main(self, arm: int | None) -> list[Parameter]:
        """The results that a row of this arm bears on. A control row has the first arm's."""
        parameters, arm = self._estimation.parameters, None if arm is None else max(arm, 1)
        return [parameters.main(q.name, 0, arm) for q in self._estimation.estimands[0].quantities]

    def _with(self, sample: Sample, flags: SampleFlags) -> Estimation:
        stored = Stored(fixed=replace(flags, overlap=None))
        return Estimation(Dataset(sample, stored=stored), self._question)


def _restored(sample: Sample, cell: Any, row: Codes) -> Sample:
    """With the value that the data hold, in place of the analyst's edit."""
    if cell.visit == COVARIATE:
        values = sample.covariates.values[cell.column].copy()
        values[row] = cell.value
        return with_covariates(sample, {cell.column: values})
    if not np.isfinite(cell.y) or sample.binary:
        raise FitError("the value cannot be an outcome")
    outcomes = sample.outcomes.copy()
    outcomes[cell.visit, row] = cell.y
    return sample.with_outcomes(outcomes)
