"""The mean by itself: of a yes/no outcome, or of one whose SD has no estimate."""

import numpy as np

from robmiss.estimands.base import Average, Quantity
from robmiss.estimands.mean_sd import MU
from robmiss.nuisance.base import ConditionalDistribution, Gradient
from robmiss.numerics.arrays import Matrix, Vector


class Mean(Average):
    """From g = y − μ."""

    quantities = (MU,)

    def expectation(self, y: ConditionalDistribution) -> Matrix:
        return y.mean[None]

    def gradient(self, y: ConditionalDistribution, weight: Vector) -> Gradient:
        return Gradient(d_mean=np.ones((1, *y.mean.shape)))


class Proportion(Mean):
    quantities = (Quantity("mu", "μ", "proportion", "probability"),)
