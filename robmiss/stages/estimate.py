"""Solve each estimator's equations for one batch, from its stored working models."""

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from robmiss.errors import FitError
from robmiss.estimators.engine import Engine
from robmiss.estimators.inference import infer, tidy_rows
from robmiss.estimators.methods import Estimator
from robmiss.estimators.tuning import Tuning
from robmiss.stages import store
from robmiss.stages.fit import Fits
from robmiss.stages.pieces import write_pieces
from robmiss.stages.samples import read_samples
from robmiss.stages.task import Task

_SCHEMA = pa.schema(
    {"piece": pa.string(), "replicate": pa.int64(), "parameter": pa.string()}
    | dict.fromkeys(("estimate", "se", "ci_low", "ci_high"), pa.float64())
    | {"status": pa.string(), "capped": pa.int64(), "failed_resamples": pa.int64()}
)


def estimate(task: Task) -> None:
    def compute(pieces: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        estimators = {key: _estimator(settings) for key, settings in pieces.items()}
        terms = {name for settings in pieces.values() for name in settings["terms"].values()}
        files = [Fits(file) for file in (*task.inputs["missingness"], *task.inputs["regressions"])]
        for number, sample in read_samples(task.input("data"), task.input("errors"), terms):
            solved = [
                {model: found for fits in files for model, found in fits.of(number, group).items()}
                for group in range(len(sample.subgroups))
            ]
            engine = Engine(sample, solved)
            for key, result in infer(engine, estimators, **task.settings["bootstrap"]).items():
                for row in tidy_rows(engine.parameters, result):
                    yield {"piece": key, "replicate": number, **row}
            if number % 100 == 99:
                logging.getLogger("robmiss").info("replicate %d done", number)

    write_pieces(task, _SCHEMA, compute)


def _estimator(settings: Mapping[str, Any]) -> Estimator | FitError:
    constants = {}
    if file := settings["constants"]:
        if failure := store.read_about(Path(file))["failure"]:
            return FitError(failure)
        constants = {row["constant"]: row["value"] for row in store.read(Path(file)).to_pylist()}
    tuning = Tuning(**settings["tuning"] | constants)
    return Estimator(
        settings["method"], settings["terms"], settings["robust"], tuning, settings["options"]
    )
