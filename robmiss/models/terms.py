"""Model matrices, and which of their columns are redundant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robmiss.models.regression import REGRESSION
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.lazy import lazy

_ALIASED = 1e-11  # share of a column's variance that earlier columns must leave unexplained
_BLOCK = 2048  # rows at a time, rather than a copy of them all


@dataclass(frozen=True)
class Terms:
    """A model matrix, one row of `x` for each coefficient, the intercept first.

    Attributes:
        arms: x with everyone's treatment set to each arm.
        origin: if the columns were centred, what was subtracted from each.
    """

    x: Matrix
    names: Sequence[str]
    arms: tuple[Matrix, ...] = ()
    origin: Vector | None = None

    @property
    def origins(self) -> dict[str, float]:
        """The same by name; empty if the columns were not centred."""
        if self.origin is None:
            return {}
        return dict(zip(self.names, self.origin.tolist(), strict=True))

    @lazy
    def changes(self) -> Mask:
        """The columns that change with the treatment."""
        same = [(x == self.x).all(axis=1) for x in self.arms]
        return ~np.all([np.ones(len(self.x), bool), *same], axis=0)

    @lazy
    def before_treatment(self) -> Terms:
        return self.take(np.flatnonzero(~self.changes), axis=0) if self.changes.any() else self

    @lazy
    def bare(self) -> Terms:
        """With only the intercept, and the columns that mark the arms."""
        flat = np.all([np.ptp(x, axis=1) == 0 for x in self.arms or [self.x]], axis=0)
        return self.take(np.flatnonzero(flat), axis=0)

    @property
    def additive(self) -> bool:
        """Whether the treatment moves every row's prediction alike."""
        return not any(np.ptp(x - self.arms[0], axis=1).any() for x in self.arms[1:])

    def under(self, arm: int | None) -> Matrix:
        return self.x if arm is None or not self.arms else self.arms[arm]

    def take(self, index: Codes, axis: int = 1) -> Terms:
        """Some rows of data (axis 1), or some coefficients (axis 0)."""
        names = self.names if axis else [self.names[j] for j in index]
        origin = self.origin if axis or self.origin is None else self.origin[index]
        arms = tuple(x.take(index, axis) for x in self.arms)
        return Terms(self.x.take(index, axis), names, arms, origin)

    def needed(self, offsets: bool = False) -> Codes:
        """The columns that no earlier ones determine. Any `offsets` stay, and determine none."""
        fixed = np.array([offsets and "offset(" in name for name in self.names])
        if not fixed.any():
            return independent_columns(self.x)
        free = np.flatnonzero(~fixed)
        return np.union1d(free[independent_columns(self.x[free])], np.flatnonzero(fixed))

    def independent(self, offsets: bool = False) -> Terms:
        """With only the columns that are `needed`."""
        kept = self.needed(offsets)
        return self if kept.size == len(self.names) else self.take(kept, axis=0)


def reduced(terms: Mapping[Any, Terms], rows: Codes | None = None) -> dict[str, Terms]:
    """Each without its redundant columns, in all rows or in some. What was shared stays so."""
    keys = {
        name: (id(matrix), name == REGRESSION and any("offset(" in k for k in matrix.names))
        for name, matrix in terms.items()
    }
    distinct = {keys[name]: matrix for name, matrix in terms.items()}
    independent = {
        key: (matrix if rows is None else matrix.take(rows)).independent(offsets=key[1])
        for key, matrix in distinct.items()
    }
    return {name: independent[key] for name, key in keys.items()}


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
    return sums[1:, 1:] - sums[0, 1:, None] * (sums[0, 1:] / sums[0, 0])


def _unexplained(rest: Matrix, variance: Vector) -> Codes:
    """The columns that keep a share of their `variance` once regressed on those before them.

    `rest` holds their sums of products, from which each column in turn is eliminated.
    """
    kept = [0]
    for j in range(len(rest)):
        if rest[j, j] > _ALIASED * variance[j]:
            kept.append(j + 1)
            rest -= rest[j, :, None] * (rest[j] / rest[j, j])
    return np.array(kept)
