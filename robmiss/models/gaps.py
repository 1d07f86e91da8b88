"""Covariates with gaps, before any formula has been applied to them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robmiss.models.sample import Terms
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector


@dataclass(frozen=True)
class Gaps:
    """All the covariates of the working models, NaN where they are missing.

    Attributes:
        factors: for each, whether its values are the codes of levels.
        build: makes the model matrices from such values, once they are whole, and `rows`.
        rows: in a bootstrap resample, the original row that each is a copy of.
        screened_by: the name of the terms that the screen is to use.
    """

    names: Sequence[str]
    values: Matrix
    factors: Sequence[bool]
    build: Callable[[Matrix, Codes | slice], Mapping[str, Terms]]
    screened_by: str
    rows: Codes | None = None

    def terms(self, filled: Matrix) -> Mapping[str, Terms]:
        return self.build(filled, slice(None) if self.rows is None else self.rows)

    def take(self, rows: Codes) -> "Gaps":
        original = rows if self.rows is None else self.rows[rows]
        return replace(self, values=self.values[:, rows], rows=original)

    def marks(self, rows: Codes | slice = slice(None)) -> dict[str, Mask]:
        """Where each covariate that has gaps is missing."""
        missing = zip(self.names, np.isnan(self.values[:, rows]), strict=True)
        return {name: mark for name, mark in missing if mark.any()}


def typical(values: Vector, factor: bool) -> Vector:
    """With gaps filled by the median, or by a factor's commonest level."""
    if not (missing := np.isnan(values)).any():
        return values
    known = values[~missing]
    usual = np.bincount(known.astype(np.intp)).argmax() if factor else np.median(known)
    return np.where(missing, usual, values)
