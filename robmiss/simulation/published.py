"""Cantoni and de Luna's published results, and which parts of a study have their settings.

`published.csv` has the figures of the 14 tables of arXiv:1803.08764, in natural units. A study's
config can be edited, so the paper's settings are stated here to compare it with.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from robmiss.estimators.tuning import Tuning
from robmiss.simulation.contamination import Scheme
from robmiss.simulation.design import Design
from robmiss.simulation.designs import Paper
from robmiss.simulation.experiment import Experiment

SIZE = REPLICATES = 1000  # the paper's
CONSTANT_NAMES = ("c_mu", "c_sigma", "ror_c_mu", "ror_c_sigma")
CONSTANTS = {  # the paper's tuning constants for each design, in that order
    "strong_strong": (3.7, 4.5, 3.3, 3.7),
    "strong_moderate": (3.9, 4.5, 3.4, 3.7),
    "strong_no": (4.0, 4.5, 3.6, 4.2),
    "moderate_strong": (3.2, 5.3, 2.6, 2.8),
    "moderate_moderate": (3.9, 5.4, 3.0, 3.1),
    "moderate_no": (4.2, 5.3, 3.4, 3.6),
}
_GAMMA = {"strong": (0, 0.6, -0.6, 0.6), "moderate": (0, 0.3, -0.3, 0.3)}
_XI = {"strong": (-1, 1, 1), "moderate": (-0.5, 0.5, 0.5), "no": (0, 0, 0)}
_SCHEMES = {
    "clean": Scheme(),
    "asym": Scheme(fraction=0.05, uniform=(-20, -12)),
    "sym": Scheme(fraction=0.05, uniform=(-20, -12), random_sign=True),
    "hidden": Scheme(fraction=0.05, normal=(-10, 0.4)),
}
_SETS = {"X": "x1+x2+x3", "X_": "x2+x3", "XV": "v1+v2+v3+x1+x2+x3", "X_V": "v1+v2+v3+x2+x3"}
_KEYS = ["design", "contamination", "estimator"]


def paper_design(design: Design) -> str | None:
    """The paper's name for a design with these parameters."""
    named = {f"{g}_{x}": Paper(gamma=_GAMMA[g], xi=_XI[x]) for g in _GAMMA for x in _XI}
    return next((name for name, theirs in named.items() if theirs == design), None)


def beside_published(summary: pd.DataFrame, study: Experiment) -> pd.DataFrame:
    """Our bias and SD beside the paper's, wherever the settings are the paper's.

    `bias_z` is the difference in bias, divided by the Monte Carlo error of that difference.
    """
    published = pd.read_csv(Path(__file__).with_suffix(".csv"))
    theirs = [f"paper_{key}" for key in _KEYS]
    links = pd.DataFrame(_links(study, set(published["estimator"])), columns=_KEYS + theirs)
    published = published.rename(columns=lambda c: c if c == "parameter" else f"paper_{c}")
    both = summary[summary["n"] == SIZE].merge(links, on=_KEYS).merge(published)
    joint = np.hypot(both["bias_mcse"], both["paper_sd"] / REPLICATES**0.5)
    both = both.assign(
        bias_z=(both["bias"] - both["paper_bias"]) / joint, sd_ratio=both["sd"] / both["paper_sd"]
    )
    shown = ["bias", "paper_bias", "bias_z", "sd", "paper_sd", "sd_ratio", "rmse", "paper_rmse"]
    return both[[*_KEYS, "parameter", *shown]]


def _links(study: Experiment, labels: set[str]) -> Iterator[tuple[str, ...]]:
    """Each (design, scheme, estimator) of the study that is the paper's, with its names there."""
    by_settings = {}
    for label in labels:
        method, *sets = re.findall(r"\w+", label)
        by_settings[method.lower(), *(_SETS[name] for name in sets)] = label
    schemes = {
        name: theirs
        for name, scheme in study.contaminations.items()
        for theirs, settings in _SCHEMES.items()
        if settings == scheme
    }
    for name, entry in study.designs.items():
        if (design := paper_design(entry.design)) is None:
            continue
        tuning = replace(Tuning(), **dict(zip(CONSTANT_NAMES, CONSTANTS[design], strict=True)))  # type: ignore[arg-type]
        if entry.tuning != tuning:
            continue
        for ours, estimator in study.estimators_of(name).items():
            sets = [estimator.terms[r] for r in ("missingness", "outcome") if r in estimator.terms]
            match = by_settings.get((estimator.method, *sets))
            if match and estimator.tuning == tuning and not study.estimators[ours].outliers:
                for scheme in schemes:
                    yield name, scheme, ours, design, schemes[scheme], match
