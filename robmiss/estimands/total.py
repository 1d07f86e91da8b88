"""The population's total."""

from robmiss.estimands.base import Quantity
from robmiss.estimands.mean import Mean

TOTAL = Quantity("total", "total", "total")


class Total(Mean):
    """N·μ, where N is the sum of the sampling weights. This gives μ, and the engine multiplies it.

    So it counts the rows without an outcome too, by every method.
    """

    quantities = (TOTAL,)
