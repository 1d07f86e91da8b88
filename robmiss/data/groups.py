"""Make the arms and the subgroups from their columns."""

from typing import Any

import numpy as np
import pandas as pd

from robmiss.data.formula import Vocabulary
from robmiss.errors import DataError, count, suggest
from robmiss.io.cells import label, label_among
from robmiss.io.limits import MAX_ARMS, MAX_SUBGROUPS


def arms_and_groups(
    frame: pd.DataFrame, design: dict[str, str], vocabulary: Vocabulary, control: object
) -> tuple[dict[str, Any], list[object]]:
    """The arguments of `Sample` that describe them, and the treatment's levels, control first."""
    settings: dict[str, Any] = {}
    arms: list[object] = []
    for role, field, most in (("treatment", "arm", MAX_ARMS), ("by", "group", MAX_SUBGROUPS)):
        if (alias := design.get(role)) is None:
            continue
        name, factor = vocabulary.names[alias], pd.Categorical(frame[alias])
        levels = list(factor.categories)
        if not 2 <= len(levels) <= most:
            raise DataError(
                f"The {role} column {name!r} has {count(len(levels), 'level')}, but needs 2 to "
                f"{most}."
            )
        if role == "treatment":
            known = [label(level) for level in levels]
            if control is not None:
                if (wanted := label_among(control, known)) not in known:
                    raise DataError(f"{name!r} has no level {wanted!r}. {suggest(control, known)}")
                levels.insert(0, levels.pop(known.index(wanted)))
            factor, arms = factor.reorder_categories(levels), levels
        settings[field] = factor.codes.astype(np.intp)
        settings[f"{field}_labels"] = tuple(f"{name}={label(level)}" for level in levels)
    return settings, arms
