"""How far the main result would move if one cell were treated in the opposite way.

The main result is the mean, or with arms the effect on it, or a regression's coefficients; in the
cell's own subgroup.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.errors import DataError, FitError
from robmiss.estimands.mean_sd import SIGMA
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.fits import Stored
from robmiss.estimators.methods import RECOMMENDED
from robmiss.inference.contrasts import Parameter
from robmiss.inference.dataset import Dataset
from robmiss.inference.estimation import Estimation
from robmiss.models.rebuild import with_covariates
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.screening.flags import COVARIATE, SampleFlags

_NEGLIGIBLE = 1e-12  # times a row's weight, so that even a wild covariate has no leverage
_MOST_WORK, _OVERHEAD = 2_000_000, 3000  # rows to fit again in all, and what a fit costs besides


def effect_columns(analysis: Analysis) -> list[str]:
    """The first is the effect on μ; in a regression, the largest on any slope, in its SEs."""
    quantities = analysis.estimation.estimands[0].quantities
    if analysis.request.regression:
        return ["effect", *(f"effect[{quantity.name}]" for quantity in quantities)]
    return ["effect", "effect_sigma"][: len(quantities)]


def effects_of(cells: pd.DataFrame, analysis: Analysis, flags: SampleFlags) -> Matrix:
    """For each cell, those columns.

    Learners are too slow to fit again for each cell. With them, an outcome's effect is to first
    order, and any other is that under linear working models.
    """
    estimator, sample = analysis.untuned(RECOMMENDED), analysis.sample
    cost = len(sample.outcomes) * (sample.y.size / len(sample.subgroups) + _OVERHEAD)
    by_learners = ((cells["visit"] != COVARIATE) & ~cells["edited"]).to_numpy() & bool(
        estimator.learners
    )
    effects = np.empty((len(cells), len(effect_columns(analysis))))
    effects[by_learners] = _effects(cells[by_learners], analysis, estimator, flags, refits=0)
    linear, refits = replace(estimator, learners={}), int(_MOST_WORK / cost)
    effects[~by_learners] = _effects(cells[~by_learners], analysis, linear, flags, refits)
    return effects


def _effects(
    cells: pd.DataFrame, analysis: Analysis, estimator: Estimator, flags: SampleFlags, refits: int
) -> Matrix:
    """So many come from a refit, the largest first, and the rest are to first order."""
    sample, effects = analysis.sample, np.full((len(cells), len(effect_columns(analysis))), np.nan)
    groups = np.zeros(sample.y.size, np.intp) if sample.group is None else sample.group
    subgroups, units = {}, cells["unit"].to_numpy()
    for group in np.unique(groups[units]):
        with suppress(FitError):
            subgroups[group] = _Subgroup(analysis, estimator, flags, group)
            if len(cells) > refits:
                here = groups[units] == group
                effects[here] = subgroups[group].first_order(cells[here])
    for place in np.argsort(-np.nan_to_num(np.abs(effects[:, 0]), nan=np.inf))[:refits]:
        if subgroup := subgroups.get(groups[units[place]]):
            with suppress(FitError, DataError):  # as when a value is outside a logarithm's domain
                effects[place] = subgroup.refitted(cells.iloc[place])
    return effects


class _Subgroup:
    """TAIPW's estimate of the main results in one subgroup, from the screen's flags as given."""

    def __init__(
        self, analysis: Analysis, estimator: Estimator, flags: SampleFlags, group: int
    ) -> None:
        sample, asked = replace(analysis.sample, visit_labels=()), analysis.request.question
        rows, _ = sample.subgroups[group]
        self._rows = np.arange(sample.y.size)[rows]
        if sample.group is not None:
            sample = replace(sample, group=None, group_labels=()).take(self._rows)
        self._question = asked.of_means
        self._estimator = estimator
        self._sample, self._flags = sample, flags.within(rows)
        self._estimation = self._with(sample, self._flags)
        self._result = self._estimation.of(self._estimator)
        self._quantities = self._estimation.estimands[0].quantities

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
        moves = [result[each.name].value - self._result[each.name].value for each in main]
        return self._as_columns(np.array([moves]))[0]

    def first_order(self, cells: pd.DataFrame) -> Matrix:
        """NaN for other visits, and for what the analyst changed."""
        rows, by_screen = self._rows.searchsorted(cells["unit"]), ~cells["edited"].to_numpy()
        moves = np.full((len(cells), len(self._quantities)), np.nan)
        last = by_screen & (cells["visit"] == self._sample.visit).to_numpy()
        if last.any() and not self._sample.binary:
            moves[last] = self._of_outcomes(rows[last])
        for name in cells.loc[by_screen & (cells["visit"] == COVARIATE), "column"].unique():
            here = by_screen & (cells["column"] == name).to_numpy()
            with suppress(FitError, DataError):
                moves[here] = self._of_covariate(name, rows[here])
        return self._as_columns(moves)

    def _as_columns(self, moves: Matrix) -> Matrix:
        if not self._question.regression:
            return moves
        in_errors = moves / self._result.standard_errors
        of_slopes = in_errors[:, 1:] if len(self._quantities) > 1 else in_errors
        largest = np.abs(of_slopes).argmax(axis=1, keepdims=True)
        return np.hstack([np.take_along_axis(of_slopes, largest, axis=1), moves])

    def _of_outcomes(self, wanted: Codes) -> Matrix:
        """From what including each of these rows adds to its arm's parameters."""
        effects = np.full((wanted.size, len(self._quantities)), np.nan)
        for place, estimate in enumerate(self._result.estimates):
            assert estimate.possible_errors is not None
            rows, _, flagged, added = estimate.possible_errors
            moves = np.where(flagged, added, -added)
            if SIGMA in self._quantities:  # it is σ² that moves linearly
                (on_mu, linear), sigma = moves, estimate.value[estimate.place(SIGMA.name)]
                with np.errstate(over="ignore", invalid="ignore"):
                    variance = np.maximum(sigma**2 + 2 * sigma * linear - on_mu**2, 0)
                moves[1] = np.sqrt(variance) - sigma
            main = self._main(self._estimation.engine.subgroup_arms[place].arm)
            _, here, there = np.intersect1d(wanted, rows, return_indices=True)
            effects[here] = moves.T[there] * [self._slope(each, place) for each in main]
        return effects

    def _of_covariate(self, name: str, rows: Codes) -> Matrix:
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
        effects, arms = np.empty((rows.size, len(self._quantities))), sample.arm
        for place, row in enumerate(rows):
            main = self._main(None if arms is None else arms[row])
            influences = (result[each.name].influence.values for each in main)
            effects[place] = [each[size + place] / _NEGLIGIBLE - each[row] for each in influences]
        return effects

    def _slope(self, main: Parameter, place: int) -> float:
        parts = [self._result[part.name].value for part in self._estimation.parameters.parts(main)]
        return main.compared(np.array(parts))[1][main.contrast.places.index(place)]

    def _main(self, arm: int | None) -> list[Parameter]:
        """The results that a row of this arm bears on. A control row has the first arm's."""
        parameters, arm = self._estimation.parameters, None if arm is None else max(arm, 1)
        return [parameters.main(quantity.name, 0, arm) for quantity in self._quantities]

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
