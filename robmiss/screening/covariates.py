"""Screen each measured covariate, given the others. docs/taipw.md gives the rules."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Vector
from robmiss.screening.examined import Examined, examine
from robmiss.screening.predictors import predictors_of, quartiles, quick_fit
from robmiss.screening.remarks import bonferroni_distance
from robmiss.screening.settings import CovariateSettings, Settings

_IQR_TO_SD = 0.7413  # of a normal


def examine_covariates(
    sample: Sample, terms: Sequence[str], settings: Settings
) -> Iterator[tuple[str, Examined]]:
    """Those measured covariates of these model matrices that have any far value."""
    covariates, own = sample.covariates, settings.covariates
    measured = [name for name in covariates.used_by(terms) if covariates.is_measured(name)]
    if not measured:
        return
    predictors = predictors_of(sample, terms, own)
    for name in measured:
        values = covariates.values[name]
        predicted, x = quick_fit(values, predictors.without(name), settings)
        if _has_far_values(values, own) or _has_far_values(values - predicted, own):
            column = examine(x, values, None, own.listed, settings)
            yield name, replace(column, flagged=column.flagged | (column.chances > own.flag))


def _has_far_values(values: Vector, settings: CovariateSettings) -> bool:
    """Whether any lies farther from their median than a normal sample's would."""
    known = values[~np.isnan(values)]
    least, first, middle, third, most = quartiles(known, 0)
    limit = bonferroni_distance(known.size, settings.far_level) * _IQR_TO_SD * (third - first)
    return max(most - middle, middle - least) > limit
