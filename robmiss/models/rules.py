"""After leaving a trial: MAR, or a reference-based rule (Carpenter, Roger and Kenward, 2013).

Take a treated subject who was last seen at visit D, and let Δ be the control's means less their own
arm's, given their covariates. A rule gives their mean at each visit k:

    jump_to_reference    their own up to D, and the control's after it
    copy_reference       the control's, at every visit
    copy_increments      their own up to D; then that at D, plus the control's later changes

With one visit, all three give the control's mean.
"""

from typing import NamedTuple

from robmiss.nuisance.base import ConditionalDistribution
from robmiss.numerics.arrays import Codes, Mask, Matrix
from robmiss.options import MAR, DropoutRule

# Some rows, or all, with the distribution of their outcome given all that was seen of them.
Unseen = tuple[Mask | bool, ConditionalDistribution]


class Leaving(NamedTuple):
    """A `rule`, with each row's terms had it been a `control`, and its `last` visit or −1."""

    rule: DropoutRule
    control: Matrix
    last: Codes

    def terms(self, own: Matrix) -> Matrix:
        """Those that predict the outcome, if the rule copies the control."""
        return own if self.rule == MAR else self.control
