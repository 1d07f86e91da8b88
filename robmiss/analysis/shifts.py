"""One method's estimates as the unseen outcomes depart from MAR: shifts, tipping points, rules."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.errors import ConfigError, FitError, require
from robmiss.estimands.mean_sd import MU, SIGMA
from robmiss.estimators.estimator import Shift
from robmiss.inference.contrasts import Parameter
from robmiss.inference.estimation import Estimation
from robmiss.inference.imputed import Imputation, guide_of
from robmiss.inference.inference import Inference, rows_of
from robmiss.inference.intervals.base import check_alpha
from robmiss.inference.pooling import Pool, slimmed
from robmiss.io.output import tidy_table
from robmiss.numerics.arrays import Vector
from robmiss.numerics.parallel import one_blas_thread
from robmiss.options import Question

Arm = Literal["treated", "control", "both"]
_MOVED = {"treated": (0, 1), "control": (1, 0), "both": (1, 1)}  # the control, and the others
_LARGEST = 1e150  # whose square is still a finite number
_FARTHEST, _FARTHEST_LOG_ODDS = 2.0**20, 16.0  # that a tipping point is sought, in natural units
_PRECISION = 1e-9  # of a tipping point, in those units
_GRID_POINTS, _WIDEST_GRID = 9, 10  # for each arm; and its limit, in natural units
_BEYOND = 1.25  # times the tipping point: how far a grid goes by default


class Shifts:
    """They have sandwich intervals, pooled over any imputed copies, which are kept for reuse."""

    def __init__(self, analysis: Analysis, method: str, question: Question | None = None) -> None:
        request = analysis.request
        if request.regression:
            raise FitError("A shift is for means and effects, and not for a regression.")
        self._analysis, self._method = analysis, method
        self._estimator, copies = analysis.estimator(method), [analysis.data]
        with one_blas_thread():
            if analysis.imputation:
                imputation = Imputation(analysis.data, guide_of(self._estimator), request.seed)
                copies = [imputation.copy(number) for number in range(request.imputations)]
        if question and (labels := analysis.sample.visit_labels):  # then only the last is wanted
            last = [""] * (len(labels) - 1) + [labels[-1]]
            copies = [k._replace(sample=replace(k.sample, visit_labels=last)) for k in copies]
        self._estimations = [Estimation(each, question or request.question) for each in copies]
        self.parameters = self._estimations[0].parameters

    @classmethod
    def of_means(cls, analysis: Analysis, method: str) -> "Shifts":
        """Without the further estimands, and at the main visit alone."""
        return cls(analysis, method, analysis.request.question.of_means)

    def at(self, control: float = 0.0, treated: float = 0.0, rule: str | None = None) -> Inference:
        """With these δ, and with another rule for leaving than the analysis's, if one is given."""
        shift = Shift(control, treated, self._analysis.prepared.roles)
        estimator = replace(self._estimator, shift=shift, dropout=rule or self._estimator.dropout)
        with one_blas_thread():
            if len(self._estimations) == 1:
                return self._estimations[0].of(estimator)
            pool = Pool()
            for estimation in self._estimations:
                pool.add(slimmed(estimation.of(estimator)))
            return pool.pooled()

    def by(self, delta: float, arm: Arm) -> Inference:
        require(arm, _MOVED, "arm")
        moved = _MOVED[arm if self._analysis.sample.arm_labels else "both"]
        return self.at(delta * moved[0], delta * moved[1])

    def table(
        self, deltas: Iterable[float], arm: Arm = "treated", alpha: float = 0.05
    ) -> pd.DataFrame:
        """A tidy table, with a column `delta`."""
        deltas, names = _numbers(deltas), self.parameters.names
        rows = [row for delta in deltas for row in rows_of(names, self.by(delta, arm), alpha)]
        table = pd.DataFrame(rows).assign(method=self._method)
        table = tidy_table(table, self._estimator.tuning.max_weight, 0)
        table.insert(1, "delta", np.repeat(deltas, len(names)))
        return table

    @property
    def unit(self) -> float:
        """A natural size for δ: the outcome's SD in the first subgroup and arm, or one log-odds."""
        if self._analysis.sample.binary:
            return 1.0
        sigmas = (p for p in self.parameters.at_main_visit if p.quantity.name == SIGMA.name)
        return float(self.at()[next(sigmas).name].value)

    def parameter(self, name: str | None) -> Parameter:
        """Any but a σ. "mu" serves for the main visit's. The default is the first main result."""
        each = {p.name: p for p in self.parameters.each if p.quantity.name != SIGMA.name}
        for p in self.parameters.at_main_visit if len(self.parameters.visits[-1]) else ():
            each.setdefault(p._replace(quantity=p.quantity._replace(visit="")).name, p)
        if name is None:
            return self.parameters.main(MU.name, 0, 1 if self._analysis.sample.arm_labels else None)
        if name not in each or each[name].quantity.name == SIGMA.name:
            raise ConfigError(f"A tipping point is for one of: {', '.join(each)}.")
        return each[name]

    def tipping_point(self, name: str, arm: Arm = "treated", alpha: float = 0.05) -> Vector:
        """The δ nearest 0 at which the estimate has its null value, and the same for a limit.

        Either is NaN if no shift gets there.
        """
        check_alpha(alpha)
        unit, binary = self.unit, self._analysis.sample.binary

        @cache
        def from_null(delta: float) -> Vector:
            each = self.by(delta * unit, arm)[name]
            return np.array([each.value, *each.interval.ends(alpha)]) - each.null

        def distance(which: int, delta: float) -> float:
            return float(from_null(delta)[which])

        farthest = _FARTHEST_LOG_ODDS if binary else _FARTHEST
        roots = [_nearest_root(partial(distance, which), farthest) for which in range(3)]
        return unit * np.array(
            [roots[0], min(filter(math.isfinite, roots[1:]), key=abs, default=math.nan)]
        )

    def span(self, tipping_point: float) -> float:
        """Of a range of δ that shows a tipping point, if that is within reason."""
        unit, reach = self.unit, _BEYOND * abs(tipping_point)
        return max(unit, reach) if reach < _WIDEST_GRID * unit else unit

    def grid(
        self,
        treated: Iterable[float] | None,
        control: Iterable[float] | None,
        name: str,
        alpha: float,
    ) -> pd.DataFrame:
        """One parameter at each pair of δ."""
        if not self._analysis.sample.arm_labels:
            raise ConfigError("A tipping grid shifts two arms. Name a treatment, or use shift().")
        if treated is None:
            step = _rounded_up(
                2 * self.span(self.tipping_point(name, alpha=alpha)[1]) / (_GRID_POINTS - 1)
            )
            treated = (step * (np.arange(_GRID_POINTS) - _GRID_POINTS // 2)).round(12)
        treated = _numbers(treated)
        pairs = [(c, t) for c in _numbers(treated if control is None else control) for t in treated]
        rows = [rows_of([name], self.at(*pair), alpha, tested=True)[0] for pair in pairs]
        table = pd.DataFrame(pairs, columns=["delta_control", "delta_treated"]).join(
            pd.DataFrame(rows)
        )
        return table.loc[:, :"p"]


def shifted_table(analysis: Analysis, deltas: Iterable[float]) -> pd.DataFrame:
    """Each method's estimates under each shift of the treated."""
    parts = []
    for method in analysis.methods:
        try:
            parts.append(Shifts(analysis, method).table(deltas))
        except FitError as error:
            parts.append(analysis.tidy({method: error}).assign(delta=math.nan))
    table = pd.concat(parts, ignore_index=True)
    table.insert(1, "delta", table.pop("delta"))
    return table


def _numbers(deltas: Iterable[float] | float) -> list[float]:
    given = (
        list(deltas) if isinstance(deltas, Iterable) and not isinstance(deltas, str) else [deltas]
    )
    if not given:
        raise ConfigError("Give at least one shift, such as [-1, 0, 1].")
    for delta in given:
        if not (isinstance(delta, Real) and abs(delta) < _LARGEST):
            raise ConfigError(f"A shift must be a finite number, not {delta}.")
    return list(map(float, given))


def _rounded_up(step: float) -> float:
    """To 1, 2, 2.5 or 5 times a power of ten."""
    power = 10 ** math.floor(math.log10(step))
    return next(k * power for k in (1, 2, 2.5, 5, 10) if k * power >= step)


def _nearest_root(function: Callable[[float], float], farthest: float) -> float:
    """It looks ever further out on both sides, until the sign changes."""
    from scipy.optimize import brentq

    inner, outer = 0.0, 0.25
    while outer <= farthest:
        roots = [
            brentq(function, side * inner, side * outer, xtol=_PRECISION)
            for side in (-1, 1)
            if function(side * inner) * function(side * outer) < 0
        ]
        if roots:
            return min(roots, key=abs)
        inner, outer = outer, outer * (2 if outer < _WIDEST_GRID else 16)
    return math.nan
