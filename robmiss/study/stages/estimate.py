"""Solve each estimator's equations for one batch, from its stored screens and working models."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from robmiss.errors import FitError
from robmiss.estimators.custom import r_sessions
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.fits import Fits, Stored
from robmiss.estimators.methods import METHODS
from robmiss.estimators.tuning import Tuning
from robmiss.inference.bootstrap import bootstrapped
from robmiss.inference.dataset import Dataset
from robmiss.inference.efficiency import Constants, with_constants
from robmiss.inference.estimation import Estimation, estimating
from robmiss.inference.imputed import flags_before_imputing, guide_of, imputing
from robmiss.inference.inference import FitOrError, Inference, rows_of
from robmiss.inference.joint import joint_tests
from robmiss.io import store
from robmiss.learning.learner import Learner
from robmiss.models.regression import Regression
from robmiss.options import PLAIN, Question, Request
from robmiss.simulation.source import (
    ALL_TERMS,
    on_columns,
    outcome_keys,
    stream,
    to_dataset,
    with_struck,
)
from robmiss.simulation.variants import Variant
from robmiss.study.stages.batches import Replicate, read_replicates
from robmiss.study.stages.pieces import write_pieces
from robmiss.study.stages.stacking import in_stacks, suit_numpy_to_stacks
from robmiss.study.stages.stored import StoredInputs
from robmiss.study.stages.task import SCREEN_COUNTS, Task
from robmiss.study.stages.together import NUMBERS, Estimators, Row, estimate_together

_SCHEMA = pa.schema(
    {"piece": pa.string(), "replicate": pa.int64(), "parameter": pa.string()}
    | dict.fromkeys(NUMBERS, pa.float64())
    | {"status": pa.string()}
    | dict.fromkeys(("capped", "failed_resamples", *SCREEN_COUNTS), pa.int64())
    | dict.fromkeys(("fmi", "joint_p", "p"), pa.float64())
)
_LOG_EVERY = 100  # replicates


class _Set(NamedTuple):
    """Estimators that see the same data, and all the terms that they use."""

    variant: Variant | None
    terms: list[str]
    estimators: Estimators


def estimate(task: Task) -> None:
    suit_numpy_to_stacks()
    with r_sessions():
        write_pieces(task, _SCHEMA, lambda pieces: _Batch(task).rows(pieces))


class _Batch:
    def __init__(self, task: Task) -> None:
        self._task, self._question = task, Question(**task.settings["question"])
        self._about = store.read_about(task.input("data"))
        self._about["family"] = self._question.family
        if isinstance(terms := self._question.regression, str):
            self._about["regression"] = on_columns(terms)
        self._stored, self._imputing = StoredInputs(task), task.settings["imputing"]
        self._file = None
        if "file" in self._imputing:
            from robmiss.simulation.files import DataFile

            self._file = DataFile(self._imputing["file"], Request(**self._imputing["request"]))

    def rows(self, pieces: Mapping[str, Any]) -> Iterator[Row]:
        sets = _sets(pieces)
        if self._question.regression:
            matrix = Regression(*self._about["regression"]).matrix
            sets = [each._replace(terms=sorted({*each.terms, matrix})) for each in sets]
        terms = {name for each in sets for name in each.terms}
        for stack in in_stacks(read_replicates(self._task, terms)):
            for each in sets:
                yield from self._of_stack(stack, each)
            for number in (each.number for each in stack if (each.number + 1) % _LOG_EVERY == 0):
                logging.getLogger("robmiss").info("replicate %d done", number)

    def _of_stack(self, stack: list[Replicate], of: _Set) -> Iterator[Row]:
        datasets, done = [self._dataset(replicate, of) for replicate in stack], {}
        same_rows = of.variant is None or of.variant.incomplete == "refuse"
        if self._question == PLAIN and same_rows and not self._task.settings["bootstrap"]:
            done = estimate_together(datasets, of.estimators)
        for place, (replicate, data) in enumerate(zip(stack, datasets, strict=True)):
            rows = {key: done[key, place] for key in of.estimators if (key, place) in done}
            if rest := {key: each for key, each in of.estimators.items() if key not in rows}:
                rows |= self._alone(replicate.number, data, of._replace(estimators=rest))
            for key, each in rows.items():
                shared = {"piece": key, "replicate": replicate.number}
                shared |= _screen_counts(replicate, data, of.estimators[key], of.variant)
                yield from (row | shared for row in each)

    def _dataset(self, replicate: Replicate, of: _Set) -> Dataset:
        if of.variant:  # which the earlier stages neither screen nor fit
            data = of.variant.dataset(replicate.columns, of.terms, self._about)
            return data._replace(stored=Stored())
        data = to_dataset(replicate.columns, of.terms, self._about)
        if self._file:  # the batch has only the model matrices, which each imputation makes anew
            whole = self._file.prepared.data
            sample = replace(whole.sample.with_outcomes(data.sample.outcomes), cross_fits={})
            data = whole._replace(sample=with_struck(sample, replicate.columns))
        return self._stored.attached(data, replicate.number)

    def _alone(self, number: int, data: Dataset, of: _Set) -> dict[str, list[Row]]:
        estimation = Estimation(data, self._question)
        estimators = {key: self._in_replicate(each, number) for key, each in of.estimators.items()}
        procedure = estimating(self._question, estimators)
        if data.imputed_with is not None:
            procedure = imputing(
                self._question, estimators, *self._copies_and_seed(number, of.variant)
            )
        procedure = bootstrapped(
            procedure, estimation.parameters, **self._task.settings["bootstrap"]
        )
        tested = estimation.parameters.coefficients and "copied" in self._about  # a file's table
        return {key: _rows(estimation, result, tested) for key, result in procedure(data).items()}

    def _in_replicate(self, estimator: Estimator | FitError, number: int) -> Estimator | FitError:
        """A user's function has random numbers of its own in each replicate."""
        if isinstance(estimator, FitError) or estimator.method in METHODS:
            return estimator
        origins = self._about.get("origins", {})
        return replace(estimator, seed=self._seed(number, "estimator"), origins=origins)

    def _seed(self, number: int, use: str) -> int:
        seed, design, n = self._task.settings["identity"]
        return int(stream(seed, design, n, number, use).integers(2**62))

    def _copies_and_seed(self, number: int, variant: Variant | None) -> tuple[int, int]:
        if self._file:
            return self._file.request.imputations, self._imputing["seed"]
        assert variant is not None
        return variant.imputations, self._seed(number, "gaps")


def _sets(pieces: Mapping[str, Any]) -> list[_Set]:
    """A user's function that names no covariate set gets all the columns, which no other sees."""
    alike: dict[Any, dict[str, list[str]]] = defaultdict(dict)
    for key, settings in pieces.items():
        variant, terms = settings["variant"] and Variant(*settings["variant"]), settings["terms"]
        used = frozenset("+".join(terms.values()).split("+")) if variant else None
        if wants_all := not (terms or settings["method"] in METHODS):
            terms = {"all": ALL_TERMS}
        alike[variant, used, wants_all][key] = list(terms.values())
    return [
        _Set(
            variant,
            sorted({name for each in terms_of.values() for name in each}),
            {key: _estimator(pieces[key]) for key in terms_of},
        )
        for (variant, *_), terms_of in alike.items()
    ]


def _rows(estimation: Estimation, result: FitOrError, tested: bool) -> list[Row]:
    rows = {row["parameter"]: row for row in rows_of(estimation.names, result, tested=tested)}
    if len(estimation.sample.arm_labels) > 2 and isinstance(result, Inference):
        for test in joint_tests(estimation.parameters, result):
            rows[test.first.name]["joint_p"] = test.p
    return list(rows.values())


def _estimator(settings: Mapping[str, Any]) -> Estimator | FitError:
    fields = {name: settings[name] for name in Estimator.__dataclass_fields__}
    fields["tuning"] = Tuning(**fields["tuning"])
    fields["learners"] = {role: Learner(*each) for role, each in fields["learners"].items()}
    file = settings["constants"]
    return with_constants(Estimator(**fields), file and _constants(Path(file)))


def _constants(file: Path) -> Constants:
    if failure := store.read_about(file)["failure"]:
        return FitError(failure)
    return {row["constant"]: row["value"] for row in store.read(file).to_pylist()}


def _screen_counts(
    replicate: Replicate, data: Dataset, estimator: Estimator | FitError, variant: Variant | None
) -> dict[str, int]:
    """Of the outcomes that a screen, or a rule for outliers, has set aside or changed."""
    outcomes, columns = data.sample.outcomes, replicate.columns
    keys = outcome_keys(columns)
    if isinstance(estimator, FitError) or outcomes.size != columns["y"].size * len(keys):
        return {}  # with rows or visits dropped, the errors' places are lost
    if not (estimator.screen or (variant and variant.outliers)):
        return {}
    recorded = np.array([columns[key] for key in keys])
    struck = ~np.isnan(recorded) & (recorded != outcomes)
    if estimator.screen and estimator.screened_by:
        if data.imputed_with is None:
            flags = Fits(data.sample, data.stored).flags(estimator.screened_by)
        else:
            flags = flags_before_imputing(data, guide_of(estimator))
        struck.flat[flags.suspects(data.sample.y.size)] = True
    errors, caught = replicate.errors.size, struck.flat[replicate.errors].sum()
    counts = errors, caught, np.isfinite(recorded).sum() - errors, struck.sum() - caught
    return dict(zip(SCREEN_COUNTS, map(int, counts), strict=True))
