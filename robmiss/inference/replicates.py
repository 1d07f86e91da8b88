"""A survey that comes with replicate weights, in place of its strata and clusters.

    variance = Σ_r scale_r·(θ_r − their mean)²

where θ_r is the estimate with replicate r's weights. That is R's default, mse = FALSE.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robmiss.inference.inference import Inference, ParameterEstimate
from robmiss.inference.intervals.wald import WaldInterval
from robmiss.inference.survey import SurveyDesign
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.lazy import lazy


@dataclass(frozen=True, kw_only=True)
class ReplicateDesign(SurveyDesign):
    """`factors` has each replicate's weights over the full ones, and `kind` names their method."""

    factors: Matrix
    scales: Vector
    kind: str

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
        low, high = (f"{scale:.4g}" for scale in (self.scales.min(), self.scales.max()))
        yield (
            f"{len(self.factors):,} replicate weights, taken as {self.kind}: each squared "
            f"deviation is multiplied by {low if low == high else f'{low} to {high}'}."
        )


@dataclass(frozen=True)
class ReplicateCovariance:
    deviations: Mapping[str, Vector]

    def of(self, names: Sequence[str]) -> Matrix:
        deviations = np.array([self.deviations[name] for name in names])
        return deviations @ deviations.T


def with_replicates(result: Inference, design: ReplicateDesign, values: Matrix) -> Inference:
    """With standard errors from the `values` of each parameter in each replicate.

    A parameter that has no Wald interval, as a quantile has not, keeps its first-order one.
    """
    by_name, deviations = dict[str, ParameterEstimate](), {}
    for (name, each), estimates in zip(result.by_name.items(), values, strict=True):
        (deviations[name],) = design.totals(each.influence.on_all_rows()[None])
        if isinstance(each.interval, WaldInterval) and each.se > 0 and np.isfinite(estimates).all():
            deviations[name] = design.deviations(estimates)
            se = float(np.linalg.norm(deviations[name]))
            each = replace(each, se=se, interval=replace(each.interval, se=se))
        by_name[name] = each
    return replace(result, by_name=by_name, covariance=ReplicateCovariance(deviations))
