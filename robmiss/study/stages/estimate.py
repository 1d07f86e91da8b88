"""Solve each estimator's equations for one batch, from its stored screens and working models."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from robmiss.errors import FitError
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.fits import Stored
from robmiss.estimators.tuning import Tuning
from robmiss.inference.bootstrap import bootstrapped
from robmiss.inference.dataset import Dataset
from robmiss.inference.efficiency import Constants, with_constants
from robmiss.inference.estimation import Estimation, estimating
from robmiss.inference.imputed import flags_before_imputing, imputing
from robmiss.inference.inference import FitOrError, Inference
from robmiss.inference.joint import joint_tests
from robmiss.io import store
from robmiss.numerics.arrays import Codes
from robmiss.options import PLAIN, Question, Request
from robmiss.simulation.source import outcome_keys, stream, to_dataset, with_struck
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
    | dict.fromkeys(("fmi", "joint_p"), pa.float64())
)
_LOG_EVERY = 100  # replicates


class _Set(NamedTuple):
    """Estimators that see the same data, and all the terms that they use."""

    variant: Variant | None
    terms: list[str]
    estimators: Estimators


def estimate(task: Task) -> None:
    suit_numpy_to_stacks()
    write_pieces(task, _SCHEMA, lambda pieces: _Batch(task).rows(pieces))


class _Batch:
    def __init__(self, task: Task) -> None:
        self._task, self._question = task, Question(**task.settings["question"])
        self._about = store.read_about(task.input("data")) | {"binary": self._question.binary}
        self._stored, self._imputing = StoredInputs(task), task.settings["imputing"]
        self._file = None
        if "file" in self._imputing:
            from robmiss.simulation.files import DataFile

            self._file = DataFile(self._imputing["file"], Request(**self._imputing["request"]))

    def rows(self, pieces: Mapping[str, Any]) -> Iterator[Row]:
        sets = _sets(pieces)
        terms = {name for each in sets for name in each.terms}
        for stack in in_stacks(read_replicates(self._task, terms)):
            for each in sets:
                yield from self._of_stack(stack, each)
            for number in (each.number for each in stack if (each.number + 1) % _LOG_EVERY == 0):
                logging.getLogger("robmiss").info("replicate %d done", number)

    def _of_stack(self, stack: list[Replicate], of: _Set) -> Iterator[Row]:
        datasets, done = [self._dataset(replicate, of) for replicate in stack], {}
        if self._question == PLAIN and not (of.variant or self._task.settings["bootstrap"]):
            done = estimate_together(datasets, of.estimators)
        for place, (replicate, data) in enumerate(zip(stack, datasets, strict=True)):
            rest = {key: each for key, each in of.estimators.items() if (key, place) not in done}
            for key in of.estimators.keys() - rest.keys():
                for row in done[key, place]:
                    yield row | {"piece": key, "replicate": replicate.number}
            if rest:
                yield from self._alone(replicate, data, of._replace(estimators=rest))

    def _dataset(self, replicate: Replicate, of: _Set) -> Dataset:
        if of.variant:  # which the earlier stages neither screen nor fit
            data = of.variant.dataset(replicate.columns, of.terms, self._about)
            return data._replace(stored=Stored())
        data = to_dataset(replicate.columns, of.terms, self._about)
        if self._file:  # the batch has only the model matrices, which each imputation makes anew
            whole = self._file.prepared.data
            sample = whole.sample.with_outcomes(data.sample.outcomes)
            data = whole._replace(sample=with_struck(sample, replicate.columns))
        return self._stored.attached(data, replicate.number)

    def _alone(self, replicate: Replicate, data: Dataset, of: _Set) -> Iterator[Row]:
        number, columns, errors = replicate
        estimation = Estimation(data, self._question)
        procedure = estimating(self._question, of.estimators)
        if data.imputed_with is not None:
            procedure = imputing(
                self._question, of.estimators, *self._copies_and_seed(number, of.variant)
            )
        procedure = bootstrapped(
            procedure, estimation.parameters, **self._task.settings["bootstrap"]
        )
        none_dropped = data.sample.outcomes.size == columns["y"].size * len(outcome_keys(columns))
        for key, result in procedure(data).items():
            shared: Row = {"piece": key, "replicate": number}
            if none_dropped:
                shared |= _screen_counts(estimation, of.estimators[key], errors)
            for row in _rows(estimation, result):
                yield row | shared

    def _copies_and_seed(self, number: int, variant: Variant | None) -> tuple[int, int]:
        if self._file:
            return self._file.request.imputations, self._imputing["seed"]
        assert variant is not None
        seed, design, n = self._imputing["identity"]
        return variant.imputations, int(stream(seed, design, n, number, "gaps").integers(2**62))


def _sets(pieces: Mapping[str, Any]) -> list[_Set]:
    alike: dict[Any, list[str]] = defaultdict(list)
    for key, settings in pieces.items():
        variant = settings["variant"] and Variant(*settings["variant"])
        used = frozenset("+".join(settings["terms"].values()).split("+")) if variant else None
        alike[variant, used].append(key)
    return [
        _Set(
            variant,
            sorted({name for key in keys for name in pieces[key]["terms"].values()}),
            {key: _estimator(pieces[key]) for key in keys},
        )
        for (variant, _), keys in alike.items()
    ]


def _rows(estimation: Estimation, result: FitOrError) -> list[Row]:
    rows = {row["parameter"]: row for row in estimation.rows(result)}
    if len(estimation.sample.arm_labels) > 2 and isinstance(result, Inference):
        for test in joint_tests(estimation.parameters, result):
            rows[test.first.name]["joint_p"] = test.p
    return list(rows.values())


def _estimator(settings: Mapping[str, Any]) -> Estimator | FitError:
    fields = {name: settings[name] for name in Estimator.__dataclass_fields__}
    fields["tuning"] = Tuning(**fields["tuning"])
    file = settings["constants"]
    return with_constants(Estimator(**fields), file and _constants(Path(file)))


def _constants(file: Path) -> Constants:
    if failure := store.read_about(file)["failure"]:
        return FitError(failure)
    return {row["constant"]: row["value"] for row in store.read(file).to_pylist()}


def _screen_counts(
    estimation: Estimation, estimator: Estimator | FitError, errors: Codes
) -> dict[str, int]:
    if isinstance(estimator, FitError) or not (estimator.screen and estimator.screened_by):
        return {}
    if estimation.data.imputed_with is None:
        flags = estimation.engine.fits.flags(estimator.screened_by)
    else:
        flags = flags_before_imputing(estimation.data, estimator.screen)
    suspects = flags.suspects(estimation.sample.y.size)
    caught = np.isin(suspects, errors).sum()
    good = np.isfinite(estimation.sample.outcomes).sum() - errors.size
    counts = errors.size, caught, good, suspects.size - caught
    return dict(zip(SCREEN_COUNTS, map(int, counts), strict=True))
