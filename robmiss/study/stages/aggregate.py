"""Gather the batches' estimates into the result tables."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd
import pyarrow as pa
import yaml

from robmiss.estimators.methods import OK
from robmiss.io import store
from robmiss.io.files import write_text
from robmiss.io.output import tidy_table, to_csv
from robmiss.simulation.performance import rejections, summarise
from robmiss.simulation.source import Truth
from robmiss.simulation.truth import parameters_of, truth_of
from robmiss.study.config import validate, validate_analysis
from robmiss.study.stages.gather import gather, truths_in
from robmiss.study.stages.task import SCREEN_COUNTS, Task, say

_FAILURES_SHOWN = 3  # on the terminal; the report lists them all
_KEYS = ["design", "n", "contamination", "estimator", "parameter"]
_ESTIMATES = pa.schema(
    {"design": pa.string(), "n": pa.int64(), "contamination": pa.string(), "estimator": pa.string()}
    | {"replicate": pa.int64(), "parameter": pa.string()}
    | dict.fromkeys(("truth", "estimate", "se", "ci_low", "ci_high"), pa.float64())
    | {"status": pa.string(), "capped": pa.int64()}
)
_SCREENING = pa.schema([*list(_ESTIMATES)[:4], *((name, pa.int64()) for name in SCREEN_COUNTS)])


def aggregate(task: Task) -> None:
    """Write estimates.parquet one scenario at a time, and summarise each on the way."""
    study, summaries = validate(task.settings["config"]), []
    estimates_file, summary_file, csv_file, config_file, screening_file, power_file = task.outputs
    screens, tests = [], [rejections(_ESTIMATES.empty_table().to_pandas().assign(null=0.0), _KEYS)]
    failures, truths = Counter[tuple[str, str]](), dict[str, Truth]()

    def scenarios() -> Iterator[pa.Table]:
        yield _ESTIMATES.empty_table()
        for (design, n, scheme), files in task.settings["scenarios"]:
            rows = gather(files, list(study.estimators_of(design)), "estimator", study.replicates)
            entry = study.designs[design]
            if design not in truths:
                truths[design] = truth_of(entry.design, entry.estimands)
            parameters = parameters_of(entry.design, entry.estimands).each
            rows = rows.assign(
                design=design, n=n, contamination=scheme, truth=truths_in(rows, truths[design])
            )
            failed = rows[rows["status"] != OK].drop_duplicates(
                ["estimator", "replicate", "status"]
            )
            failures.update(zip(failed["estimator"], failed["status"], strict=True))
            # A screen's counts are repeated for each parameter, so take them from the first.
            once = rows[rows[SCREEN_COUNTS[0]].notna() & (rows["parameter"] == parameters[0].name)]
            screens.append(once.groupby(_KEYS[:-1], sort=False)[SCREEN_COUNTS].sum().reset_index())
            if entry.has_treatment:
                # No effect is 1 for a ratio and 0 for a difference.
                null = rows["parameter"].map(
                    {p.name: float(p.ratio) for p in parameters if p.effect}
                )
                tests.append(rejections(rows.assign(null=null), _KEYS))
            summaries.append(summarise(rows, _KEYS))
            yield pa.Table.from_pandas(rows, _ESTIMATES, preserve_index=False)

    store.write(estimates_file, scenarios())
    summary = pd.concat(summaries or [summarise(_ESTIMATES.empty_table().to_pandas(), _KEYS)])
    store.write(summary_file, [pa.Table.from_pandas(summary, preserve_index=False)])
    write_text(csv_file, to_csv(summary))
    counts = pd.concat(screens) if screens else pd.DataFrame(columns=_SCREENING.names)
    store.write(screening_file, [pa.Table.from_pandas(counts, _SCREENING, preserve_index=False)])
    power = pd.concat(tests[1:] or tests)
    store.write(power_file, [pa.Table.from_pandas(power, preserve_index=False)])
    write_text(config_file, yaml.safe_dump(task.settings["config"], default_flow_style=None))
    for (estimator, status), times in failures.most_common(_FAILURES_SHOWN):
        say(f"robmiss: in {times:,} fits, {estimator} {status}")


def aggregate_analysis(task: Task) -> None:
    """Write the tidy table of the data file, and the estimates of all its contaminated copies."""
    entry, (csv_file, parquet_file) = validate_analysis(task.settings["entry"]), task.outputs
    rows = pd.concat(
        gather(files, entry.methods, "method", entry.replicates).assign(contamination=scheme)
        for scheme, files in task.settings["scenarios"]
    )
    rows = rows.drop(columns=[*SCREEN_COUNTS, "joint_p"])
    rows = rows if entry.handling == "impute" else rows.drop(columns="fmi")
    store.write(parquet_file, [pa.Table.from_pandas(rows, preserve_index=False)])
    table = tidy_table(rows[rows["contamination"] == ""], entry.tuning.max_weight, entry.bootstrap)
    write_text(csv_file, to_csv(table))
