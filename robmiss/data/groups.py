"""Make the arms and the subgroups from their columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from robmiss.errors import DataError, count, suggest
from robmiss.io.cells import label, label_among
from robmiss.io.limits import MAX_ARMS, MAX_SUBGROUPS


def arms_of(column: pd.Series, name: str, control: object) -> tuple[dict[str, Any], list[object]]:
    """The arguments of `Sample` that describe them, and the treatment's levels, control first."""
    factor = pd.Categorical(column)
    levels = list(factor.categories)
    if not 2 <= len(levels) <= MAX_ARMS:
        raise DataError(
            f"The treatment column {name!r} has {count(len(levels), 'level')}, but needs 2 to "
            f"{MAX_ARMS}."
        )
    known = [label(level) for level in levels]
    if control is not None:
        if (wanted := label_among(control, known)) not in known:
            raise DataError(f"{name!r} has no level {wanted!r}. {suggest(control, known)}")
        levels.insert(0, levels.pop(known.index(wanted)))
    arm = factor.reorder_categories(levels).codes.astype(np.intp)
    return {"arm": arm, "arm_labels": tuple(f"{name}={label(k)}" for k in levels)}, levels


def subgroups_of(columns: Mapping[str, pd.Series], fewest: int) -> dict[str, Any]:
    """The same for each combination of these columns' levels that occurs."""
    factors = {name: pd.Categorical(column) for name, column in columns.items()}
    codes = pd.DataFrame({place: each.codes for place, each in enumerate(factors.values())})
    groups = codes.groupby(list(codes))
    if not fewest <= groups.ngroups <= MAX_SUBGROUPS:
        raise DataError(
            f"The by column {' with '.join(map(repr, columns))} has "
            f"{count(groups.ngroups, 'level')}, but needs 2 to {MAX_SUBGROUPS}."
        )
    labels = tuple(
        ", ".join(
            f"{name}={label(each.categories[k])}"
            for (name, each), k in zip(factors.items(), row, strict=True)
        )
        for row in groups.size().index.to_frame().to_numpy()
    )
    return {"group": groups.ngroup().to_numpy(np.intp), "group_labels": labels}
