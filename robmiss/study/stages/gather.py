"""Read one scenario's estimates back from its batches."""

import json
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from robmiss.inference.custom import NOT_RETURNED
from robmiss.io import store
from robmiss.options import Question
from robmiss.simulation.source import DataSource, Truth
from robmiss.simulation.truth import parameters_of, truth_of
from robmiss.study.scenario import KINDS, Scenario
from robmiss.study.stages.batches import stored_truth


def gather(scenario: Scenario, column: str) -> pd.DataFrame:
    """The rows, sorted by estimator and then by replicate. Estimators' names go in `column`."""
    parts: dict[str, list[pa.Table]] = {name: [] for name in scenario.estimators}
    by_file = defaultdict(list)
    for piece in (each for each in scenario.pieces if each.stage == "estimate"):
        by_file[piece.file].append(piece)
    for file in scenario.estimate_files:
        about = store.read_about(Path(file))
        read = store.read_parts(Path(file), [key for key in about["columns"] if key != "piece"])
        held = dict(zip(about["pieces"], read, strict=True))
        for *_, name, digest in by_file[file]:
            parts[name].append(
                held[digest].add_column(0, column, pa.repeat(name, len(held[digest])))
            )
    rows = pa.concat_tables(part for tables in parts.values() for part in tables)
    place = np.arange(len(parts)).repeat([sum(map(len, tables)) for tables in parts.values()])
    order = np.lexsort((number := rows["replicate"].to_numpy(), place))
    return rows.take(order[number[order] < scenario.replicates]).to_pandas()


def simulated(scenario: Scenario) -> pd.DataFrame:
    """With each parameter's `truth`, and for an effect its `null`: 1 for a ratio, and else 0.

    A parameter that a user's function never returns has no rows.
    """
    rows = gather(scenario, "estimator")
    if (left_out := rows["status"] == f"failed: {NOT_RETURNED}").any():
        flags = pd.DataFrame({"left_out": left_out, "given": rows["estimate"].notna()})
        ever = flags.groupby([rows["estimator"], rows["parameter"]]).transform("any")
        rows = rows[ever["given"] | ~ever["left_out"]].reset_index(drop=True)
    truth, nulls = _true_values(
        json.dumps([scenario.design, scenario.question, scenario.truth, scenario.pieces[0].data])
    )
    codes, names = pd.factorize(rows["parameter"])
    truths, null = (names.map(each).to_numpy(float)[codes] for each in (truth, nulls))
    return rows.assign(truth=truths, null=null)


@cache
def _true_values(settings: str) -> tuple[Truth, Truth]:
    design, asked, file, batch = json.loads(settings)
    source: DataSource = KINDS[design.pop("kind")](**design)
    question = Question(**asked)
    nulls = {p.name: float(p.ratio) for p in parameters_of(source, question).each if p.effect}
    if file:
        return stored_truth(Path(file)), nulls
    stated = store.read_about(Path(batch))["truth"]  # which spares reading a population again
    return truth_of(source, question, stated), nulls
