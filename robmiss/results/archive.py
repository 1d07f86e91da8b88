"""A result as a file: a zip archive of JSON and Parquet. Reading one runs no code.

    result.json          the format's version, the result's attributes, and what each table is
    NUMBER.parquet       a table

It holds the result's answers and the tables behind its figures, but not the data. docs/files.md
describes the format.
"""

import io
import json
import zipfile
from dataclasses import asdict
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import robmiss
from robmiss.errors import FitError, RobmissError
from robmiss.io.files import replacing, user_path
from robmiss.results.memo import SAVED

if TYPE_CHECKING:
    from robmiss.results.result import Result

FORMAT_VERSION, INDEX = 1, "result.json"
ATTRIBUTES = "method", "nobs", "n_observed", "capped", "failed_resamples"
# The levels at which intervals are kept: the round ones, and Bonferroni's for up to 30 tests.
_ALPHAS = np.unique(
    [*np.arange(1, 100) / 1000, *np.arange(10, 100) / 100, 1e-4, 1e-5, 1e-6]
    + [level / tests for level in (0.01, 0.05, 0.1) for tests in range(2, 31)]
)


def save(result: "Result", path: str | PathLike[str]) -> None:
    tables: list[bytes] = []
    about = {"format_version": FORMAT_VERSION, "robmiss": robmiss.__version__}
    index = json.dumps(about | {"result": _described(result, tables)}, ensure_ascii=True)
    with replacing(user_path(path)) as partial, zipfile.ZipFile(partial, "w") as archive:
        members = {INDEX: index.encode()} | {f"{k}.parquet": v for k, v in enumerate(tables)}
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def _described(result: "Result", tables: list[bytes]) -> dict[str, Any]:
    """As JSON, in which each table has given way to its place in `tables`."""

    def stored(value: Any) -> dict[str, Any]:
        if isinstance(value, pd.Series):
            return {"series": stored(value.to_frame())["table"]}
        if isinstance(value, pd.DataFrame):
            tables.append(_parquet(value))
            return {"table": len(tables) - 1}
        if isinstance(value, type(result)):
            return {"value": None} if value is result else {"result": _described(value, tables)}
        return {"value": value}

    def answer(name: str) -> dict[str, Any]:
        try:
            found = getattr(result, name)
            return stored(found() if callable(found) else found)
        except RobmissError as error:
            return {"error": str(error), "of_fit": isinstance(error, FitError)}

    answers = {name: answer(name) for name in (*SAVED, "unscreened")}
    answers["intervals"] = stored(pd.concat(result.conf_int(k).assign(alpha=k) for k in _ALPHAS))
    findings = result._findings
    return {
        "attributes": {name: getattr(result, name) for name in ATTRIBUTES},
        "tuning": asdict(result.tuning),
        "answers": answers,
        "words": findings.words,
        "tables": {name: stored(table) for name, table in findings.tables.items()},
    }


def _parquet(table: pd.DataFrame) -> bytes:
    """An index of a kind that Parquet lacks is written as text."""
    try:
        rows = pa.Table.from_pandas(table)
    except (pa.ArrowException, ValueError):
        rows = pa.Table.from_pandas(table.set_axis(table.index.to_flat_index().map(str)))
    pq.write_table(rows, buffer := io.BytesIO())
    return buffer.getvalue()
