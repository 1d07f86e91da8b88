"""One data set as arrays: all that the numerical core knows of the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.lazy import lazy

_ALIASED = 1e-11  # share of a column's variance that earlier columns must leave unexplained
_BLOCK = 2048  # rows at a time, rather than a copy of them all


@dataclass(frozen=True)
class Terms:
    """A model matrix, one row of `x` for each coefficient, the intercept first."""

    x: Matrix
    names: Sequence[str]
    arms: tuple[Matrix, ...] = ()  # x with everyone's treatment set to each arm

    @lazy
    def changes(self) -> Mask:
        """The columns that change with the treatment."""
        same = [(x == self.x).all(axis=1) for x in self.arms]
        return ~np.all([np.ones(len(self.x), bool), *same], axis=0)

    @lazy
    def before_treatment(self) -> Terms:
        return self.take(np.flatnonzero(~self.changes), axis=0) if self.changes.any() else self

    @property
    def additive(self) -> bool:
        """Whether the treatment moves every row's prediction alike."""
        return not any(np.ptp(x - self.arms[0], axis=1).any() for x in self.arms[1:])

    def under(self, arm: int | None) -> Matrix:
        return self.x if arm is None or not self.arms else self.arms[arm]

    def take(self, index: Codes, axis: int = 1) -> Terms:
        """Some rows of data (axis 1), or some coefficients (axis 0)."""
        names = self.names if axis else [self.names[j] for j in index]
        return Terms(self.x.take(index, axis), names, tuple(x.take(index, axis) for x in self.arms))

    def independent(self) -> Terms:
        """Without the columns that earlier ones determine."""
        kept = independent_columns(self.x)
        return self if kept.size == len(self.names) else self.take(kept, axis=0)


def reduced(terms: Mapping[Any, Terms], rows: Codes | None = None) -> dict[str, Terms]:
    """Each without its redundant columns, in all rows or in some. What was shared stays so."""
    distinct = {id(matrix): matrix for matrix in terms.values()}
    independent = {
        key: (matrix if rows is None else matrix.take(rows)).independent()
        for key, matrix in distinct.items()
    }
    return {name: independent[id(matrix)] for name, matrix in terms.items()}


def independent_columns(x: Matrix, rows: Mask | None = None) -> Codes:
    """The intercept, and each column that is no linear combination of those before it in `rows`."""
    held = np.arange(x.shape[1]) if rows is None else np.flatnonzero(rows)
    if (every := held.size // _BLOCK) > 4:
        # A shortcut for many rows. A subset leaves less of a column unexplained than all rows do,
        # so if even that is enough beside the column's whole sum of squares, it is independent.
        kept = _unexplained(_covariation(x, held[::every]), np.einsum("ij,ij->i", x, x)[1:])
        if kept.size == len(x):
            return kept
    sums = _covariation(x, held)
    return _unexplained(sums, sums.diagonal().copy())


def _covariation(x: Matrix, rows: Codes) -> Matrix:
    """Sums of products about the means, for all but the intercept."""
    # About a value from the bulk, a constant column is exactly zero, and no other loses digits.
    origin = np.sort(x.take(rows[:: 1 + rows.size // 31], axis=1))
    origin = origin[:, origin.shape[1] // 2, None]
    origin[0] = 0
    sums = np.zeros((len(x), len(x)))
    for start in range(0, rows.size, _BLOCK):
        block = x.take(rows[start : start + _BLOCK], axis=1)
        block -= origin
        sums += block @ block.T
    return sums[1:, 1:] - np.outer(sums[0, 1:], sums[0, 1:] / sums[0, 0])


def _unexplained(rest: Matrix, variance: Vector) -> Codes:
    """The columns that keep a share of their `variance` once regressed on those before them.

    `rest` holds their sums of products, from which each column in turn is eliminated.
    """
    kept = [0]
    for j in range(len(rest)):
        if rest[j, j] > _ALIASED * variance[j]:
            kept.append(j + 1)
            rest -= np.outer(rest[j], rest[j] / rest[j, j])
    return np.array(kept)


@dataclass(frozen=True)
class Sample:
    """The outcome (NaN where missing), named model matrices, and what else each row has.

    Attributes:
        arm: 0 for the control.
        overruled: for each of `outcomes`, 1 where the analyst suspects it and −1 to keep it.
        earlier: the outcomes of any earlier visits, in time order.
        filled_in: the rows in which a covariate was filled in, so that they are poorly predicted.
        binary: whether the outcome is yes or no, and has a logistic model.
    """

    BY_ROW: ClassVar = ("arm", "group", "overruled", "earlier", "filled_in")

    y: Vector
    terms: Mapping[str, Terms]
    sampling_weights: Vector | None = None
    arm: Codes | None = None
    group: Codes | None = None
    overruled: Matrix | None = None
    arm_labels: Sequence[str] = ()
    group_labels: Sequence[str] = ()
    earlier: Matrix | None = None
    filled_in: Mask | None = None
    binary: bool = False

    @lazy
    def outcomes(self) -> Matrix:
        """Of every visit. A *place* is an index into these when flattened; so, with one, a row."""
        return self.y[None] if self.earlier is None else np.vstack([self.earlier, self.y])

    @property
    def has_visits(self) -> bool:
        return self.earlier is not None

    def with_outcomes(self, outcomes: Matrix) -> Sample:
        return replace(self, y=outcomes[-1], earlier=outcomes[:-1] if len(outcomes) > 1 else None)

    @lazy
    def observed(self) -> Mask:
        return ~np.isnan(self.y)

    @lazy
    def weights(self) -> Vector:
        """The sampling weights, scaled to mean 1."""
        given = self.sampling_weights
        return (
            np.ones(self.y.shape) if given is None else given / given.mean(axis=-1, keepdims=True)
        )

    @lazy
    def filled(self) -> Vector:
        """The outcome with a finite stand-in where it is missing, for sums that weight it by 0."""
        first = self.observed.argmax(axis=-1, keepdims=True)
        return np.where(self.observed, self.y, np.take_along_axis(self.y, first, -1))

    @property
    def entries(self) -> int:
        """Of its largest model matrix: a measure of the work of fitting it."""
        return max((terms.x.size for terms in self.terms.values()), default=self.y.size)

    def take(self, rows: Codes) -> Sample:
        """Some rows, without the model columns that they make redundant."""
        optional = {
            name: values.take(rows, axis=-1)
            for name in ("sampling_weights", *self.BY_ROW)
            if (values := getattr(self, name)) is not None
        }
        return replace(self, y=self.y[rows], terms=reduced(self.terms, rows), **optional)

    def without(self, places: Codes) -> Sample:
        """With these outcomes missing too."""
        outcomes = self.outcomes.copy()
        outcomes.flat[places] = np.nan
        return self.with_outcomes(outcomes)

    @property
    def subgroups(self) -> list[tuple[Codes | slice, Sample]]:
        """Each subgroup's rows and sample; without subgroups, the whole."""
        # Caching a list that holds `self` would keep its arrays alive until the next collection.
        return [(slice(None), self)] if self.group is None else self._parts

    @lazy
    def _parts(self) -> list[tuple[Codes | slice, Sample]]:
        members = [np.flatnonzero(self.group == code) for code in range(len(self.group_labels))]
        return [(rows, replace(self.take(rows), group=None, group_labels=())) for rows in members]
