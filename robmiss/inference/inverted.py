"""Intervals that no standard error gives: of a quantile, and of a share that is 0 or 1."""

from dataclasses import dataclass

import numpy as np

from robmiss.estimands.distribution import Inversion
from robmiss.inference.intervals import Shape
from robmiss.numerics.arrays import Mask, Matrix, Vector


@dataclass(frozen=True)
class Woodruff:
    """Some quantiles' intervals, from the errors and shapes of the shares above them."""

    inversions: list[Inversion]
    errors: Vector
    shape: Shape

    def ends(self, alpha: float) -> Matrix:
        reaches = zip(self.inversions, *self.shape.reach(self.errors, alpha), strict=True)
        return np.array([inversion.ends(below, above) for inversion, below, above in reaches]).T

    def sparsities(self) -> Vector:
        """How far each quantile moves with its share: the ratio of their 95% intervals' lengths."""
        lengths = np.sum(self.shape.reach(self.errors, 0.05), axis=0)
        return np.diff(self.ends(0.05), axis=0)[0] / np.where(lengths > 0, lengths, 1)


@dataclass(frozen=True)
class Inverted:
    """Puts in the ends of such parameters, and of each contrast that one of them enters.

    A contrast's come from its cells' ends, by Zou and Donner's (2008) recovery of variances.

    Attributes:
        quantiles, certain: which parameters are a cell's quantile, and its share of 0 or 1.
        sizes: the effective number of outcomes behind each certain share.
        alone, signs, ratio: as in `Parameters`.
        correlation: of the cells' own parameters.
    """

    value: Vector
    quantiles: Mask
    woodruff: Woodruff | None
    certain: Mask
    sizes: Vector
    alone: Mask
    signs: Matrix
    ratio: Mask
    correlation: Matrix

    @property
    def touched(self) -> Mask:
        return np.abs(self.signs) @ (self.quantiles | self.certain)[self.alone] > 0

    def put_in(self, ends: Matrix, alpha: float) -> None:
        if self.woodruff is not None:
            ends[:, self.quantiles] = self.woodruff.ends(alpha)
        room, at = 1 - (alpha / 2) ** (1 / self.sizes), self.value[self.certain]  # Clopper's
        ends[:, self.certain] = at * (1 - room), at + (1 - at) * room
        for place in np.flatnonzero(self.touched & ~self.alone):
            used, ratio = self.signs[place] != 0, self.ratio[place]
            own = np.vstack([ends, self.value])[:, self.alone][:, used]
            signs = self.signs[place, used]
            if ratio and not own.min() > 0:
                continue
            low, high, at = np.log(own) if ratio else own
            for side, toward in enumerate((signs > 0, signs < 0)):
                steps = signs * np.where(toward, at - low, high - at)
                square = steps @ self.correlation[np.ix_(used, used)] @ steps
                step, value = (2 * side - 1) * np.sqrt(max(square, 0)), self.value[place]
                ends[side, place] = value * np.exp(step) if ratio else value + step
