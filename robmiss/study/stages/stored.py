"""The files of screens and of fitted working models, and reading them back."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from robmiss.errors import FitError
from robmiss.estimators.fits import Stored
from robmiss.inference.dataset import Dataset
from robmiss.io import store
from robmiss.learning.learner import Learner
from robmiss.learning.task import CrossFit
from robmiss.models import Model
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Vector
from robmiss.screening.condensed import Condensed, condensed
from robmiss.screening.examined import Examined
from robmiss.screening.flags import Flags, SampleFlags
from robmiss.screening.overlap import Overlap
from robmiss.screening.whole import Screen
from robmiss.study.stages.task import Task


def _list_of(kind: pa.DataType) -> pa.DataType:
    return pa.list_(pa.field("element", kind))


_WHERE = {"piece": pa.string(), "replicate": pa.int64()}
_FLAG_TYPES = dict(zip(Flags._fields, (np.intp, float, bool, np.int8, float, float), strict=True))
_FLAGS = {name: _list_of(pa.from_numpy_dtype(kind)) for name, kind in _FLAG_TYPES.items()}
# A row for the outcome, whose `covariate` is null, and one for each covariate that has flags. A
# screen is named in JSON: its outcome model's terms, those whose covariates it reads, any learner.
SCREENS = pa.schema(
    _WHERE
    | {"screen": pa.string(), "covariate": pa.string()}
    | _FLAGS
    | dict.fromkeys(("factor", "share", "log_odds"), pa.float64())
    | {"probabilities": _list_of(pa.float64())}
)
# A row for each covariate that was examined, as in `Condensed`. A replicate with none has one row,
# whose `covariate` is null.
COVARIATES = pa.schema(
    _WHERE | {"screen": pa.string(), "covariate": pa.string()} | _FLAGS | {"typical": pa.float64()}
)
# A solution is the coefficients, and then any scale. `names` has the model's columns. One with a
# `learner`, which is named in JSON, has the fields of a `CrossFit` in place of a solution.
FITS = pa.schema(
    _WHERE
    | {"group": pa.int64(), "terms": pa.string()}
    | {"role": pa.string(), "robust": pa.bool_(), "screened_by": pa.string()}
    | {"solution": _list_of(pa.float64()), "failure": pa.string()}
    | {"names": _list_of(pa.string()), "learner": pa.string()}
    | {"predictions": _list_of(_list_of(pa.float64())), "members": _list_of(pa.string())}
    | dict.fromkeys(("shares", "explained"), _list_of(pa.float64()))
)


def learner_from(fields: Sequence[Any] | None) -> Learner | None:
    return None if fields is None else Learner(*fields)


def learner_text(learner: Learner | None) -> str | None:
    return learner and json.dumps(learner)


def cross_fit_row(fit: CrossFit) -> dict[str, Any]:
    return fit._asdict() | {"predictions": list(fit.predictions)}


def screen_from(fields: Sequence[Any]) -> Screen:
    """From JSON, in which its tuples have become lists."""
    terms, covariates_of, learner = fields
    return Screen(terms, tuple(covariates_of), learner_from(learner))


@cache
def screen_text(screen: Screen | None) -> str | None:
    return screen and json.dumps(screen)


@cache
def _named(text: str | None) -> Screen | None:
    return screen_from(json.loads(text)) if text else None


def terms_of(screens: Iterable[Screen | None]) -> list[str]:
    """All the model matrices that these screens read."""
    used = (key for each in screens if each for key in (each.terms, *each.covariates_of))
    return sorted({key for key in used if key is not None})


def flag_rows(flags: SampleFlags) -> Iterator[dict[str, Any]]:
    """Of a sample with one visit; no other is screened by a job of its own."""
    (outcome,) = flags.outcomes
    overlap = {} if flags.overlap is None else asdict(flags.overlap)
    yield outcome._asdict() | overlap
    for name, each in flags.covariates.items():
        yield each._asdict() | {"covariate": name}


def _rows_of(file: Path) -> Iterator[dict[str, Any]]:
    """As `to_pylist`, but a list stays an array."""
    table = store.read(file)
    columns = [
        _arrays(column.combine_chunks()) if pa.types.is_list(column.type) else column.to_pylist()
        for column in table.columns
    ]
    return (dict(zip(table.column_names, row, strict=True)) for row in zip(*columns, strict=True))


def _arrays(lists: pa.ListArray) -> list[np.ndarray]:
    values = lists.values.to_numpy(zero_copy_only=False, writable=True)
    return [values[start:stop] for start, stop in pairwise(lists.offsets.to_pylist())]


def _flags(row: Mapping[str, Any]) -> Flags:
    return Flags._make(row[name] for name in Flags._fields)


def _with_row(flags: SampleFlags, row: Mapping[str, Any]) -> SampleFlags:
    column = _flags(row)
    if row["covariate"] is not None:
        return replace(flags, covariates={**flags.covariates, row["covariate"]: column})
    if row["factor"] is None:
        return replace(flags, outcomes=[column])
    overlap = Overlap(row["factor"], row["share"], row["log_odds"], row["probabilities"])
    return replace(flags, outcomes=[column], overlap=overlap)


def covariate_rows(columns: Mapping[str, Examined]) -> Iterator[dict[str, Any]]:
    for name, column in columns.items():
        notable, typical = condensed(column)
        yield notable._asdict() | {"covariate": name, "typical": typical}
    if not columns:
        yield {}


class StoredCovariates:
    """The examined covariates among a task's inputs."""

    def __init__(self, task: Task) -> None:
        self._known: dict[tuple[Screen | None, int], dict[str, Condensed]] = {}
        for row in chain.from_iterable(map(_rows_of, task.inputs["covariates"])):
            columns = self._known.setdefault((_named(row["screen"]), row["replicate"]), {})
            if row["covariate"] is not None:
                columns[row["covariate"]] = Condensed(_flags(row), row["typical"])

    def of(self, sample: Sample, screen: Screen, replicate: int) -> dict[str, Examined]:
        if not screen.covariates_of:
            return {}
        # The copies of a file share its one examination, unless their covariates have errors.
        columns = self._known[screen, replicate if (screen, replicate) in self._known else 0]
        return {k: each.restored(sample.covariates.values[k]) for k, each in columns.items()}


def _solution(
    coefficients: Vector, failure: str | None, learner: str | None, *learned: Any
) -> tuple[Learner | None, Vector | CrossFit | FitError]:
    """From the last columns of a row of fits."""
    named = learner_from(json.loads(learner)) if learner else None
    if failure or not named:
        return named, FitError(failure) if failure else coefficients
    predictions, members, shares, explained = learned
    return named, CrossFit(np.stack(predictions), tuple(members), shares, explained)


class StoredInputs:
    """The screens and fits among a task's inputs."""

    def __init__(self, task: Task) -> None:
        self._stored: dict[int, Stored] = defaultdict(Stored)  # by replicate
        self._copied = store.read_about(task.input("data")).get("copied")
        for file in task.inputs["screens"]:
            for row in _rows_of(file):
                flags, screen = self._stored[row["replicate"]].flags, _named(row["screen"])
                assert screen is not None
                flags[screen] = _with_row(flags.get(screen, SampleFlags([])), row)
        for file in task.inputs.get("fits", ()):
            table = store.read(file).drop_columns(["piece", "names"])
            columns = (column.to_numpy(zero_copy_only=False) for column in table.columns)
            for number, group, terms, role, robust, screened_by, *fitted in zip(
                *columns, strict=True
            ):
                learner, solution = _solution(*fitted)
                solutions = self._stored[number].solutions[group, _named(screened_by)]
                solutions[Model(role, terms, bool(robust), learner)] = solution

    def attached(self, data: Dataset, replicate: int) -> Dataset:
        """With a copy of what is stored, so that what is added is forgotten with the replicate."""
        stored = self._stored[replicate].copy()
        # The copies of a file share its one fit of each logistic model. Where their covariates have
        # errors, each has a fit of its own.
        for (group, screen), shared in self._stored[0].solutions.items() if self._copied else ():
            if screen is None:
                logistic = {m: s for m, s in shared.items() if m.role != "outcome"}
                stored.solutions[group, None] = logistic | stored.solutions[group, None]
        return data._replace(stored=stored)
