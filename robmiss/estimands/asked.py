"""The estimands that a question asks for."""

from collections.abc import Sequence

from robmiss.estimands.base import Estimand
from robmiss.estimands.coefficients import Coefficients
from robmiss.estimands.gini import Gini
from robmiss.estimands.mean import Proportion
from robmiss.estimands.mean_sd import MEAN_SD
from robmiss.estimands.quantiles import Quantiles
from robmiss.estimands.shares import Shares
from robmiss.estimands.total import Total
from robmiss.models.regression import Regression
from robmiss.numerics.glm import LINKS
from robmiss.options import Question

_AT_ONCE = 20  # quantiles or shares in one estimand, since its working arrays have a row for each


def estimands_of(question: Question, regression: Regression | None = None) -> list[Estimand]:
    """The first has the mean, or else the coefficients of the data's `regression`."""
    if question.regression:
        assert regression is not None
        return [Coefficients(regression, LINKS[question.family])]
    estimands: list[Estimand] = [Proportion() if question.binary else MEAN_SD]
    estimands += map(Quantiles, _in_sets(question.quantiles))
    estimands += map(Shares, _in_sets(question.above))
    return estimands + [Total()] * question.total + [Gini()] * question.gini


def _in_sets(values: Sequence[float]) -> list[tuple[float, ...]]:
    return [tuple(values[k : k + _AT_ONCE]) for k in range(0, len(values), _AT_ONCE)]
