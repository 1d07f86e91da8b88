"""The parameters that a question asks of a source of data, and their true values."""

import numpy as np

from robmiss.estimands.asked import estimands_of
from robmiss.estimands.base import WeightedTerm
from robmiss.estimators.subgroup_arms import SubgroupArm
from robmiss.inference.contrasts import Parameters
from robmiss.models.terms import Terms
from robmiss.nuisance.distributions import Observed
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.options import PLAIN, Question
from robmiss.simulation.source import DataSource, Truth


def parameters_of(source: DataSource, question: Question) -> Parameters:
    labels = [*enumerate(source.arm_labels)] or [(None, "")]  # type: ignore[list-item]
    arms = [SubgroupArm(0, slice(None), arm, arm_label=label) for arm, label in labels]
    estimands = estimands_of(question, source.regression(question))
    quantities = [each for estimand in estimands for each in estimand.quantities]
    return Parameters(arms, quantities, question.effect)


def truth_of(source: DataSource, question: Question, stated: Truth) -> Truth:
    """Those that the source has `stated`; the others from its population, or a large draw."""
    if question.regression:
        drawn = source.regression_population(question)
        return stated if drawn is None else coefficient_values(source, question, *drawn)
    parameters = parameters_of(source, question)
    if (question == PLAIN and stated) or (population := source.population()) is None:
        return stated
    outcomes, treated = population
    basic = basic_values(outcomes, np.ones(treated.size), treated, parameters, question)
    return parameters.values(basic if question.treated else basic | stated)


def coefficient_values(
    source: DataSource, question: Question, terms: Terms, y: Vector, weights: Vector
) -> Truth:
    """Of the regression that is asked for, in a population with nothing missing."""
    regression = source.regression(question)
    assert regression is not None
    estimand = estimands_of(question, regression)[0].on({regression.matrix: terms})
    everyone = WeightedTerm(
        weights, Observed(y, np.ones(y.size, bool)), {regression.matrix: terms.x}
    )
    names = (quantity.name for quantity in estimand.quantities)
    return dict(zip(names, estimand.solve([everyone]).tolist(), strict=True))


def basic_values(
    outcomes: Matrix, weights: Vector, treated: Mask, parameters: Parameters, question: Question
) -> Truth:
    """Each arm's parameters, in a population with these potential outcomes."""
    rows, values = treated if question.treated else slice(None), list[float]()
    for y in outcomes[:, rows]:
        everyone = WeightedTerm(weights[rows], Observed(y, np.ones(y.size, bool)))
        for estimand in estimands_of(question):
            values += estimand.solve([everyone]).tolist()
    return dict(zip((parameter.name for parameter in parameters.basic), values, strict=True))
