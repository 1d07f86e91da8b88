"""The result of one method."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import pandas as pd

from robmiss.analysis import Analysis
from robmiss.diagnostics import row_weights
from robmiss.errors import ConfigError, FitError, printable
from robmiss.estimators.inference import critical_value
from robmiss.estimators.methods import METHODS, OK
from robmiss.estimators.shift import Arm, Shift
from robmiss.tables import TIDY, to_text


class Result:
    """What `robmiss.fit` and `robmiss.contrast` return.

    Attributes:
        method: its name.
        params, bse: the estimates and their standard errors, indexed "mu" and "sigma". Arms and
            subgroups add entries such as "mu[sex=1]".
        tuning: the constants used, including any found from an efficiency.
        nobs, n_observed: the rows analysed, and those with an outcome.
        capped: the rows whose weight `Tuning.max_weight` capped.
        failed_resamples: the bootstrap resamples that gave no estimate.
    """

    def __init__(self, analysis: Analysis, method: str) -> None:
        inference = analysis.results[method]
        if isinstance(inference, FitError):
            raise FitError(f"{method.upper()} has no estimate: {inference}.")
        self._analysis, self._inference = analysis, inference
        self._engine, self._estimator = analysis.engine, analysis.estimator(method)
        self._index = analysis.prepared.table.frame.index
        self.method, self.tuning = method, self._estimator.tuning
        self.params = pd.Series(inference.estimates.value, self._engine.parameters, name="estimate")
        self.bse = pd.Series(inference.standard_errors, self.params.index, name="se")
        self.nobs, self.n_observed = analysis.sample.y.size, int(analysis.sample.observed.sum())
        self.capped, self.failed_resamples = inference.estimates.capped, inference.failed_resamples

    def cov_params(self) -> pd.DataFrame:
        return pd.DataFrame(
            self._inference.covariance, self.params.index, self.params.index, copy=True
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The 1 − alpha confidence intervals."""
        low, high = self._inference.interval(alpha)
        return pd.DataFrame({"ci_low": low, "ci_high": high}, self.params.index)

    def tidy(self) -> pd.DataFrame:
        """A row for each parameter, with its 95% interval."""
        table = self._analysis.table()
        return table[table["method"] == self.method].reset_index(drop=True)

    def summary(self) -> str:
        """The estimates, what was read, and any warnings, as text."""
        analysis, resamples = self._analysis, self._analysis.request.bootstrap
        kind = f"{resamples:,} bootstrap resamples" if resamples else "the sandwich"
        title = f"{self.method.upper()}, {METHODS[self.method].title}; 95% intervals from {kind}"
        notes = [*analysis.describe(), *(f"Warning: {doubt}" for doubt in analysis.doubts)]
        return _Text(printable("\n".join([title, "", to_text(self.tidy()), "", *notes])))

    def __repr__(self) -> str:
        return to_text(self.tidy())

    @cached_property
    def weights(self) -> pd.DataFrame:
        """Each row's `psi`, `inverse_propensity` and `compound` weight; NaN without an outcome."""
        return self._on_input(row_weights(self._engine, self._estimator, self._inference.estimates))

    @cached_property
    def influence(self) -> pd.DataFrame:
        """Each row's influence value: an estimate's error is about the mean of its column."""
        values = self._inference.estimates.influence.T * self.nobs
        return self._on_input(pd.DataFrame(values, columns=self.params.index))

    def shift(
        self, deltas: Iterable[float], arm: Arm = "treated", alpha: float = 0.05
    ) -> pd.DataFrame:
        """The estimates if the unseen outcomes lie δ above what missing at random implies.

        In a contrast, `arm` says whose unseen outcomes move: "treated" (the second level),
        "control" or "both". The intervals are the sandwich's.
        """
        shift, reach, parts = self._shift(arm), critical_value(alpha, self._engine.df), []
        for delta in map(float, deltas if isinstance(deltas, Iterable) else [deltas]):
            value, influence = shift.at(delta)
            se = self._engine.standard_errors(influence)
            columns = {
                "estimate": value,
                "se": se,
                "ci_low": value - reach * se,
                "ci_high": value + reach * se,
            }
            parts.append(pd.DataFrame({"delta": delta, "parameter": self.params.index, **columns}))
        if not parts:
            raise ConfigError("Give at least one shift, such as [-1, 0, 1].")
        return pd.concat(parts, ignore_index=True)

    def tipping_point(
        self, parameter: str = "mu", arm: Arm = "treated", alpha: float = 0.05
    ) -> pd.Series:
        """The δ of `shift` at which a mean or a difference of means loses its sign.

        "estimate" is where the estimate is 0, and "interval" the δ nearest 0 at which an end of
        its interval is. Either is NaN if no shift gets there.
        """
        means = [name for name in self.params.index if name.startswith("mu")]
        if parameter not in means:
            raise ConfigError(f"A tipping point is for one of: {', '.join(means)}.")
        found = self._shift(arm).tipping_point(self.params.index.get_loc(parameter), alpha)
        return pd.Series(found, ["estimate", "interval"], name="delta")

    def _shift(self, arm: Arm) -> Shift:
        estimator = replace(self._estimator, terms=self._analysis.prepared.roles)
        return Shift(self._engine, estimator, self._inference.estimates, arm)

    def _on_input(self, frame: pd.DataFrame) -> pd.DataFrame:
        """On the input's index, with NaN in any row that was dropped as incomplete."""
        frame = frame.set_axis(self._analysis.prepared.rows).reindex(range(len(self._index)))
        return frame.set_axis(self._index)


def shifted_table(analysis: Analysis, deltas: Iterable[float]) -> pd.DataFrame:
    """The tidy table with a `delta` column: each method's estimates under each shift."""
    table, deltas = analysis.table(), list(deltas)
    parts = [
        Result(analysis, method).shift(deltas).assign(method=method, status=OK)
        for method in analysis.solved
    ]
    shifted = pd.concat([*parts, table[table["status"] != OK]], ignore_index=True)
    return shifted.reindex(columns=["method", "delta", *TIDY[1:]])


class _Text(str):
    """A string that a notebook shows as it would print."""

    def __repr__(self) -> str:
        return str(self)
