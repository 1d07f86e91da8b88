"""Find the tuning constants that give a stated efficiency under the fitted working models.

The fitted models are laid out as a weighted population: each covariate row once as missing, and
at a grid of normal residuals as observed. The estimators' own influence values on that population
give their asymptotic variances, so nothing is simulated and no second formula is needed.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import TypeAlias

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.mean_sd import MEAN_SD
from robmiss.estimators.engine import Engine
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.methods import METHODS, built_in, tuned_by
from robmiss.estimators.tuning import LEAST_TUKEY_C, Tuning
from robmiss.inference.dataset import Dataset
from robmiss.inference.estimation import Estimation
from robmiss.models import Model, Role
from robmiss.models.sample import Sample
from robmiss.models.working import WorkingModels
from robmiss.numerics.arrays import Matrix, Vector

Constants: TypeAlias = dict[str, float] | FitError
_ROWS, _NODES, _SPAN = 2000, 12, 4.5  # covariate rows; residuals for each; their range in SDs
_GOLDEN = (5**0.5 - 1) / 2  # whose multiples spread evenly over 0 to 1
_TUKEY_RANGE, _HUBER_RANGE = (LEAST_TUKEY_C, 15.0), (0.5, 5.0)


class Population:
    """The population that a sample's robust working models describe."""

    def __init__(self, sample: Sample, terms: Mapping[Role, str]) -> None:
        if reason := Engine(sample).inability(built_in("raipw", terms, Tuning()), MEAN_SD):
            raise FitError(reason)
        sample = replace(sample, group=None, group_labels=(), overruled=None)
        models = WorkingModels(sample)
        outcome = models.linear(Model("outcome", terms["outcome"], robust=True))
        seen = models.logistic(Model("missingness", terms["missingness"], robust=True)).probability

        ranks = ((np.arange(_ROWS) + 0.5) * sample.y.size / _ROWS).astype(int)
        rows = np.lexsort((seen, outcome.fitted))[ranks]
        # Each row's grid is offset, so that together they resolve the kinks of Huber's ψ.
        offsets = np.arange(_ROWS)[:, None] * _GOLDEN % 1
        z = ((np.arange(_NODES) + offsets) / _NODES * 2 - 1) * _SPAN
        density = np.exp(-(z**2) / 2)
        density *= seen[rows, None] / density.sum(axis=1, keepdims=True)
        frequency = np.column_stack([1 - seen[rows], density]).ravel()
        y = outcome.fitted[rows, None] + outcome.scale * np.column_stack(
            [np.full(_ROWS, np.nan), z]
        )

        kept = frequency > 1e-12
        rows, self._frequency = rows.repeat(_NODES + 1)[kept], frequency[kept]
        weights = sample.weights[rows] * self._frequency
        laid_out = replace(sample.take(rows), y=y.ravel()[kept], sampling_weights=weights)
        self._estimation = Estimation(Dataset(laid_out))
        self._terms = terms
        self._classical: dict[str, Matrix] = {}

    def efficiency(self, method: str, tuning: Tuning) -> Vector:
        """The classical twin's variance over the method's, for μ and σ; 0 if it has no root."""
        twin = METHODS[method].twin
        assert twin is not None
        if twin not in self._classical:
            self._classical[twin] = self._variance(twin, tuning)
        try:
            classical, robust = self._classical[twin], self._variance(method, tuning)
        except FitError:
            return np.zeros(2)
        # An additive model can fix a treatment's effect on σ at 0. The arms' mean σ then stands in.
        fixed = (robust[0] == 0) | (classical[0] == 0)
        return np.where(fixed, classical[1], classical[0]) / np.where(fixed, robust[1], robust[0])

    def _variance(self, method: str, tuning: Tuning) -> Matrix:
        """Of μ and σ: in the main result, and then summed over the arms."""
        result = self._estimation.of(built_in(method, self._terms, tuning))
        last = self._estimation.engine.subgroup_arms[-1]
        main = [self._estimation.parameters.main(name, 0, last.arm) for name in ("mu", "sigma")]
        pair = [
            [result[parameter.name].influence.values for parameter in main],
            np.sum([estimate.influence for estimate in result.estimates], axis=0),
        ]
        return (np.square(pair) / self._frequency).sum(axis=2)


def awaits_tuning_by(estimator: Estimator) -> str | None:
    """The method whose constants this estimator waits for, if it asks for an efficiency."""
    wanted = estimator.tuning.efficiency is not None and estimator.method in METHODS
    return tuned_by(estimator.method) if wanted else None


def with_constants(estimator: Estimator, constants: Constants | None) -> Estimator | FitError:
    """Ready to run, with what `tune` found for it, if anything; or why it cannot be."""
    if isinstance(constants, FitError):
        return constants
    tuning = replace(estimator.tuning, efficiency=None, **constants or {})  # type: ignore[arg-type]
    return replace(estimator, tuning=tuning)


def tune(
    sample: Sample, terms: Mapping[Role, str], methods: Iterable[str], tuning: Tuning
) -> dict[str, Constants]:
    """The constants that these methods need, by the method that sets them; or why none do."""
    population = cache(lambda: Population(sample, terms))
    by_method: dict[str, Constants] = {}
    for method in dict.fromkeys(filter(None, map(tuned_by, methods))):
        try:
            by_method[method] = _find_constants(population(), method, tuning)
        except FitError as error:
            by_method[method] = error
    return by_method


def _find_constants(population: Population, method: str, tuning: Tuning) -> dict[str, float]:
    """The constants that give `method` the efficiency that `tuning` asks for."""
    from scipy.optimize import brentq

    target, constants = tuning.efficiency, dict[str, float]()
    assert target is not None
    tuning = replace(tuning, efficiency=None)

    def gap(c: float, parameter: int, name: str) -> float:
        trial = replace(tuning, **{**constants, name: c})  # type: ignore[arg-type]
        return population.efficiency(method, trial)[parameter] - target

    for _ in range(2):  # each constant has a small effect on the other parameter
        for parameter, names in enumerate(METHODS[method].tunable):
            for name in names[-1:] if names[-1] in constants else names:
                low, high = _HUBER_RANGE if name.endswith("scale") else _TUKEY_RANGE
                if gap(high, parameter, name) >= 0:
                    if gap(low, parameter, name) < 0:
                        low = brentq(gap, low, high, (parameter, name), xtol=0.002)
                    constants[name] = round(low, 2)
                    break
            else:
                raise FitError(
                    f"no constants give {method.upper()} an efficiency of {target:g} for "
                    f"{'μσ'[parameter]} here; ask for less, or give the constants"
                )
    return constants
