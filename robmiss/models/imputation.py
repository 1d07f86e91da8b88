"""Multiple imputation of covariates, by chained equations with predictive mean matching.

Each gap takes the value of a donor whose prediction is like its own, so values keep their range and
their heaps. Donors and their regression come from a bootstrap sample, which carries the model's own
uncertainty. A factor is drawn as a series of yes-or-no choices, one for each level.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.linalg import newton_step, predict

_SWEEPS = 5  # over the covariates, if several have gaps
_NEIGHBOURS = 3  # donors on each side
_DONORS_A_TERM = 3  # that a model of its own needs
_MOST_DONORS = 20  # for each gap, beyond a few thousand: more would cost time and add nothing
_RIDGE = 1e-6  # since a bootstrap sample can make the predictors collinear


class _Task(NamedTuple):
    """Rows to fill, the rows that they may draw on, and whether the outcome is a predictor."""

    takers: Codes
    donors: Codes
    use_outcome: bool


class Imputer:
    """Rows with an outcome are imputed apart from those without, and with it as a predictor.

    So is each arm and subgroup, if all have donors enough. `borrowed` names the covariates of which
    one of the two kinds of row has too few values, so that it draws on all rows.
    """

    def __init__(self, sample: Sample) -> None:
        self.borrowed: list[str] = []
        covariates, self._names = sample.covariates, sample.covariates.used_by()
        values = np.array([covariates.values[name] for name in self._names])
        # An order of rows that depends only on their contents, and not on their units. The key is
        # a hash: its multipliers are irrational so that different rows all but never tie.
        columns = np.vstack([values, sample.outcomes, sample.weights])
        keys = np.nan_to_num([_standard(column) for column in columns], nan=np.pi)
        subgroup_arm = sum(
            k * c for k, c in ((1, sample.arm), (1000, sample.group)) if c is not None
        )
        key = predict(keys, np.sqrt(np.arange(len(keys)) + 2.5)) + np.e * subgroup_arm
        self._order = key.argsort(kind="stable")
        self._values, sample = values.take(self._order, 1), sample.take(self._order)

        self._known, self._outcome = _context(sample), np.nan_to_num(_standard(sample.y))
        self._levels = [
            np.unique(column[~np.isnan(column)]) if name in covariates.factors else None
            for column, name in zip(self._values, self._names, strict=True)
        ]
        widths = [1 if levels is None else levels.size - 1 for levels in self._levels]
        self._places = np.split(np.arange(sum(widths)), np.cumsum(widths)[:-1])
        self._enough = _DONORS_A_TERM * (len(self._known) + sum(widths) + 1)
        self._subgroup_arm = np.broadcast_to(subgroup_arm, key.shape)[self._order]
        missing = np.isnan(self._values)
        self._tasks = {
            int(j): list(self._split(missing[j], sample.observed, self._names[j]))
            for j in missing.sum(axis=1).argsort(kind="stable")
            if missing[j].any()
        }

    def _split(self, missing: Mask, observed: Mask, name: str) -> Iterator[_Task]:
        for outcome, rows in ((True, observed), (False, ~observed)):
            if not (missing & rows).any():
                continue
            codes = np.unique(self._subgroup_arm[missing & rows])
            for parts in ([rows & (self._subgroup_arm == code) for code in codes], [rows]):
                if all(np.count_nonzero(part & ~missing) >= self._enough for part in parts):
                    for part in parts:
                        takers, donors = map(np.flatnonzero, (part & missing, part & ~missing))
                        yield _Task(takers, donors, outcome)
                    break
            else:
                self.borrowed += [name] * (name not in self.borrowed)
                yield _Task(np.flatnonzero(rows & missing), np.flatnonzero(~missing), outcome)

    def draw(self, rng: np.random.Generator) -> dict[str, Vector]:
        """The covariates that have gaps, filled in. The first sweep uses only those done so far."""
        values = self._values.copy()
        x = np.vstack([*map(self._columns, range(len(values)), values), self._outcome, self._known])
        waiting, outcome_column = set(self._tasks), len(x) - len(self._known) - 1
        for _ in range(_SWEEPS if len(waiting) > 1 else 1):
            for j, tasks in self._tasks.items():
                unused = np.concatenate([self._places[k] for k in waiting | {j}])
                for task in tasks:
                    used = np.delete(np.arange(len(x)), unused)
                    used = used if task.use_outcome else used[used != outcome_column]
                    values[j, task.takers] = self._fill(rng, x, used, values[j], task, j)
                x[self._places[j]] = self._columns(j, values[j])
                waiting.discard(j)
        filled = np.empty_like(values)
        filled[:, self._order] = values
        return {self._names[j]: filled[j] for j in self._tasks}

    def _columns(self, j: int, values: Vector) -> Matrix:
        if (levels := self._levels[j]) is None:
            return values[None] - np.nanmean(self._values[j])
        return (values == levels[1:, None]).astype(float)

    def _fill(
        self, rng: np.random.Generator, x: Matrix, used: Codes, values: Vector, task: _Task, j: int
    ) -> Vector:
        size = min(task.donors.size, max(_MOST_DONORS * task.takers.size, 5000))
        donors = task.donors[np.sort(rng.integers(task.donors.size, size=size))]
        given, wanted = (x.take(rows, axis=1)[used] for rows in (donors, task.takers))
        known = values[donors]
        if self._levels[j] is None:
            return _match(rng, given, known, wanted)
        *levels, last = np.unique(known)
        drawn, left = np.full(task.takers.size, last), np.arange(task.takers.size)
        for level in levels:
            if left.size:
                later = known >= level
                event = (known[later] == level).astype(float)
                chosen = _match(rng, given[:, later], event, wanted[:, left]) > 0
                drawn[left[chosen]], left = level, left[~chosen]
        return drawn


def _match(rng: np.random.Generator, given: Matrix, known: Vector, wanted: Matrix) -> Vector:
    """For each column of `wanted`, the value of a donor whose prediction ranks near its own."""
    varies = np.ptp(given, axis=1) > 0
    centre = given[varies].mean(axis=1, keepdims=True)
    given, wanted = (np.ascontiguousarray(x[varies] - centre) for x in (given, wanted))
    if not varies.any():
        return rng.choice(known, wanted.shape[1])
    slopes = newton_step(given, np.ones(known.size), known - known.mean(), _RIDGE)
    of_donors, of_takers = predict(given, slopes), predict(wanted, slopes)
    order = of_donors.argsort(kind="stable")
    low, high = (of_donors[order].searchsorted(of_takers, side) for side in ("left", "right"))
    width = np.maximum(_NEIGHBOURS - (high - low) // 2, 0)  # donors that tie with it come first
    picks = rng.integers(np.maximum(low - width, 0), np.minimum(high + width, known.size))
    return known[order[picks]]


def _standard(values: Vector) -> Vector:
    if np.isnan(values).all():
        return values
    return (values - np.nanmean(values)) / (np.nanstd(values) or 1.0)


def _context(sample: Sample) -> Matrix:
    """What else may predict a covariate: who has which outcomes, earlier ones, and the design."""
    rows = [sample.observed, np.log(sample.weights)]
    for y in sample.outcomes[:-1]:
        rows += [np.nan_to_num(_standard(y)), np.isnan(y)]
    for codes in (sample.arm, sample.group):
        rows += [] if codes is None else [codes == code for code in np.unique(codes)[1:]]
    whole = np.array(rows, float)
    return whole[np.ptp(whole, axis=1) > 0]
