"""Call a user's own estimator, in Python or in R."""

import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from robmiss.errors import ConfigError, FitError
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.problem import Problem
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.plugins import in_r, load_function, split_reference
from robmiss.r_session import RSession

if TYPE_CHECKING:
    import pandas as pd

_LARGEST_R_SEED = 2**31 - 1
_sessions: dict[str, RSession] = {}


@dataclass(frozen=True)
class EstimatorInput:
    """What a user's estimator is given. Every array has one entry for each row, and is a copy.

    Attributes:
        y: the outcome, NaN where it is not seen: missing, or in an arm that the call is not for.
        observed: where it is seen.
        sampling_weights: scaled to mean 1; all 1 if the design has none.
        inverse_propensity: R/π, or None if the estimator names no missingness model.
        x, prediction, residual_scale: the outcome model's matrix (rows × coefficients), h(x)
            and s, or None if the estimator names no outcome model. The columns of `x` are the
            intercept and then the covariates **sorted by name**, not in the config's order.
        frame: a DataFrame of `y`, and then the covariates by name: those of the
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
    frame: "pd.DataFrame | None" = field(default=None, repr=False)
    rng: np.random.Generator | None = None
    parameters: Sequence[str] = ()


class _ArmsNotSaid(ConfigError):
    pass


class _WithoutFrame(EstimatorInput):
    """In a contrast, a function of the table might mean one arm's mean by `mu`, or the effect."""

    def __getattribute__(self, name: str) -> Any:
        if name == "frame":
            raise _ArmsNotSaid(
                "In a design with a treatment, an estimator that reads data.frame must say by_arm: "
                "false, to get all arms and return the effect as 'mu'; or true, to get each arm in "
                "turn and return its mean."
            )
        return super().__getattribute__(name)


def call(problems: Sequence[Problem], parameters: Sequence[str]) -> Any:
    """What the function returns for the arms of these problems together."""
    estimator, data = problems[0].estimator, _input(problems, parameters)
    if in_r(estimator.method):
        return _call_r(estimator, data)
    if problems[0].arm is not None and estimator.by_arm is None:
        data = _WithoutFrame(**vars(data))
    function = load_function(estimator.method)
    try:
        return function(data, **estimator.options)
    except (_ArmsNotSaid, ImportError, MemoryError, OSError):
        raise  # a fault of the config or the machine must not be cached as a fault of the data
    except Exception as error:
        users_frame = traceback.extract_tb(error.__traceback__)[1:2]
        where = "".join(f" on line {frame.lineno}" for frame in users_frame)
        message = f"{estimator.method} raised {type(error).__name__}{where}: {error}"
        raise FitError(message) from error


@contextmanager
def r_sessions() -> Iterator[None]:
    """Inside this block each R function keeps its process, which is ended afterwards."""
    try:
        yield
    finally:
        while _sessions:
            _sessions.popitem()[1].close()


def _call_r(estimator: Estimator, data: EstimatorInput) -> dict[str, Any]:
    assert data.frame is not None and data.rng is not None
    attributes = {"sampling_weights": data.sampling_weights}
    if data.inverse_propensity is not None:
        attributes["inverse_propensity"] = data.inverse_propensity
    if estimator.method not in _sessions:
        _sessions[estimator.method] = RSession(*split_reference(estimator.method))
    session, seed = _sessions[estimator.method], int(data.rng.integers(_LARGEST_R_SEED))
    return session.call(
        dict(data.frame.items()), attributes, data.parameters, estimator.options, seed
    )


def _input(problems: Sequence[Problem], parameters: Sequence[str]) -> EstimatorInput:
    import pandas as pd

    first, seen = problems[0], np.any([each.seen for each in problems], axis=0)
    sample, estimator, y = first.sample, first.estimator, np.where(seen, first.sample.y, np.nan)
    data = EstimatorInput(
        y,
        seen,
        sample.weights.copy(),
        first.inverse.values * seen if "missingness" in estimator.terms else None,
        frame=pd.DataFrame(_columns(first) | {"y": y}, copy=True),
        rng=np.random.default_rng([estimator.seed, first.arm or 0]),
        parameters=tuple(parameters),
    )
    if "outcome" not in estimator.terms or in_r(estimator.method):
        return data
    models, terms = (
        [each.nuisance.predictions[0] for each in problems],
        sample.terms[estimator.terms["outcome"]],
    )
    if len(problems) > 1:  # each row under its own arm
        assert sample.arm is not None
        x, prediction = terms.x, np.choose(sample.arm, [model.mean for model in models])
    else:
        x, prediction = terms.under(first.arm), models[0].mean.copy()
    scale = None if sample.binary else np.sqrt(models[0].variance).item()
    return replace(data, x=x.T.copy(), prediction=prediction, residual_scale=scale)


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
