"""Strata: units drawn apart within each, perhaps from a population of known size."""

from dataclasses import dataclass

import numpy as np

from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.options import Lonely


@dataclass(frozen=True)
class Strata:
    """The stratum of each unit that has rows, and by stratum the units drawn and their fraction.

    A unit whose rows were all left out still counts as drawn, as in a subset of R's designs.

    A `lonely` stratum, with one unit, adds nothing to the variance under "certainty" or "remove".
    Under "adjust" its total is taken about the mean of all units, and under "average" it adds the
    mean of the other strata's variances.
    """

    of_unit: Codes
    drawn: Codes
    fraction: Vector
    lonely: Lonely = "fail"

    def deviations(self, totals: Matrix) -> Matrix:
        """The units' totals about their stratum's mean, scaled so that their squares add up to
        the variance: Σ (1 − f)·n/(n − 1)·Σ (total − mean)²."""
        size, drawn = self.drawn.size, np.maximum(self.drawn, 1)
        means = np.array([np.bincount(self.of_unit, row, size) for row in totals]) / drawn
        factor = np.sqrt((1 - self.fraction) * drawn / np.maximum(drawn - 1, 1))
        alone = (self.drawn == 1) & (self.fraction < 1)
        if self.lonely == "adjust":
            means[:, alone] = totals.sum(axis=1, keepdims=True) / self.drawn.sum()
        elif self.lonely == "average":
            factor *= np.sqrt(size / (size - alone.sum()))
        absent = self.drawn - np.bincount(self.of_unit, minlength=size)
        present = (totals - means[:, self.of_unit]) * factor[self.of_unit]
        return np.hstack([present, (-means * factor * np.sqrt(absent))[:, absent > 0]])

    def multipliers(self, rng: np.random.Generator) -> Vector:
        """Of each unit's weight in one resample: Rao and Wu's, of n − 1 units from each stratum."""
        starts, order = self.drawn.cumsum() - self.drawn, self.of_unit.argsort(kind="stable")
        stratum = np.arange(self.drawn.size).repeat(np.maximum(self.drawn - 1, 0))
        picks = starts[stratum] + rng.integers(self.drawn[stratum])
        ordered, slots = self.of_unit[order], np.empty_like(order)
        slots[order] = starts[ordered] + np.arange(ordered.size) - ordered.searchsorted(ordered)
        times = np.bincount(picks, minlength=self.drawn.sum())[slots]
        drawn = self.drawn[self.of_unit]
        stretch = np.sqrt(1 - self.fraction[self.of_unit]) * (drawn > 1)
        return 1 - stretch + stretch * times * drawn / np.maximum(drawn - 1, 1)
