"""Covariates with gaps, before any formula has been applied to them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from robmiss.models.sample import Terms
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector


@dataclass(frozen=True)
class Gaps:
    """All the covariates of the working models, NaN where they are missing.

    Attributes:
        factors: for each, whether its values are the codes of levels.
        terms: makes the model matrices from such values, once they are whole.
        screened_by: the name of the terms that the screen is to use.
    """

    names: Sequence[str]
    values: Matrix
    factors: Sequence[bool]
    terms: Callable[[Matrix], Mapping[str, Terms]]
    screened_by: str

    def marks(self, rows: Codes | slice = slice(None)) -> dict[str, Mask]:
        """Where each covariate that has gaps is missing."""
        missing = zip(self.names, np.isnan(self.values[:, rows]), strict=True)
        return {name: own for name, own in missing if own.any()}


def typical(values: Vector, factor: bool) -> Vector:
    """With gaps filled by the median, or by a factor's commonest level."""
    if not (missing := np.isnan(values)).any():
        return values
    known = values[~missing]
    usual = np.bincount(known.astype(np.intp)).argmax() if factor else np.median(known)
    return np.where(missing, usual, values)
