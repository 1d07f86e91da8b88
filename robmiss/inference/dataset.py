"""One data set as the estimators take it."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from robmiss.inference.survey import SurveyDesign
from robmiss.models.sample import Sample

if TYPE_CHECKING:  # so that drawing a study's data does not depend on the code that fits models
    from robmiss.estimators.fits import Stored


class Dataset(NamedTuple):
    """A sample, and the design whose weights it has.

    Attributes:
        imputed_with: if covariates are to be imputed, the terms that the screen is to use first.
            The sample's terms then hold stand-ins.
        stored: any screens and fits that are known already.
    """

    sample: Sample
    survey: SurveyDesign = SurveyDesign()
    imputed_with: str | None = None
    stored: "Stored | None" = None

    def resampled(self, rng: np.random.Generator) -> "Dataset":
        """For point estimates alone, so it goes without the design."""
        rows, multipliers = self.survey.resample(self.sample.y.size, rng)
        sample = replace(self.sample, cross_fits={})
        if sample.split_order is None:  # the copies of a row must share a fold
            sample = replace(sample, split_order=np.arange(sample.y.size))
        if multipliers is not None:
            sample = sample.reweighted(multipliers)
        return Dataset(sample.take(rows), imputed_with=self.imputed_with)
