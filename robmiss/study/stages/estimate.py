"""Solve each estimator's equations for one batch, from its stored screens and working models."""

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from robmiss.errors import FitError
from robmiss.estimators.engine import Engine
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.tuning import Tuning
from robmiss.inference.bootstrap import bootstrap
from robmiss.inference.efficiency import Constants, with_constants
from robmiss.inference.inference import Estimation
from robmiss.io import store
from robmiss.numerics.arrays import Codes
from robmiss.study.stages.batches import read_datasets
from robmiss.study.stages.pieces import write_pieces
from robmiss.study.stages.stored import read_stored
from robmiss.study.stages.task import SCREEN_COUNTS, Task

_SCHEMA = pa.schema(
    {"piece": pa.string(), "replicate": pa.int64(), "parameter": pa.string()}
    | dict.fromkeys(("estimate", "se", "ci_low", "ci_high"), pa.float64())
    | {"status": pa.string()}
    | dict.fromkeys(("capped", "failed_resamples", *SCREEN_COUNTS), pa.int64())
)


def estimate(task: Task) -> None:
    def compute(pieces: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        estimators, stored = (
            {key: _estimator(own) for key, own in pieces.items()},
            read_stored(task),
        )
        terms = {name for settings in pieces.values() for name in settings["terms"].values()}
        for number, data, errors in read_datasets(task, terms):
            known = [stored(number, group) for group in range(len(data.sample.subgroups))]
            estimation = Estimation(data, stored=known)
            results = estimation.run(estimators)
            results = bootstrap(estimation, estimators, results, **task.settings["bootstrap"])
            for key, result in results.items():
                shared = _screen_counts(estimation.engine, estimators[key], errors)
                for row in estimation.rows(result):
                    yield {"piece": key, "replicate": number, **shared, **row}
            if number % 100 == 99:
                logging.getLogger("robmiss").info("replicate %d done", number)

    write_pieces(task, _SCHEMA, compute)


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
    caught, good = np.isin(suspects, errors).sum(), engine.sample.observed.sum() - errors.size
    counts = errors.size, caught, good, suspects.size - caught
    return dict(zip(SCREEN_COUNTS, map(int, counts), strict=True))
