"""Pool the estimates from imputed copies, by Rubin's rules with Barnard and Rubin's df."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from robmiss.inference.inference import Inference
from robmiss.inference.intervals import critical_value
from robmiss.numerics.arrays import Mask, Matrix, Vector


def pool(copies: Sequence[Inference], influence: Matrix) -> Inference:
    """Ratios are pooled by their logarithms. `influence` is the mean of the copies'."""
    first, size = copies[0], len(copies)
    ratio = np.zeros(first.value.size, bool) if first.shape.ratio is None else first.shape.ratio
    values = np.array([copy.value for copy in copies])
    units, scaled = np.where(ratio, values, 1), _scaled(values, ratio)
    within = np.mean(
        [c.covariance / np.outer(u, u) for c, u in zip(copies, units, strict=True)], axis=0
    )
    centre = scaled[0] + (scaled - scaled[0]).mean(axis=0)  # exact, if the copies agree
    between = (1 + 1 / size) * (scaled - centre).T @ (scaled - centre) / (size - 1)
    variance = (within + between).diagonal()
    share = between.diagonal() / np.where(variance > 0, variance, 1)

    complete = 1 / np.maximum(np.mean([1 / c.shape.df for c in copies], axis=0), 1e-12)
    observed = _information(complete) * complete * np.maximum(1 - share, 1e-12)
    df = np.fmax(1 / (share**2 / (size - 1) + 1 / observed), 1)
    shape = replace(first.shape, df=df)
    if first.shape.skewness is not None:
        for name in ("skewness", "below", "above"):
            setattr(shape, name, np.mean([getattr(c.shape, name) for c in copies], axis=0))

    value = np.where(ratio, np.exp(centre * ratio), centre)
    covariance = (within + between) * np.outer(*[np.where(ratio, value, 1)] * 2)
    found = Inference(value, influence, covariance, shape, (), max(c.capped for c in copies))
    found.lacking = {place: reason for c in copies for place, reason in c.lacking.items()}
    found.missing_information = 1 - (1 - share) * _information(df) / _information(complete)
    if marks := [copy.other_ends.touched for copy in copies if copy.other_ends]:
        found.other_ends = _PooledEnds(
            np.any(marks, 0), copies, centre, between.diagonal(), df, ratio
        )
    return found


def _information(df: Vector) -> Vector:
    """That of Student's t about its centre, beside the normal's."""
    return (df + 1) / (df + 3)


def _scaled(values: np.ndarray, ratio: Mask) -> np.ndarray:
    return np.where(ratio, np.log(np.where(ratio, values, 1)), values)


@dataclass(frozen=True)
class _PooledEnds:
    """Where the copies' intervals have no standard error, their reaches stand in for one."""

    touched: Mask
    copies: Sequence[Inference]
    centre: Vector
    between: Vector
    df: Vector
    ratio: Mask

    def put_in(self, ends: Matrix, alpha: float) -> None:
        each = _scaled(np.array([(*c.interval(alpha), c.value) for c in self.copies]), self.ratio)
        t = np.array([critical_value(alpha, df) for df in self.df.tolist()])
        reach = np.sqrt(((each[:, :2] - each[:, 2:]) ** 2).mean(axis=0) + t * t * self.between)
        found = self.centre + reach * [[-1], [1]]
        found = np.where(self.ratio, np.exp(found * self.ratio), found)
        ends[:, self.touched] = found[:, self.touched]
