"""Solve each estimator's equations for one batch, from its stored screens and working models."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from robmiss.errors import FitError
from robmiss.estimators.engine import Engine
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.subgroup import Stored
from robmiss.estimators.tuning import Tuning
from robmiss.inference.bootstrap import bootstrap
from robmiss.inference.efficiency import Constants, with_constants
from robmiss.inference.estimation import Estimation
from robmiss.inference.imputed import Imputed
from robmiss.inference.inference import Inference, Outcome
from robmiss.inference.joint import joint_tests
from robmiss.inference.survey import Dataset
from robmiss.io import store
from robmiss.numerics.arrays import Codes
from robmiss.options import Question, Request
from robmiss.simulation.source import outcome_keys, stream, to_dataset
from robmiss.simulation.variants import Variant
from robmiss.study.stages.batches import Replicate, read_replicates
from robmiss.study.stages.pieces import write_pieces
from robmiss.study.stages.stacking import estimate_together, in_stacks
from robmiss.study.stages.stored import read_stored
from robmiss.study.stages.task import SCREEN_COUNTS, Task

_SCHEMA = pa.schema(
    {"piece": pa.string(), "replicate": pa.int64(), "parameter": pa.string()}
    | dict.fromkeys(("estimate", "se", "ci_low", "ci_high"), pa.float64())
    | {"status": pa.string()}
    | dict.fromkeys(("capped", "failed_resamples", *SCREEN_COUNTS), pa.int64())
    | dict.fromkeys(("fmi", "joint_p"), pa.float64())
)
Estimators = dict[str, Estimator | FitError]
Found = Callable[[int, int], Stored]


def estimate(task: Task) -> None:
    question, about = Question(**task.settings["question"]), store.read_about(task.input("data"))
    about["binary"], imputing = question.binary, task.settings["imputing"]
    file = None
    if "file" in imputing:
        from robmiss.simulation.files import DataFile

        file = DataFile(imputing["file"], Request(**imputing["request"]))

    def run(
        number: int, data: Dataset, estimators: Estimators, variant: Variant | None, stored: Found
    ) -> tuple[Estimation, dict[str, Outcome]]:
        if file:  # the batch has only the model matrices, which each imputation makes anew
            whole = file.prepared.data
            data = whole._replace(sample=whole.sample.with_outcomes(data.sample.outcomes))
        if data.gaps is not None:
            if file:
                copies, seed = file.request.imputations, imputing["seed"]
            else:
                assert variant is not None
                copies = variant.imputations
                root, design, n = imputing["identity"]
                seed = int(stream(root, design, n, number, "gaps").integers(2**62))
            imputed = Imputed(data, question, copies, seed)
            return imputed.copy(0), imputed.run(estimators)
        known = [] if variant else [stored(number, g) for g in range(len(data.sample.subgroups))]
        estimation = Estimation(data, question, known)
        results = estimation.run(estimators)
        return estimation, bootstrap(estimation, estimators, results, **task.settings["bootstrap"])

    def alone(
        replicate: Replicate,
        data: Dataset,
        estimators: Estimators,
        variant: Variant | None,
        stored: Found,
    ) -> Iterator[dict[str, Any]]:
        number, columns, errors = replicate
        estimation, results = run(number, data, estimators, variant, stored)
        whole = estimation.sample.outcomes.size == columns["y"].size * len(outcome_keys(columns))
        for key, result in results.items():
            shared: dict[str, Any] = {"piece": key, "replicate": number}
            if whole:
                shared |= _screen_counts(estimation.engine, estimators[key], errors)
            for row in _rows(estimation, result):
                yield row | shared

    def compute(pieces: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        sets, stored = _alike(pieces), read_stored(task)
        terms = {name for settings in pieces.values() for name in settings["terms"].values()}
        for stack in in_stacks(read_replicates(task, terms)):
            for variant, own, estimators in sets:
                make = variant.dataset if variant else to_dataset
                datasets = {each.number: make(each.columns, own, about) for each in stack}
                done = {}
                if not (variant or file or task.settings["bootstrap"]):
                    given = {number: (data, stored(number, 0)) for number, data in datasets.items()}
                    done = estimate_together(given, estimators, question)
                    yield from chain(*done.values())
                rest = {key: each for key, each in estimators.items() if key not in done}
                for replicate in stack if rest else ():
                    yield from alone(replicate, datasets[replicate.number], rest, variant, stored)
            for number in (each.number for each in stack if each.number % 100 == 99):
                logging.getLogger("robmiss").info("replicate %d done", number)

    write_pieces(task, _SCHEMA, compute)


def _alike(pieces: Mapping[str, Any]) -> list[tuple[Variant | None, list[str], Estimators]]:
    """The sets of estimators that see the same data, each with its terms."""
    sets: dict[Any, list[str]] = defaultdict(list)
    for key, own in pieces.items():
        variant = own["variant"] and Variant(*own["variant"])
        used = frozenset("+".join(own["terms"].values()).split("+")) if variant else None
        sets[variant, used].append(key)
    return [
        (
            variant,
            sorted({name for key in keys for name in pieces[key]["terms"].values()}),
            {key: _estimator(pieces[key]) for key in keys},
        )
        for (variant, _), keys in sets.items()
    ]


def _rows(estimation: Estimation, result: Outcome) -> list[dict[str, Any]]:
    rows = estimation.rows(result)
    if len(estimation.sample.arm_labels) > 2 and isinstance(result, Inference):
        for test in joint_tests(estimation.parameters, result):
            rows[test["place"]]["joint_p"] = test["p"]
    return rows


def _estimator(settings: Mapping[str, Any]) -> Estimator | FitError:
    own = {name: settings[name] for name in Estimator.__dataclass_fields__}
    own["tuning"] = Tuning(**own["tuning"])
    estimator, found = Estimator(**own), settings["constants"]
    return with_constants(estimator, found and _constants(Path(found)))


def _constants(file: Path) -> Constants:
    if failure := store.read_about(file)["failure"]:
        return FitError(failure)
    return {row["constant"]: row["value"] for row in store.read(file).to_pylist()}


def _screen_counts(
    engine: Engine, estimator: Estimator | FitError, errors: Codes
) -> dict[str, int]:
    if isinstance(estimator, FitError) or estimator.screened_by is None:
        return {}
    suspects = engine.suspects(estimator.screened_by)
    caught = np.isin(suspects, errors).sum()
    good = np.isfinite(engine.sample.outcomes).sum() - errors.size
    counts = errors.size, caught, good, suspects.size - caught
    return dict(zip(SCREEN_COUNTS, map(int, counts), strict=True))
