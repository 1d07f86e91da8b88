"""One analysis of one data set: what the API, the command and the report all draw on."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import TypeAlias

import pandas as pd

from robmiss import diagnostics
from robmiss.data.prepare import prepare
from robmiss.data.read import load
from robmiss.data.request import Request
from robmiss.errors import ConfigError, FitError
from robmiss.estimators.engine import Engine
from robmiss.estimators.inference import Inference, infer, tidy_rows
from robmiss.estimators.methods import METHODS, Estimator, method_name, tuned_by
from robmiss.estimators.tuning import LEAST_TUKEY_C, Tuning
from robmiss.tables import tidy_table

Data: TypeAlias = pd.DataFrame | str | PathLike[str]


class Analysis:
    """Reads and checks the data at once; fits the methods when their results are first needed."""

    def __init__(
        self, data: Data, request: Request, methods: Sequence[str] | None, tuning: Tuning | None
    ) -> None:
        if not isinstance(tuning, Tuning | None):
            raise ConfigError("tuning must be a robmiss.Tuning, such as Tuning(c_mu=4, c_sigma=5).")
        if isinstance(methods, str):
            methods = [methods]
        asked = [] if methods is None else list(map(method_name, methods))
        self.methods = list(dict.fromkeys(asked or METHODS))
        self.request, self.tuning = request, tuning or Tuning()
        self.prepared = prepare(load(data, request), request)
        self.sample = self.prepared.sample
        self.engine = Engine(self.sample)

    @cached_property
    def constants(self) -> dict[str, dict[str, float] | FitError]:
        """If an efficiency was asked for, the constants found for each method that sets some."""
        if self.tuning.efficiency is None:
            return {}
        from robmiss.estimators.efficiency import tune

        return tune(self.sample, self.prepared.roles, self.methods, self.tuning)

    def estimator(self, method: str) -> Estimator:
        """A method with its constants. It must not be one whose tuning failed."""
        constants = self.constants.get(tuned_by(method) or "", {})
        tuning = replace(self.tuning, efficiency=None, **constants)  # type: ignore[arg-type]
        return Estimator.built_in(method, self.prepared.roles, tuning)

    @cached_property
    def results(self) -> dict[str, Inference | FitError]:
        tuned = {method: self.constants.get(tuned_by(method) or "") for method in self.methods}
        estimators = {
            m: c if isinstance(c, FitError) else self.estimator(m) for m, c in tuned.items()
        }
        return infer(self.engine, estimators, self.request.bootstrap, self.request.seed, _bar)

    @property
    def solved(self) -> dict[str, Inference]:
        return {m: result for m, result in self.results.items() if isinstance(result, Inference)}

    def table(self) -> pd.DataFrame:
        rows = [
            {"method": method, **row}
            for method, result in self.results.items()
            for row in tidy_rows(self.engine.parameters, result)
        ]
        return tidy_table(pd.DataFrame(rows), self.tuning.max_weight, self.request.bootstrap)

    def describe(self) -> list[str]:
        """What was read, and any choice that was made for the analyst."""
        lines = self.prepared.describe()
        for method, constants in self.constants.items():
            if not isinstance(constants, FitError):
                found = ", ".join(f"{name} = {c:g}" for name, c in constants.items())
                percent = 100 * (self.tuning.efficiency or 0)
                lines.append(f"For {percent:g}% efficiency of {method.upper()}: {found}.")
        return lines

    @cached_property
    def doubts(self) -> list[str]:
        # A method that failed counts too: the doubt may be the reason.
        estimators = [Estimator.built_in(m, self.prepared.roles, self.tuning) for m in self.methods]
        return [
            *self.prepared.doubts,
            *(
                f"{method.upper()} is more efficient than asked even at Tukey's c = "
                f"{LEAST_TUKEY_C:g}, the least that is tried, so that is used."
                for method, constants in self.constants.items()
                if not isinstance(constants, FitError) and LEAST_TUKEY_C in constants.values()
            ),
            *diagnostics.weight_doubts(self.engine, estimators),
            *diagnostics.skew_doubts(self.engine, estimators, self.prepared.outcome),
            *diagnostics.pooled_scale_doubts(self.engine, estimators),
            *diagnostics.count_doubts(self.table(), self.tuning.max_weight, self.request.bootstrap),
        ]


def _bar(resamples: range) -> Iterable[int]:
    from rich.console import Console
    from rich.progress import track

    console = Console(file=sys.stderr)
    hidden = not (console.is_terminal or console.is_jupyter)
    return track(resamples, "Bootstrap", console=console, transient=True, disable=hidden)
