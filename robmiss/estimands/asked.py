"""The estimands that a question asks for."""

from robmiss.estimands.base import Estimand
from robmiss.estimands.mean_sd import MEAN_SD
from robmiss.estimands.proportion import Proportion
from robmiss.estimands.quantiles import Quantiles
from robmiss.estimands.shares import Shares
from robmiss.options import Question


def estimands_of(question: Question) -> list[Estimand]:
    """The first has the mean."""
    found: list[Estimand] = [Proportion() if question.binary else MEAN_SD]
    if question.quantiles:
        found.append(Quantiles(tuple(question.quantiles)))
    if question.above:
        found.append(Shares(tuple(question.above)))
    return found
