"""Call a user's own estimator, in Python or in R."""

import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.problem import Problem
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.plugins import in_r, load_function, split_reference
from robmiss.r_session import RSession

if TYPE_CHECKING:
    import pandas as pd

_OF_ONE_ARM = {"y", "observed", "inverse_propensity", "x", "prediction", "residual_scale"}
_LARGEST_R_SEED = 2**31 - 1
_sessions: dict[str, RSession] = {}


@dataclass(frozen=True)
class EstimatorInput:
    """What a user's estimator is given. Every array has one entry for each row, and is a copy.

    Attributes:
        y: the outcome, NaN where it is not seen (missing, or in the other arm of a contrast).
        observed: where it is seen.
        sampling_weights: scaled to mean 1; all 1 if the design has none.
        inverse_propensity: R/π, or None if the estimator names no missingness model.
        x, prediction, residual_scale: the outcome model's matrix (rows × coefficients), h(x)
            and s, or None if the estimator names no outcome model. The columns of `x` are the
            intercept and then the covariates **sorted by name**, not in the config's order.
        frame: a DataFrame of `y`, in all arms, and then the covariates by name: those of the
            estimator's sets in the config's order, or all the design's if it names no set.
        rng: a numpy Generator that is the same whenever this replicate is estimated.
        parameters: the names of those that the study asks for.

    Examples:
        >>> import numpy as np, robmiss
        >>> y = np.array([1.0, np.nan, 3.0])
        >>> data = robmiss.EstimatorInput(y, ~np.isnan(y), np.ones(3))
        >>> print(data.y[data.observed].mean())
        2.0
    """

    y: Vector
    observed: Mask
    sampling_weights: Vector
    inverse_propensity: Vector | None = None
    x: Matrix | None = None
    prediction: Vector | None = None
    residual_scale: float | None = None
    frame: "pd.DataFrame | None" = None
    rng: np.random.Generator | None = None
    parameters: Sequence[str] = ()


def call(problem: Problem, parameters: Sequence[str]) -> tuple[Any, bool]:
    """What the function returns, and whether that is about all arms at once.

    It is, if the function read the table and nothing that belongs to the problem's own arm.
    """
    estimator = problem.estimator
    if in_r(estimator.method):
        return _call_r(problem, parameters), True
    read: set[str] = set()

    class Watched(EstimatorInput):
        def __getattribute__(self, name: str) -> Any:
            read.add(name)
            return super().__getattribute__(name)

    kind = EstimatorInput if problem.arm is None else Watched
    function, data = load_function(estimator.method), _input(kind, problem, parameters)
    try:
        returned = function(data, **estimator.options)
    except (ImportError, MemoryError, OSError):
        raise  # a fault of the machine must not be cached as a fault of the data
    except Exception as error:
        users_frame = traceback.extract_tb(error.__traceback__)[1:2]
        where = "".join(f" on line {frame.lineno}" for frame in users_frame)
        message = f"{estimator.method} raised {type(error).__name__}{where}: {error}"
        raise FitError(message) from error
    return returned, problem.arm is None or ("frame" in read and not read & _OF_ONE_ARM)


@contextmanager
def r_sessions() -> Iterator[None]:
    """Inside this block each R function keeps its process, which is ended afterwards."""
    try:
        yield
    finally:
        while _sessions:
            _sessions.popitem()[1].close()


def _call_r(problem: Problem, parameters: Sequence[str]) -> dict[str, Any]:
    estimator, attributes = problem.estimator, {"sampling_weights": problem.sample.weights}
    if "missingness" in estimator.terms:
        attributes["inverse_propensity"] = problem.inverse.values
    if estimator.method not in _sessions:
        _sessions[estimator.method] = RSession(*split_reference(estimator.method))
    session, seed = _sessions[estimator.method], estimator.seed % _LARGEST_R_SEED
    return session.call(_columns(problem), attributes, parameters, estimator.options, seed)


def _input(
    kind: type[EstimatorInput], problem: Problem, parameters: Sequence[str]
) -> EstimatorInput:
    import pandas as pd

    sample, seen, roles = problem.sample, problem.seen, problem.estimator.terms
    given: dict[str, Any] = {"frame": pd.DataFrame(_columns(problem), copy=True)}
    given |= {"rng": np.random.default_rng(problem.estimator.seed), "parameters": tuple(parameters)}
    if "missingness" in roles:
        given["inverse_propensity"] = problem.inverse.values * seen
    if "outcome" in roles:
        model, x = problem.nuisance.predictions[0], problem.nuisance.covariates[roles["outcome"]]
        given |= {"x": x.T.copy(), "prediction": model.mean.copy()}
        if not sample.binary:
            given["residual_scale"] = np.sqrt(model.variance).item()
    return kind(np.where(seen, sample.y, np.nan), seen.copy(), sample.weights.copy(), **given)


def _columns(problem: Problem) -> dict[str, Vector]:
    """The outcome, any earlier visits' as y1, y2, ..., and the model columns in their own units."""
    sample, estimator = problem.sample, problem.estimator
    matrices = [sample.terms[key] for key in estimator.terms.values() or sample.terms]
    found = {
        name: x for each in matrices for name, x in zip(each.names[1:], each.x[1:], strict=True)
    }
    for name in found.keys() & estimator.origins.keys():  # as recorded if possible, to the digit
        found[name] = sample.covariates.values.get(name, found[name] + estimator.origins[name])
    if sample.arm is not None and not any(each.arms for each in matrices):
        found.setdefault("treated", sample.arm.astype(float))
    outcomes = {"y": sample.y} | {f"y{k}": y for k, y in enumerate(sample.outcomes[:-1], 1)}
    ordered = dict.fromkeys(name for name in (*estimator.columns, *found) if name in found)
    return outcomes | {f"{name}_" if name in outcomes else name: found[name] for name in ordered}
