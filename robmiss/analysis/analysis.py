"""One analysis of one data set: what the API, the command and the workflow all draw on."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from robmiss.data.prepare import prepare
from robmiss.data.prepared import Prepared
from robmiss.errors import ConfigError, DataError, FitError, capitalised, listed
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.fits import Stored
from robmiss.estimators.methods import (
    METHODS,
    RECOMMENDED,
    as_requested,
    method_name,
    spelt_out,
    tuned_by,
    usual_methods,
)
from robmiss.estimators.tuning import Tuning
from robmiss.inference.bootstrap import bootstrapped
from robmiss.inference.contrasts import Parameters
from robmiss.inference.dataset import Dataset
from robmiss.inference.efficiency import Constants, tune, with_constants
from robmiss.inference.estimation import Estimation, Procedure, estimating
from robmiss.inference.imputed import Guide, Imputation, flags_before_imputing, guide_of, imputing
from robmiss.inference.inference import FitOrError, Inference, rows_of
from robmiss.io.frames import ArrowFrame
from robmiss.io.output import tidy_table
from robmiss.io.read import load
from robmiss.learning.learner import Learner, as_given, learners_of
from robmiss.models import Role
from robmiss.numerics.parallel import cores, in_threads, no_progress, one_blas_thread
from robmiss.options import BY_SUBJECT, MAR, Request, Scope, option
from robmiss.progress import bar
from robmiss.screening.flags import SampleFlags
from robmiss.screening.whole import screen_of

T = TypeVar("T")
Data: TypeAlias = pd.DataFrame | ArrowFrame | str | PathLike[str]
# Methods run side by side from this many entries of a model matrix, and up to this many rows.
_THREADS_PAY, _THREADS_FIT = 500_000, 2_000_000


class Analysis:
    """Reads and checks the data at once; fits the methods when their results are first needed.

    `by_line` says that the request names rows by their lines, and not by index labels. If
    covariates are imputed, `results` are pooled and all else is of the first copy.
    """

    def __init__(
        self,
        data: Data | Prepared,
        request: Request,
        methods: Sequence[str] | None = None,
        tuning: Tuning | None = None,
        by_line: bool = False,
    ) -> None:
        if not isinstance(tuning, Tuning | None):
            raise ConfigError("tuning must be a robmiss.Tuning, such as Tuning(c_mu=4, c_sigma=5).")
        if isinstance(methods, str):
            methods = [methods]
        asked = [] if methods is None else list(map(method_name, methods))
        self.methods = list(dict.fromkeys(asked or usual_methods(request)))
        if request.for_screen and RECOMMENDED not in self.methods:
            raise ConfigError(
                f"{option(request.for_screen[0])} is for TAIPW's screen, and no other method has "
                f"one. Ask for {option('method', RECOMMENDED)}."
            )
        if request.learner is not None:  # with copies of any estimators
            request = replace(request, learner=as_given(request.learner))
        self.request, self.tuning = request, tuning or Tuning()
        learners_of(request.learner, request.folds, request.seed)  # to refuse any before reading
        if not isinstance(data, Prepared):
            with one_blas_thread():
                data = prepare(load(data, request), request, by_line)
        self.prepared, self.imputation = data, None
        if request.learner is not None and not self.learners:
            raise ConfigError(
                f"{option('learner')} names no working model that {spelt_out(self.methods[0])} "
                "uses here. Learners serve AIPW and TAIPW, and an assignment model needs a "
                "treatment."
            )
        self.data = complete = data.data._replace(stored=data.data.stored or Stored())
        if self.data.imputed_with is not None:
            with one_blas_thread():
                lead = RECOMMENDED if RECOMMENDED in self.methods else self.methods[0]
                self.imputation = Imputation(self.data, guide_of(self.untuned(lead)), request.seed)
                complete = self.imputation.copy(0)
        self.estimation = Estimation(complete, request.question)
        self.sample, self.engine = self.estimation.sample, self.estimation.engine
        self._sandwich: dict[str, FitOrError] = {}
        self.known: dict[Hashable, Any] = {}

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """For what the headline, the warnings and the page all need."""
        if key not in self.known:
            with one_blas_thread():
                self.known[key] = compute()
        return self.known[key]

    @property
    def learners(self) -> dict[Role, Learner]:
        """Those that any of the methods uses."""
        return {k: v for method in self.methods for k, v in self.untuned(method).learners.items()}

    @property
    def screens(self) -> bool:
        """Whether any method that was asked for lets the screen set values aside."""
        return RECOMMENDED in self.methods and self.request.screen != "list"

    @property
    def applied_flags(self) -> SampleFlags:
        """The screen's flags if a method acts on them; otherwise its suspects count as kept."""
        return self.flags if self.screens else self.flags.as_kept()

    @cached_property
    def flags(self) -> SampleFlags:
        """What TAIPW's screen concludes, whether or not any method acts on that."""
        scope: Scope = "outcome" if self.request.screen == "outcome" else "all"
        learner = self.untuned(RECOMMENDED).learners.get("outcome")
        with one_blas_thread():
            if self.imputation:
                return flags_before_imputing(self.data, Guide(scope, learner))
            return self.engine.fits.flags(screen_of(scope, "outcome", self.prepared.roles, learner))

    @cached_property
    def unscreened(self) -> FitOrError:
        """TAIPW's result with nothing set aside by its screen, and the same kind of interval."""
        return self.alone(replace(self.untuned(RECOMMENDED), screen="list"))

    def alone(self, estimator: Estimator) -> FitOrError:
        """One estimator's result, with the kind of interval that was asked for."""
        estimators = {estimator.method: estimator}
        results = self._run(estimators, estimating(self.request.question, estimators))
        return results[estimator.method]

    @property
    def able(self) -> list[str]:
        """Those of the methods that can take this kind of outcome."""
        main = self.estimation.estimands[0]
        return [
            name for name in self.methods if not self.engine.inability(self.untuned(name), main)
        ]

    @cached_property
    def constants(self) -> dict[str, Constants]:
        """If an efficiency was asked for, the constants found for each method that sets some."""
        if self.tuning.efficiency is None:
            return {}
        return tune(self.prepared.sample, self.prepared.roles, self.methods, self.tuning)

    def untuned(self, method: str) -> Estimator:
        tuning = replace(self.tuning, efficiency=None)
        return as_requested(method, self.prepared.roles, tuning, self.request)

    def tuned(self, method: str) -> Estimator | FitError:
        return with_constants(self.untuned(method), self.constants.get(tuned_by(method) or ""))

    def estimator(self, method: str) -> Estimator:
        if isinstance(estimator := self.tuned(method), FitError):
            raise estimator
        return estimator

    def sandwich(self, method: str) -> FitOrError:
        """Any method's result without the bootstrap, whether or not it was asked for."""
        if method not in self._sandwich:
            with one_blas_thread():
                self._sandwich.update(self.estimation.run({method: self.tuned(method)}))
        return self._sandwich[method]

    @property
    def solved(self) -> dict[str, Inference]:
        """The same, for those of the methods asked for that have an estimate."""
        results = {method: self.sandwich(method) for method in self.methods}
        return {method: fit for method, fit in results.items() if isinstance(fit, Inference)}

    @cached_property
    def results(self) -> dict[str, FitOrError]:
        """With the kind of interval that was asked for."""
        estimators = {method: self.tuned(method) for method in self.methods}

        def estimate(data: Dataset) -> dict[str, FitOrError]:
            if data is self.data:  # whose fits the warnings and the page will use again
                return self._sandwiches()
            return Estimation(data, self.request.question).run(estimators)

        return self._run(estimators, estimate)

    def result(self, method: str) -> Inference:
        if isinstance(result := self.alone(self.estimator(method)), FitError):
            raise FitError(capitalised(f"{spelt_out(method)} has no estimate: {result}."))
        return result

    def asking(self, **changes: Any) -> "Analysis":
        """The same data, screens and fits, with some other options."""
        prepared, request = replace(self.prepared, data=self.data), replace(self.request, **changes)
        return Analysis(prepared, request, self.methods, self.tuning)

    def _run(
        self, estimators: Mapping[str, Estimator | FitError], plain: Procedure
    ) -> dict[str, FitOrError]:
        """`plain` is the procedure for complete covariates."""
        request, parameters, procedure = self.request, self.estimation.parameters, plain
        if self.imputation:
            how = request.imputations, request.seed, no_progress if request.bootstrap else bar
            procedure = imputing(request.question, estimators, *how)
        resampled = bootstrapped(procedure, parameters, request.bootstrap, request.seed, bar)
        try:
            with one_blas_thread():
                return resampled(self.data)
        except MemoryError:
            raise DataError(
                f"There is not enough memory for {len(parameters.names):,} estimates from "
                f"{self.sample.y.size:,} rows. Ask for fewer methods, quantiles or subgroups."
            ) from None

    def _sandwiches(self) -> dict[str, FitOrError]:
        pays = self.sample.entries > _THREADS_PAY and self.sample.y.size < _THREADS_FIT
        if pays and cores() > 1 and self.request.learner is None:
            # The slowest first; and spare threads, since some wait for a model that they share.
            list(in_threads(self.sandwich, self.methods[::-1], min(3 * cores(), len(METHODS))))
        return {method: self.sandwich(method) for method in self.methods}

    def table(self) -> pd.DataFrame:
        return self.tidy(self.results, self.request.bootstrap)

    def tidy(self, results: Mapping[str, FitOrError], resamples: int = 0) -> pd.DataFrame:
        return tidy(self.estimation.parameters, results, self.tuning, resamples)

    def describe(self) -> list[str]:
        """What was read, and any choice that was made for the analyst."""
        lines = [*self.prepared.describe(), *self._choices()]
        for method, constants in self.constants.items():
            if not isinstance(constants, FitError):
                values = ", ".join(f"{name} = {c:g}" for name, c in constants.items())
                percent = 100 * (self.tuning.efficiency or 0)
                lines.append(f"For {percent:g}% efficiency of {spelt_out(method)}: {values}.")
        return lines

    def _choices(self) -> Iterator[str]:
        request, arms = self.request, self.sample.arm_labels
        if arms:
            how = {"difference": "minus", "ratio": "over", "odds_ratio": "over"}[request.effect]
            odds = ", as a ratio of odds" if request.effect == "odds_ratio" else ""
            among = {
                "all": "",
                "treated": f", among those given {' or '.join(arms[1:])}",
                "overlap": ", in the overlap population",
            }
            yield f"Contrast: {', '.join(arms[1:])} {how} {arms[0]}{odds}{among[request.target]}."
        if request.effect != "difference" and request.by:
            yield "Subgroups are compared by a ratio too: [B - A] in a name stands for B over A."
        if learners := self.learners:
            kinds = ", ".join(f"{role} by {each.kind}" for role, each in learners.items())
            yield f"Cross-fitted in {request.folds} folds, with seed {request.seed}: {kinds}."
        if request.rule != MAR:
            by = repr(request.dropout)
            by = f"their rules in {by}" if request.rule == BY_SUBJECT else f"the rule {by}"
            yield f"The outcomes of those who left follow {by}, with {arms[0]} as the reference."
        if corrected := [spelt_out(m) for m in self.able if self.untuned(m).corrects(self.sample)]:
            yield f"Means and coefficients by {listed(corrected)} have the small-sample correction."
        if request.targeted:
            yield "AIPW and TAIPW are targeted, so they stay in the outcome's range."
        if self.imputation:
            how = f"{request.imputations} times, with seed {request.seed}"
            yield f"Gaps in covariates were imputed {how}."
        elif request.handling == "indicator" and self.prepared.patterns is not None:
            yield "Gaps in covariates hold a typical value, and have indicators in the models."


def tidy(
    parameters: Parameters, results: Mapping[str, FitOrError], tuning: Tuning, resamples: int
) -> pd.DataFrame:
    """A row for each method and parameter."""
    rows = [
        {"method": method, **row}
        for method, fit in results.items()
        for row in rows_of(parameters.names, fit, tested=parameters.coefficients)
    ]
    return tidy_table(pd.DataFrame(rows), tuning.max_weight, resamples)
