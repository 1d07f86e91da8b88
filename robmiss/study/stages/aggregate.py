"""Gather the batches' estimates into the result tables."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import yaml

from robmiss.estimators.methods import CANNOT, OK
from robmiss.inference.inference import NO_INTERVAL
from robmiss.io import store
from robmiss.io.files import write_text
from robmiss.io.output import tidy_table, to_csv
from robmiss.simulation.performance import (
    MEASURES,
    paired_ratios,
    rejections,
    squared_errors,
    summarise,
)
from robmiss.study.config import Study, validate, validate_analysis
from robmiss.study.scenario import Piece, Scenario
from robmiss.study.stages.gather import gather, simulated
from robmiss.study.stages.task import SCREEN_COUNTS, Task, say

_FAILURES_SHOWN = 8  # estimators on the terminal, each with its commonest reason
_SCENARIO = {"design": pa.string(), "n": pa.int64(), "contamination": pa.string()}
_BY = ["estimator", "parameter"]


def _texts(*names: str) -> dict[str, pa.DataType]:
    return dict.fromkeys(names, pa.string())


def _counts(*names: str) -> dict[str, pa.DataType]:
    return dict.fromkeys(names, pa.int64())


def _numbers(*names: str) -> dict[str, pa.DataType]:
    return dict.fromkeys(names, pa.float64())


# Each table's columns, after those of the scenario and its factors. docs/files.md describes them.
_COLUMNS = {
    "estimates": _texts("estimator")
    | _counts("replicate")
    | _texts("parameter")
    | _numbers("truth", "estimate", "se", "ci_low", "ci_high")
    | _texts("status")
    | _counts("capped"),
    "summary": _texts("estimator", "parameter")
    | _numbers("truth")
    | _counts("replicates", "failed")
    | _numbers(*MEASURES, *(f"{name}_mcse" for name in MEASURES)),
    "screening": _texts("estimator") | _counts(*SCREEN_COUNTS),
    "power": _texts("estimator", "parameter")
    | _numbers("truth")
    | _texts("measure")
    | _numbers("rate", "rate_mcse"),
    "comparisons": _texts("estimator", "parameter", "against", "against_contamination")
    | _counts("replicates")
    | _numbers("rmse_ratio", "rmse_ratio_mcse"),
    "failures": _texts("estimator", "status") | _counts("failed", "first_replicate"),
    "caveats": _texts("estimator", "parameter")
    | _counts("no_interval", "unable")
    | _numbers("truth_mcse"),
    "index": _texts("estimator", "stage", "data", "file", "digest") | _counts("replicates"),
}


def aggregate(task: Task) -> None:
    """Write estimates.parquet one scenario at a time, and make the other tables on the way."""
    study, files = validate(task.settings["config"]), {file.name: file for file in task.outputs}
    factors = {
        name: pa.string() if isinstance(levels[0], str) else pa.float64()
        for name, levels in study.factors.levels.items()
    }
    schemas = {name: pa.schema(_SCENARIO | factors | each) for name, each in _COLUMNS.items()}
    parts = {name: [schema.empty_table()] for name, schema in schemas.items()}

    def estimates() -> Iterator[pa.Table]:
        yield from parts["estimates"]
        for where, name, table in _tables(study, task.settings["scenarios"]):
            table = study.factors.attached(table.assign(**where))
            part = pa.Table.from_pandas(table, schemas[name], preserve_index=False)
            if name == "estimates":
                yield part
            else:
                parts[name].append(part)

    store.write(files["estimates.parquet"], estimates())
    tables = {name: pa.concat_tables(each) for name, each in parts.items() if name != "estimates"}
    for name, table in tables.items():
        store.write(files[f"{name}.parquet"], [table.combine_chunks()])
    write_text(files["summary.csv"], to_csv(tables["summary"].to_pandas()))
    write_text(
        files["config.yaml"], yaml.safe_dump(task.settings["config"], default_flow_style=None)
    )
    failed = tables["failures"].to_pandas().groupby(["estimator", "status"], sort=False)["failed"]
    commonest = (
        failed.sum().sort_values(ascending=False, kind="stable").groupby("estimator").head(1)
    )
    for (estimator, status), times in commonest.head(_FAILURES_SHOWN).items():
        verb = "" if status.startswith("failed") else "gave "
        say(f"robmiss: in {times:,} fits, {estimator} {verb}{status}")


def _tables(
    study: Study, scenarios: list[Any]
) -> Iterator[tuple[Mapping[str, Any], str, pd.DataFrame]]:
    """Each scenario, with the name and rows of each table. A design's clean scheme comes first."""
    baselines: dict[tuple[str, int], dict[str, pd.DataFrame]] = defaultdict(dict)
    for (design, n, scheme), fields in scenarios:
        where = dict(zip(_SCENARIO, (design, n, scheme), strict=True))
        rows = simulated(scenario := Scenario.from_json(fields))
        yield where, "estimates", rows
        yield where, "summary", summarise(rows, _BY)
        yield where, "screening", _screening(rows)
        if rows["null"].notna().any():
            yield where, "power", rejections(rows, _BY)
        if (rows["status"] != OK).any():
            yield where, "failures", _failures(rows)
        yield where, "caveats", _caveats(rows, scenario.truth)
        index = pd.DataFrame(scenario.pieces, columns=Piece._fields)
        yield where, "index", index.assign(replicates=scenario.replicates)

        # Each estimator is compared with the others, and for its loss with AIPW on clean data.
        errors = squared_errors(rows)
        ratios = (
            each.assign(against_contamination=other)
            for other, its_errors in (baselines[design, n] | {scheme: errors}).items()
            for each in paired_ratios(errors, its_errors)
        )
        yield where, "comparisons", pd.concat(ratios)
        if study.contaminations[scheme].clean and not baselines[design, n]:
            aipw = [name for name, each in study.estimators.items() if each.method == "aipw"]
            baselines[design, n][scheme] = errors.loc[:, errors.columns.isin(aipw, "estimator")]


def _screening(rows: pd.DataFrame) -> pd.DataFrame:
    """A replicate's counts are repeated for each parameter."""
    once = rows[rows[SCREEN_COUNTS[0]].notna()].drop_duplicates(["estimator", "replicate"])
    return once.groupby("estimator", sort=False)[SCREEN_COUNTS].sum().reset_index()


def _failures(rows: pd.DataFrame) -> pd.DataFrame:
    failed = rows[rows["status"] != OK].drop_duplicates(["estimator", "replicate", "status"])
    by_reason = failed.groupby(["estimator", "status"], sort=False)["replicate"]
    return by_reason.agg(failed="size", first_replicate="min").reset_index()


def _caveats(rows: pd.DataFrame, truth_file: str | None) -> pd.DataFrame:
    """What the summary does not show: intervals that failed, and the error in a true value."""
    starts = {"no_interval": NO_INTERVAL, "unable": f"failed: {CANNOT}"}
    marks = rows[_BY].assign(**{k: rows["status"].str.startswith(v) for k, v in starts.items()})
    table = marks.groupby(_BY, sort=False).sum().reset_index()
    truths = store.read(Path(truth_file)).to_pylist() if truth_file else []
    errors = {row["parameter"]: row["mcse"] for row in truths}
    return table.assign(truth_mcse=[errors.get(name, 0.0) for name in table["parameter"]])


def aggregate_analysis(task: Task) -> None:
    """Write the tidy table of the data file, and the estimates of all its contaminated copies."""
    entry, (csv_file, parquet_file) = validate_analysis(task.settings["entry"]), task.outputs
    rows = pd.concat(
        gather(Scenario.from_json(fields), "method").assign(contamination=scheme)
        for scheme, fields in task.settings["scenarios"]
    )
    rows = rows.drop(columns=[*SCREEN_COUNTS, "joint_p"])
    rows = rows if entry.handling == "impute" else rows.drop(columns="fmi")
    rows = rows if entry.regression else rows.drop(columns="p")
    store.write(parquet_file, [pa.Table.from_pandas(rows, preserve_index=False)])
    table = tidy_table(rows[rows["contamination"] == ""], entry.tuning.max_weight, entry.bootstrap)
    write_text(csv_file, to_csv(table))
