"""How many replicates a scenario needs for its Monte Carlo errors to be as small as was asked.

It is judged only at fixed numbers of replicates, the *looks*, and from the results alone. So where
it stops does not depend on the cores, the batches or the cache.
"""

from collections.abc import Iterator, Mapping
from itertools import chain, count
from typing import Any

import numpy as np
import pandas as pd

from robmiss.simulation.performance import share_error

_FIRST_LOOKS, _LOOK_EVERY = (100, 200, 300, 500, 750, 1000), 500
_MOST_GROWTH = 10  # from one look to the next, since an early Monte Carlo error is itself rough
_SHARES = ("coverage", "power")


def looks() -> Iterator[int]:
    return chain(_FIRST_LOOKS, count(_FIRST_LOOKS[-1] + _LOOK_EVERY, _LOOK_EVERY))


def first_look(cap: int) -> int:
    return min(next(looks()), cap)


def excess(measures: pd.DataFrame, targets: Mapping[Any, float]) -> pd.Series:
    """For each row of a summary, its largest Monte Carlo error as a multiple of that asked for."""
    ratios, size = {}, measures["replicates"] - measures["failed"]
    for name, target in targets.items():
        errors = measures[f"{name}_mcse"]
        if name in _SHARES:
            errors = np.maximum(errors, share_error(measures[name], size))
        ratios[name] = errors / target
    return pd.DataFrame(ratios).max(axis=1).fillna(0)


def next_look(measures: pd.DataFrame, targets: Mapping[Any, float], cap: int) -> int:
    """The present number of replicates, if that is enough. Errors fall as 1/√replicates."""
    done, worst = int(measures["replicates"].max()), excess(measures, targets).max()
    if worst <= 1:
        return done
    needed = done * min(worst**2, _MOST_GROWTH)
    return min(next(look for look in looks() if look >= needed), cap)
