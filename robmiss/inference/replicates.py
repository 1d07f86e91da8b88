"""A survey that comes with replicate weights, in place of its strata and clusters.

    variance = Σ_r scale_r·(θ_r − their mean)²

where θ_r is the estimate with replicate r's weights. That is R's default, mse = FALSE.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from robmiss.inference.survey import SurveyDesign
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.lazy import lazy


@dataclass(frozen=True, kw_only=True)
class ReplicateDesign(SurveyDesign):
    """`factors` has each replicate's weights over the full ones, and `kind` names their method.

    `kind` is empty if the analyst gave the scale. `calibration` names any totals that each
    replicate was calibrated to, and the method.
    """

    factors: Matrix
    scales: Vector
    kind: str
    calibration: str = ""

    def deviations(self, estimates: Matrix) -> Matrix:
        """Whose squares sum to the variance. Leaving a unit out takes off its influence."""
        return (estimates.mean(axis=-1, keepdims=True) - estimates) * np.sqrt(self.scales)

    def totals(self, influence: Matrix) -> Matrix:
        """From each replicate's estimate to first order."""
        return self.deviations(influence @ (self.factors - 1).T)

    def degrees_of_freedom(self, rows: Iterable[Codes | slice]) -> float:
        return self._df

    @lazy
    def _df(self) -> float:
        """As in R: the rank of the replicate weights, less 1."""
        rank = np.linalg.matrix_rank(self.factors @ self.factors.T, hermitian=True, rtol=1e-10)
        return max(float(rank) - 1, 1.0)

    def describe(self) -> Iterator[str]:
        yield from super().describe()
        taken = f", taken as those of {self.kind}" if self.kind else ""
        calibrated = f", each calibrated to {self.calibration}" if self.calibration else ""
        yield (
            f"{len(self.factors):,} replicate weights{taken}{calibrated}: each squared deviation "
            f"is multiplied by {self.multipliers}."
        )

    @property
    def multipliers(self) -> str:
        low, high = (f"{scale:.4g}" for scale in (self.scales.min(), self.scales.max()))
        return low if low == high else f"{low} to {high}"
