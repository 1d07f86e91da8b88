"""The covariates as they were recorded, before any formula has been applied to them."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from robmiss.models.terms import Terms
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector

Builder = Callable[[Mapping[str, Vector]], Mapping[str, Terms]]
# A numeric covariate with more distinct values than this is a measurement, and not a code.
MOST_CODES = 10
_FIRST_ROWS = 1000  # which nearly always show that many values


@dataclass(frozen=True)
class Covariates:
    """All the columns that the working models use, by name.

    Attributes:
        values: NaN in a gap. A factor has the codes of its levels.
        uses: for each model matrix, the covariates that it is made from.
        grouping: the treatment and the subgroups' column, which are never imputed or screened.
        logged: those that enter the models only through a logarithm or a root.
        centres: for each covariate that is only ever a model column of its own, what was
            subtracted from it there.
        build: makes the model matrices anew, when any other covariate has changed.
        indicators: the model columns that were added for the gaps.
        trusted: the values that the analyst has settled, so that the screen leaves them alone.
    """

    values: Mapping[str, Vector] = field(default_factory=dict)
    uses: Mapping[str, Collection[str]] = field(default_factory=dict)
    factors: Collection[str] = ()
    grouping: Collection[str] = ()
    logged: Collection[str] = ()
    centres: Mapping[str, float] = field(default_factory=dict)
    build: Builder | None = None
    indicators: Collection[str] = ()
    trusted: Mapping[str, Mask] = field(default_factory=dict)

    def used_by(self, terms: Iterable[str] | None = None) -> list[str]:
        """By these model matrices, or by any; without the grouping columns."""
        used = (
            self.values if terms is None else {k for key in terms for k in self.uses.get(key, ())}
        )
        return [name for name in self.values if name in used and name not in self.grouping]

    def is_measured(self, name: str) -> bool:
        def distinct(values: Vector) -> int:
            return np.unique(values[~np.isnan(values)]).size

        if name in self.factors or name in self.grouping:
            return False
        values = self.values[name]
        return distinct(values[:_FIRST_ROWS]) > MOST_CODES or distinct(values) > MOST_CODES

    def gaps(self, terms: str | None = None) -> dict[str, Mask]:
        """Where each covariate that has gaps is missing; of one model matrix, or of all."""
        names = self.used_by(None if terms is None else [terms])
        return {name: gap for name in names if (gap := np.isnan(self.values[name])).any()}

    def filled(self, name: str) -> Vector:
        """With any gaps filled by the median, or by a factor's commonest level."""
        return typical(self.values[name], name in self.factors)

    def take(self, rows: Codes) -> "Covariates":
        values = {name: column[rows] for name, column in self.values.items()}
        return replace(self, values=values, trusted={k: v[rows] for k, v in self.trusted.items()})


def typical(values: Vector, factor: bool) -> Vector:
    if not (missing := np.isnan(values)).any():
        return values
    known = values[~missing]
    usual = np.bincount(known.astype(np.intp)).argmax() if factor else np.median(known)
    return np.where(missing, usual, values)


def level_indicators(codes: np.ndarray) -> Matrix:
    """For each of a factor's levels but the first; NaN where its code is."""
    levels = np.unique(codes[~np.isnan(codes)])[1:, None]
    return np.where(np.isnan(codes), np.nan, codes == levels)
