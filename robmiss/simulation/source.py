"""Where data sets come from. Designs, real populations and analysts' files all give the same thing.

That is a dict of columns, which can be stored. Its keys are ours: a user's own names appear only
after "x:", so none of them can mean anything by chance.

    y                              the outcome, NaN where missing
    x:NAME                         a covariate
    visit:NAME                     the outcome of an earlier visit; these are in time order
    x0:NAME, x1:NAME, ...          what it would be in each arm, if that differs
    arm, group, filled_in          as in a `Sample`
    overruled:NUMBER               likewise, for each visit
    witness:NUMBER                 likewise, for each of the screen's further columns
    recorded:NAME, trusted:NAME    in real data, as in `Covariates`; x:NAME is then a model column
    weights, cluster, ...          as in a `SurveyDesign`
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from robmiss.inference.dataset import Dataset
from robmiss.inference.survey import SurveyDesign
from robmiss.models.covariates import Builder, Covariates
from robmiss.models.sample import Sample
from robmiss.models.terms import Terms
from robmiss.numerics.arrays import Mask, Matrix

Columns: TypeAlias = dict[str, np.ndarray]
Truth: TypeAlias = dict[str, float]
BY_ROW, VISIT, OVERRULED = ("arm", "group", "filled_in"), "visit:", "overruled:"
WITNESS, RECORDED, TRUSTED = "witness:", "recorded:", "trusted:"


class DataSource(ABC):
    """How to get a data set, and its truth if it has one."""

    @abstractmethod
    def replicate(self, rng: Generator, n: int) -> Columns:
        """One clean data set."""

    def true_values(self) -> Truth:
        """By parameter, if they are known."""
        return {}

    def population(self) -> tuple[Matrix, Mask] | None:
        """If it is known: each row's outcome in each arm, and whether it was treated."""
        return None

    @property
    def arms(self) -> int:
        return 0

    @property
    def arm_labels(self) -> list[str]:
        return [str(arm) for arm in range(self.arms)]

    def about(self) -> dict[str, Any]:
        """What `to_dataset` needs besides the columns, as JSON: `terms` by name, and labels."""
        return {"arm_labels": self.arm_labels}


def stream(seed: int, design: str, n: int, replicate: int, use: str) -> Generator:
    """The random numbers of one replicate, which depend on these arguments and nothing else."""
    digest = hashlib.sha256(repr((seed, design, n, replicate, use)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))


def covariate(name: str, arm: int | None = None) -> str:
    return f"x{'' if arm is None else arm}:{name}"


def columns_of(terms: str, about: Mapping[str, Any]) -> Sequence[str]:
    """A set of terms has a name that its source gave it, or else is its columns joined by "+"."""
    return about.get("terms", {}).get(terms, [name for name in terms.split("+") if name])


def outcome_keys(columns: Mapping[str, Any]) -> list[str]:
    return [*(key for key in columns if key.startswith(VISIT)), "y"]


def to_dataset(
    columns: Columns, terms: Sequence[str], about: Mapping[str, Any], build: Builder | None = None
) -> Dataset:
    """`build` is for real data, whose model matrices come from formulas."""
    arms = about.get("arm_labels", ("0", "1") if "arm" in columns else ())

    def matrix(names: Sequence[str], arm: int | None = None) -> np.ndarray:
        x = np.empty((len(names) + 1, columns["y"].size))
        x[0] = 1
        for place, name in enumerate(names, 1):
            x[place] = columns[covariate(name, arm if covariate(name, arm) in columns else None)]
        return x

    built = {}
    for key in terms:
        names = columns_of(key, about)
        varies = arms and any(covariate(name, 1) in columns for name in names)
        under = tuple(matrix(names, arm) for arm in range(len(arms))) if varies else ()
        built[key] = Terms(matrix(names), ["Intercept", *names], under)
        if about.get("resampled"):  # a rare level may be absent
            built[key] = built[key].independent()

    def stacked(prefix: str) -> Matrix | None:
        rows = [values for key, values in columns.items() if key.startswith(prefix)]
        return np.array(rows, float) if rows else None

    survey = SurveyDesign.of(columns)
    fields = dict[str, Any]({key: columns.get(key) for key in BY_ROW})
    fields |= {"overruled": stacked(OVERRULED), "earlier": stacked(VISIT), "arm_labels": arms}
    fields |= {"group_labels": about.get("group_labels", ()), "binary": about.get("binary", False)}
    fields["witnesses"] = stacked(WITNESS)
    fields["covariates"] = _covariates(columns, built, about, build)
    return Dataset(Sample(columns["y"], built, survey.weights, **fields), survey)


def _covariates(
    columns: Columns, terms: Mapping[str, Terms], about: Mapping[str, Any], build: Builder | None
) -> Covariates:
    """Real data say what theirs are. A design's are its model columns, but for the treatment's."""
    if "covariates" in about:
        values, trusted = (
            {key.removeprefix(prefix): v for key, v in columns.items() if key.startswith(prefix)}
            for prefix in (RECORDED, TRUSTED)
        )
        return Covariates(values, trusted=trusted, build=build, **about["covariates"])
    uses = {key: matrix.names[1:] for key, matrix in terms.items()}
    names = sorted({k for used in uses.values() for k in used if covariate(k, 1) not in columns})
    values = {name: np.asarray(columns[covariate(name)], float) for name in names}
    return Covariates(values, uses, centres=dict.fromkeys(names, 0.0))
