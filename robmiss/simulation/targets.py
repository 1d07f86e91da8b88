"""Which covariates a contamination scheme strikes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from robmiss.errors import require
from robmiss.models.covariates import Covariates
from robmiss.numerics.arrays import Vector
from robmiss.simulation.source import Columns, covariate, real_covariates

# What a scheme's `columns` may say, besides a list of names, and how a sentence puts it.
TARGETS = {
    "outcome": "observed outcomes",
    "strongest": "the values of the strongest covariate",
    "covariates": "the values of each measured covariate",
    "all": "observed outcomes and of the values of each measured covariate",
}


def targets(
    wanted: str | Sequence[str], columns: Columns, about: Mapping[str, Any]
) -> dict[str, Vector]:
    """The recorded values of the covariates that `wanted` stands for, by name."""
    covariates = recorded(columns, about)
    if not isinstance(wanted, str):
        names = list(wanted)
        numeric = [name for name in covariates.used_by() if name not in covariates.factors]
        for name in names:
            require(name, numeric, "numeric covariate that a scheme can strike called")
    elif "measured" in about:  # as judged in the whole of a population
        names = about["measured"][: 1 if wanted == "strongest" else None]
    elif wanted == "strongest":
        names = by_strength(covariates, columns["y"])[:1]
    else:
        names = _measured(covariates)
    return {name: covariates.values[name] for name in sorted(names)}


def by_strength(covariates: Covariates, y: Vector) -> list[str]:
    """The measured covariates, from the largest absolute standardised coefficient to the least.

    The coefficients are those of least squares on all the covariates, untransformed.
    """
    observed, measured = ~np.isnan(y), _measured(covariates)
    if not measured:
        return []
    columns = [covariates.filled(name) for name in measured]
    for name in covariates.values:
        if name not in measured:
            values = covariates.filled(name)
            levels = np.unique(values)[1:] if name in covariates.factors else None
            columns += [values] if levels is None else [1.0 * (values == k) for k in levels]
    x = np.array(columns)[:, observed]
    x -= x.mean(axis=1, keepdims=True)
    sd = x.std(axis=1, keepdims=True)
    x /= np.where(sd > 0, sd, 1)
    slopes = np.linalg.lstsq(x.T, y[observed] - y[observed].mean())[0][: len(measured)]
    return [measured[place] for place in np.argsort(-np.abs(slopes), kind="stable")]


def _measured(covariates: Covariates) -> list[str]:
    return [name for name in covariates.values if covariates.is_measured(name)]


def recorded(columns: Columns, about: Mapping[str, Any]) -> Covariates:
    """A design's are its columns, but for those of sampling and those that follow from others."""
    if "covariates" in about:
        return real_covariates(columns, about)
    prefix, others = covariate(""), {*about.get("sampling", ()), *about.get("powers", ())}
    names = sorted(key.removeprefix(prefix) for key in columns if key.startswith(prefix))
    values = {k: np.asarray(columns[covariate(k)], float) for k in names if k not in others}
    return Covariates(values, grouping=[name for name in values if covariate(name, 1) in columns])
