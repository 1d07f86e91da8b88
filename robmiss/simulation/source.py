"""Where data sets come from. Designs, real populations and analysts' files all give the same thing.

That is a dict of columns, which can be stored. Its keys are ours: a user's own names appear only
after "x:", so none of them can mean anything by chance.

    y                              the outcome, NaN where missing
    x:NAME                         a covariate
    visit:NAME, later:NAME         the outcome of an earlier or a later visit, in time order
    x0:NAME, x1:NAME, ...          what it would be in each arm, if that differs
    arm, group, filled_in, rules   as in a `Sample`; and so is split_order
    overruled:NUMBER, ...          likewise, for each row of one of its matrices; see STACKED
    recorded:NAME, trusted:NAME    in real data, as in `Covariates`; x:NAME is then a model column
    struck:NAME                    recorded:NAME with errors in it, which x:NAME does not yet show
    weights, cluster, ...          as in a `SurveyDesign`
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from robmiss.errors import ConfigError, DataError, listed
from robmiss.inference.dataset import Dataset
from robmiss.inference.survey import SurveyDesign
from robmiss.models.covariates import Covariates
from robmiss.models.rebuild import with_covariates
from robmiss.models.regression import Regression
from robmiss.models.sample import Sample
from robmiss.models.terms import Terms
from robmiss.models.transform import UNTRANSFORMED, Transform
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.options import Question

Columns: TypeAlias = dict[str, np.ndarray]
Truth: TypeAlias = dict[str, float]
BY_ROW = "arm", "group", "filled_in", "rules", "split_order"
VISIT, LATER, RECORDED, TRUSTED, STRUCK = "visit:", "later:", "recorded:", "trusted:", "struck:"
# The matrices of a `Sample`, and the prefix of the columns that hold their rows.
STACKED = {"earlier": VISIT, "later": LATER, "overruled": "overruled:", "erased": "erased:"}
STACKED |= {"witnesses": "witness:", "auxiliaries": "auxiliary:"}
ALL_TERMS = "*"  # the name of the set of all a design's columns, or all a population's terms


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

    def regression(self, question: Question) -> Regression | None:
        """The one that a question asks of it, if any."""
        return on_columns(question.regression) if isinstance(question.regression, str) else None

    def regression_population(self, question: Question) -> tuple[Terms, Vector, Vector] | None:
        """If it is known: that regression's model matrix, the outcome, and each row's weight."""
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


def on_columns(terms: str) -> Regression:
    """The regression on a design's columns, which are joined by "+"."""
    names = "Intercept", *columns_of(terms, {})
    return Regression(terms, names, names)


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
    earlier, later = ([key for key in columns if key.startswith(p)] for p in (VISIT, LATER))
    return [*earlier, "y", *later]


def prefixed(prefix: str, columns: Columns) -> Columns:
    """The columns whose keys have this prefix, by name."""
    return {key.removeprefix(prefix): v for key, v in columns.items() if key.startswith(prefix)}


def to_dataset(columns: Columns, terms: Sequence[str], about: Mapping[str, Any]) -> Dataset:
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
        origins = about.get("origins")
        origin = origins and np.array([0.0, *(origins[name] for name in names)])
        built[key] = Terms(matrix(names), ["Intercept", *names], under, origin)
        if about.get("resampled"):  # a rare level may be absent
            built[key] = built[key].independent()

    def stacked(name: str, prefix: str) -> Matrix | None:
        rows = [values for key, values in columns.items() if key.startswith(prefix)]
        return np.array(rows, bool if name == "erased" else float) if rows else None

    survey = SurveyDesign.of(columns)
    fields = dict[str, Any]({key: columns.get(key) for key in BY_ROW})
    fields |= {name: stacked(name, prefix) for name, prefix in STACKED.items()}
    fields |= {"arm_labels": arms, "visit_labels": about.get("visit_labels", ())}
    fields |= {
        "group_labels": about.get("group_labels", ()),
        "family": about.get("family", "gaussian"),
    }
    fields["regression"] = about.get("regression") and Regression(*about["regression"])
    if fields["split_order"] is None:  # simulated units are in a random order already
        fields["split_order"] = survey.clusters
    fields["transform"] = Transform(*about.get("transform", UNTRANSFORMED))
    fields["covariates"] = _covariates(columns, built, about)
    sample = Sample(columns["y"], built, survey.weights, **fields)
    return Dataset(with_struck(sample, columns), survey)


def with_struck(sample: Sample, columns: Columns) -> Sample:
    """With the errors in real data's covariates, and the model matrices that follow from them."""
    struck = prefixed(STRUCK, columns)
    try:
        return with_covariates(sample, struck)
    except DataError:
        raise ConfigError(
            f"The scheme gives {listed([repr(name) for name in struck], 'or')} values at which a "
            "term of the formula is undefined, as a logarithm is at 0. Use a scheme that stays in "
            "range, such as multiply, or name other columns."
        ) from None


def real_covariates(columns: Columns, about: Mapping[str, Any]) -> Covariates:
    trusted = prefixed(TRUSTED, columns)
    return Covariates(prefixed(RECORDED, columns), trusted=trusted, **about["covariates"])


def _covariates(
    columns: Columns, terms: Mapping[str, Terms], about: Mapping[str, Any]
) -> Covariates:
    """Real data say what theirs are. A design's are its model columns, but for the treatment's."""
    if "covariates" in about:
        real = real_covariates(columns, about)
        sets = {key: columns_of(key, about) for key in terms if key not in real.uses}
        build = partial(_build, about["formulas"], sets)
        return replace(real, uses={**real.uses, **sets}, build=build)
    uses = {key: matrix.names[1:] for key, matrix in terms.items()}
    names = sorted({k for used in uses.values() for k in used if covariate(k, 1) not in columns})
    values = {name: np.asarray(columns[covariate(name)], float) for name in names}
    return Covariates(values, uses, centres=dict.fromkeys(names, 0.0))


def _build(
    formulas: Mapping[str, Any], sets: Mapping[str, Sequence[str]], values: Mapping[str, Vector]
) -> dict[str, Terms]:
    """The formulas' model matrices, and those of any `sets` of covariates that a config defines."""
    from robmiss.data.builder import FormulaBuilder  # slow to import, and most jobs never need it

    built = FormulaBuilder(**formulas)(values)
    intercept = next(iter(built.values())).x[0]
    for key, names in sets.items():
        x = np.array([intercept, *(values[name] - np.median(values[name]) for name in names)])
        built[key] = Terms(x, ["Intercept", *names]).independent()
    return built
