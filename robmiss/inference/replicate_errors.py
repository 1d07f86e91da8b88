"""Standard errors from the estimates under each of a survey's replicate weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robmiss.inference.inference import Inference, ParameterEstimate
from robmiss.inference.intervals.wald import WaldInterval
from robmiss.inference.replicates import ReplicateDesign
from robmiss.numerics.arrays import Matrix, Vector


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
