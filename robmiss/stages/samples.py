"""Between a batch's columns and the Samples of the numerical core.

Terms are named by their columns joined with "+", or, in an ingested file, by their role.
"""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from robmiss.sample import Sample, Terms
from robmiss.simulation.contamination import corrupt
from robmiss.stages import store
from robmiss.stages.batches import Columns, read_batch

_DESIGN = ("weight", "cluster", "treated", "group")


def to_columns(sample: Sample) -> tuple[Columns, dict[str, Any]]:
    """A sample's columns, and the metadata that `read_samples` needs to put it together again."""
    design = (sample.sampling_weights, sample.clusters, sample.treated, sample.groups)
    columns = {"y": sample.y} | {
        k: v for k, v in zip(_DESIGN, design, strict=True) if v is not None
    }
    names: dict[str, list[str]] = {}
    for role, terms in sample.terms.items():
        names[role] = [f"{role} {j}: {name}" for j, name in enumerate(terms.names[1:], 1)]
        for suffix, x in zip(("", "@0", "@1"), (terms.x, *terms.arms), strict=False):
            columns |= {name + suffix: row for name, row in zip(names[role], x[1:], strict=True)}
    labels = {"arm_labels": sample.arm_labels, "group_labels": sample.group_labels}
    return columns, {"terms": names, "labels": labels}


def read_samples(
    data: Path, errors: Path | None, terms: Collection[str]
) -> Iterator[tuple[int, Sample]]:
    """Each replicate's number and Sample, with these terms and with its gross errors put in."""
    about = store.read_about(data)
    named = about.get("terms") or {name: list(filter(None, name.split("+"))) for name in terms}
    named = {name: named[name] for name in terms}
    wanted = ["y", *(column for columns in named.values() for column in columns)]
    optional = [
        *_DESIGN[: None if "terms" in about else -1],
        *(f"{c}@{a}" for c in wanted for a in "01"),
    ]
    wanted += [column for column in optional if column in about["columns"]]

    numbers, patch = None, {}
    if errors is not None:
        numbers, table = range(*store.read_about(errors)["replicates"]), store.read(errors)
        patch = {name: table[name].to_numpy() for name in table.column_names}
    for number, columns in read_batch(data, wanted, numbers):
        if patch:
            own = slice(*patch["replicate"].searchsorted([number, number + 1]))
            columns = corrupt(columns, (patch["row"][own], {k: v[own] for k, v in patch.items()}))
        yield number, to_sample(columns, named, **about.get("labels", {}))


def to_sample(columns: Columns, named: Mapping[str, list[str]], **labels: Any) -> Sample:
    """`named` gives the columns of each set of terms."""

    def matrix(names: list[str], suffix: str = "") -> np.ndarray:
        rows = (columns.get(name + suffix, columns[name]) for name in names)
        return np.array([np.ones(columns["y"].size), *rows], float)

    terms = {}
    for key, names in named.items():
        varies = any(f"{name}@1" in columns for name in names)
        arms = (matrix(names, "@0"), matrix(names, "@1")) if varies else ()
        terms[key] = Terms(matrix(names), ["Intercept", *names], arms)
    weight, cluster, treated, group = (columns.get(name) for name in _DESIGN)
    return Sample(
        columns["y"],
        terms,
        sampling_weights=weight,
        clusters=None if cluster is None else np.unique(cluster, return_inverse=True)[1],
        treated=None if treated is None else treated.astype(bool),
        groups=group,
        **labels,
    )
