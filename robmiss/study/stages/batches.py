"""A batch of replicates on disk: equal blocks of rows, one after another."""

from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from robmiss.errors import ConfigError, suggest
from robmiss.inference.dataset import Dataset
from robmiss.inference.survey import SurveyDesign
from robmiss.io import store
from robmiss.io.limits import MAX_ARMS
from robmiss.numerics.arrays import Codes
from robmiss.simulation.contamination import NO_CELLS, Cells, Errors, corrupt
from robmiss.simulation.source import (
    ALL_TERMS,
    BY_ROW,
    RECORDED,
    STACKED,
    TRUSTED,
    Columns,
    DataSource,
    Truth,
    columns_of,
    covariate,
    prefixed,
    stream,
    to_dataset,
)
from robmiss.study.stages.task import Task

_GROUP_ROWS = 50_000  # held at once, so that memory does not grow with the size of a batch


class Replicate(NamedTuple):
    """One data set: its number, its columns with any gross errors, and the wrong outcomes."""

    number: int
    columns: Columns
    errors: Codes


def write_batch(task: Task, source: DataSource, truth: Truth) -> None:
    """Write the clean replicates that the task asks for. An analyst's file is one replicate."""
    seed, name, n = task.settings.get("identity", (0, "", 0))

    def draw(number: int) -> Columns:
        columns = source.replicate(stream(seed, name, n, number, "data"), n)
        columns.pop("y_true", None)
        return {"replicate": np.full(columns["y"].size, number), **columns}

    drawn = map(draw, range(*task.settings.get("replicates", (0, 1))))
    first = next(drawn)
    replicates, size = chain([first], drawn), first["y"].size

    def parts() -> Iterator[pa.Table]:
        while group := list(islice(replicates, 1 + _GROUP_ROWS // size)):
            yield pa.table({key: np.concatenate([c[key] for c in group]) for key in first})

    about = {"n": size, "truth": truth, "terms": {ALL_TERMS: list(prefixed(covariate(""), first))}}
    about |= source.about()
    store.write(task.output, parts(), about, repeats="resampled" in about)


def stored_truth(path: Path) -> Truth:
    """From the file of the stage `truth`."""
    return {row["parameter"]: row["value"] for row in store.read(path).to_pylist()}


def read_batch(
    path: Path, covariates: Sequence[str], numbers: range | None = None
) -> Iterator[tuple[int, Columns]]:
    """Each replicate's number and columns. An analyst's file is repeated for all `numbers`."""
    about, prefix = store.read_about(path), covariate("")
    known = [key.removeprefix(prefix) for key in about["columns"] if key.startswith(prefix)]
    for name in set(covariates) - set(known):
        raise ConfigError(
            f"A covariate set or scheme names {name!r}, but the design makes no such column. "
            f"{suggest(name, known)}"
        )
    wanted = {"replicate", "y", *BY_ROW, *SurveyDesign.STORED}
    always = *STACKED.values(), RECORDED, TRUSTED
    wanted |= {key for key in about["columns"] if key.startswith(always)}
    wanted |= {covariate(name, arm) for name in covariates for arm in (None, *range(MAX_ARMS))}
    for part in store.read_parts(path, [key for key in about["columns"] if key in wanted]):
        whole = {name: part[name].to_numpy() for name in part.column_names}
        for start in range(0, len(part), about["n"]):
            columns = {name: values[start : start + about["n"]] for name, values in whole.items()}
            number = int(columns.pop("replicate")[0])
            if numbers is not None and about.get("copied"):
                yield from zip(numbers, repeat(columns))
            else:
                yield number, columns


def read_datasets(task: Task, terms: Collection[str]) -> Iterator[tuple[int, Dataset, Codes]]:
    about = store.read_about(task.input("data"))
    for number, columns, errors in read_replicates(task, terms):
        yield number, to_dataset(columns, list(terms), about), errors


def read_replicates(task: Task, terms: Collection[str]) -> Iterator[Replicate]:
    """The contaminated replicates, with only the covariates that these terms use."""
    about, numbers, changes = store.read_about(task.input("data")), None, {}
    for file in task.inputs.get("errors", ()):
        numbers, table = range(*store.read_about(file)["replicates"]), store.read(file)
        changes = {name: table[name].to_numpy() for name in table.column_names}
    covariates = [name for key in terms for name in columns_of(key, about)]
    for number, columns in read_batch(task.input("data"), covariates, numbers):
        if not changes:
            yield Replicate(number, columns, NO_CELLS.rows)
        else:
            errors = _errors_of(number, changes)
            yield Replicate(number, corrupt(columns, errors), errors["y"].rows)


def _errors_of(number: int, changes: Columns) -> Errors:
    """One replicate's, from the table of changed cells."""
    span = slice(*changes["replicate"].searchsorted([number, number + 1]))
    keys, rows, values = (changes[name][span] for name in ("column", "row", "value"))
    return {key: Cells(rows[keys == key], values[keys == key]) for key in {"y", *keys}}
