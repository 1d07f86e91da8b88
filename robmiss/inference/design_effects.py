"""How much a survey's design costs or gains, beside a simple random sample."""

import numpy as np

from robmiss.inference.inference import Inference, ParameterEstimate
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Vector

_SCALED = 0.1  # weights whose mean is no further above 1 were scaled to the sample


def design_effects(result: Inference, sample: Sample) -> list[float]:
    weights = sample.weights if sample.sampling_weights is None else sample.sampling_weights
    return [_design_effect(estimate, weights) for estimate in result.reported]


def _design_effect(estimate: ParameterEstimate, weights: Vector) -> float:
    """Its variance, over that from as many rows drawn at random without replacement.

    A row's influence is w·z. With n rows that have any, N = Σw, and s² the weighted variance of z,
    the latter is N²·(1 − n/N)·s²/n, as in R's survey. Weights that are scaled to the sample say
    nothing of N, and then 1 − n/N is left out.
    """
    influence = estimate.influence.values
    w, influence = weights[estimate.influence.rows][influence != 0], influence[influence != 0]
    if (n := w.size) < 2:
        return np.nan
    z, size = influence / w, w.sum()
    variance = w @ (z - w @ z / size) ** 2 / size * n / (n - 1)
    unsampled = 1 - n / size if weights.mean() > 1 + _SCALED and size > n else 1.0
    return float(estimate.se**2 / (size**2 * unsampled * variance / n)) if variance else np.nan
