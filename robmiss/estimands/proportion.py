"""The mean of a yes/no outcome."""

import numpy as np

from robmiss.estimands.base import Average, Quantity
from robmiss.nuisance.base import ConditionalDistribution, Gradient
from robmiss.numerics.arrays import Matrix, Vector


class Proportion(Average):
    """From g = y − μ."""

    quantities = (Quantity("mu", "μ", "proportion", "probability"),)

    def expectation(self, y: ConditionalDistribution) -> Matrix:
        return y.mean[None]

    def gradient(self, y: ConditionalDistribution, weight: Vector) -> Gradient:
        return Gradient(d_mean=np.ones((1, *y.mean.shape)))
