"""The parameters that a question asks of a source of data, and their true values."""

from functools import partial

import numpy as np

from robmiss.estimands.asked import estimands_of
from robmiss.estimands.base import Part
from robmiss.estimators.cells import Cell
from robmiss.inference.contrasts import Parameters
from robmiss.models.laws import Observed, Support
from robmiss.options import PLAIN, Question
from robmiss.simulation.source import DataSource, Truth


def parameters_of(source: DataSource, question: Question) -> Parameters:
    arms = [*enumerate(source.arm_labels)] or [(None, "")]  # type: ignore[list-item]
    cells = [Cell(0, slice(None), arm, arm_label=label) for arm, label in arms]
    quantities = [each for estimand in estimands_of(question) for each in estimand.quantities]
    return Parameters(cells, quantities, question.effect)


def truth_of(source: DataSource, question: Question) -> Truth:
    """Those that the source states; and the others from its population, or a very large draw."""
    stated, parameters = source.true_values(), parameters_of(source, question)
    if (question == PLAIN and stated) or (population := source.population()) is None:
        return stated
    outcomes, treated = population
    own = []
    for y in outcomes.compress(treated, axis=1) if question.treated else outcomes:
        law = partial(Observed, y, Support(y, np.ones(y.size, bool)))
        own += [e.solve([Part(y, 0.0, np.ones(y.size), law)]) for e in estimands_of(question)]
    values, names = np.concatenate(own), np.array(parameters.names)[parameters.alone]
    if not question.treated:
        values = np.array([stated.get(name, v) for name, v in zip(names, values, strict=True)])
    return dict(zip(parameters.names, parameters.of(values)[0].tolist(), strict=True))
