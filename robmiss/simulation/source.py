"""Where data sets come from. Designs, real populations and analysts' files all give the same thing.

That is a dict of columns, which can be stored. Its keys are ours: a user's own names appear only
after "x:", so none of them can mean anything by chance.

    y                              the outcome, NaN where missing
    x:NAME                         a covariate
    x0:NAME, x1:NAME               what it would be in each arm, if that differs
    arm, group, overruled          as in a `Sample`
    weights, cluster               as in a `SurveyDesign`
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from robmiss.inference.survey import Dataset, SurveyDesign
from robmiss.models.sample import Sample, Terms

Columns: TypeAlias = dict[str, np.ndarray]
Truth: TypeAlias = dict[str, float]
BY_ROW = ("arm", "group", "overruled")


class DataSource(ABC):
    """How to get a data set, and its truth if it has one."""

    @abstractmethod
    def replicate(self, rng: Generator, n: int) -> Columns:
        """One clean data set."""

    def true_values(self) -> Truth:
        """By parameter, if they are known."""
        return {}

    def about(self) -> dict[str, Any]:
        """What `to_dataset` needs besides the columns, as JSON: `terms` by name, and labels."""
        return {}


def stream(seed: int, design: str, n: int, replicate: int, use: str) -> Generator:
    """The random numbers of one replicate, which depend on these arguments and nothing else."""
    digest = hashlib.sha256(repr((seed, design, n, replicate, use)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))


def covariate(name: str, arm: int | None = None) -> str:
    return f"x{'' if arm is None else arm}:{name}"


def columns_of(terms: str, about: Mapping[str, Any]) -> Sequence[str]:
    """A set of terms has a name that its source gave it, or else is its columns joined by "+"."""
    return about.get("terms", {}).get(terms, [name for name in terms.split("+") if name])


def to_dataset(columns: Columns, terms: Sequence[str], about: Mapping[str, Any]) -> Dataset:
    arms = about.get("arm_labels", ("0", "1") if "arm" in columns else ())

    def matrix(names: Sequence[str], arm: int | None = None) -> np.ndarray:
        rows = (columns.get(covariate(name, arm), columns[covariate(name)]) for name in names)
        return np.array([np.ones(columns["y"].size), *rows], float)

    built = {}
    for key in terms:
        names = columns_of(key, about)
        varies = any(covariate(name, 1) in columns for name in names)
        under = tuple(matrix(names, arm) for arm in range(len(arms))) if varies else ()
        built[key] = Terms(matrix(names), ["Intercept", *names], under)
        if about.get("resampled"):  # a rare level may be absent
            built[key] = built[key].independent()
    survey, (arm, group, overruled) = SurveyDesign.of(columns), map(columns.get, BY_ROW)
    groups = about.get("group_labels", ())
    sample = Sample(columns["y"], built, survey.weights, arm, group, overruled, arms, groups)
    return Dataset(sample, survey)
