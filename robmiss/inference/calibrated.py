"""A survey whose weights were calibrated to known totals, and the variance that this earns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from robmiss.errors import FitError
from robmiss.inference.survey import SurveyDesign
from robmiss.models.calibration import Projection
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.lazy import lazy

_MET = 1e-10  # how nearly each total must be met, beside the sum of its terms' sizes
_MOST_STEPS, _LONGEST_STEP = 100, 2.0  # of Newton's method; the latter in a weight's logarithm


@dataclass(frozen=True)
class Margins:
    """The columns x of the whole sample, whose weighted sums are to be the `totals`."""

    x: Matrix
    totals: Vector
    method: Literal["raking", "linear"]
    names: str

    def calibrated(self, weights: Vector) -> Vector:
        """w·exp(λ·x) by raking, or w·(1 + λ·x) (Deville and Särndal, 1992)."""
        for _ in range(_MOST_STEPS):
            if (np.abs(self.x @ weights - self.totals) <= _MET * np.abs(self.x) @ weights).all():
                return weights
            linear = Projection(self.x, weights).calibrated(weights, self.totals)
            if self.method == "linear" and (linear < 0).any():
                raise FitError("linear calibration makes some weights negative; use raking")
            step = np.divide(linear - weights, weights, out=0 * weights, where=weights > 0)
            step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
            weights = linear if self.method == "linear" else weights * np.exp(step)
        raise FitError("no weights meet all the totals; check them, or merge rare levels")


@dataclass(frozen=True, kw_only=True)
class CalibratedDesign(SurveyDesign):
    """Its own fields are of the `rows` that are analysed. It was calibrated in the `whole` sample.

    A row's influence is w·z. Calibration takes out of z whatever x explains, in every row of the
    whole sample, and the variance is that of the rest; as in R's svyrecvar.
    """

    whole: SurveyDesign
    rows: Codes
    margins: Margins

    @lazy
    def _fit(self) -> tuple[Vector, Projection]:
        """The whole sample's calibrated weights, and the regression with its weights before."""
        assert self.whole.weights is not None
        before = self.whole.weights
        return self.margins.calibrated(before), Projection(self.margins.x, before)

    def totals(self, influence: Matrix) -> Matrix:
        (weights, fit), z = self._fit, np.zeros((len(influence), self.margins.x.shape[1]))
        z[:, self.rows] = influence / weights[self.rows]
        return self.whole.totals(weights * (z - fit.coefficients(z) @ fit.x))

    def resample(self, size: int, rng: np.random.Generator) -> tuple[Codes, Vector | None]:
        """Each resample is calibrated anew."""
        weights, fit = self._fit
        _, multipliers = self.whole.resample(weights.size, rng)
        assert multipliers is not None
        multipliers = (
            (self.margins.calibrated(fit.weights * multipliers)[self.rows]) / weights[self.rows]
        )
        return np.flatnonzero(multipliers), multipliers

    def describe(self) -> Iterator[str]:
        yield (
            f"The weights were calibrated to the totals of {self.margins.names} "
            f"({self.margins.method})."
        )
        yield from super().describe()
