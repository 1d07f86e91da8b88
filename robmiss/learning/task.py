"""What there is to learn, and what a member of a stack does."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.glm import Link
from robmiss.numerics.lazy import lazy


@dataclass(frozen=True)
class LearningTask:
    """The mean of y given the features x, which have a row for each and no intercept.

    Attributes:
        weights: sampling weights, and 0 for the rows that have no y. Those are still predicted.
        link: says whether y is a measurement, yes or no, or a count.
        folds: each row's.
        arm, under_arms: if a treatment is among the features, each row's arm, and the features
            with everyone's treatment set to each arm.
    """

    x: Matrix
    y: Vector
    weights: Vector
    link: Link
    folds: Codes
    arm: Codes | None = None
    under_arms: tuple[Matrix, ...] = ()

    @property
    def mean(self) -> float:
        return float(np.average(self.y, weights=self.weights))

    def training(self, fold: int) -> Codes:
        return np.flatnonzero((self.folds != fold) & (self.weights > 0))

    def testing(self, fold: int) -> Codes:
        return np.flatnonzero((self.folds == fold) & (self.weights > 0))

    @lazy
    def weighted(self) -> bool:
        return bool(np.ptp(self.weights[self.weights > 0]))

    @lazy
    def treatment(self) -> Mask:
        """The features that change with it."""
        return np.any([(x != self.x).any(axis=1) for x in (self.x, *self.under_arms)], axis=0)

    def versions(self, rows: Codes) -> tuple[Matrix, Codes | None]:
        """The features and the arms of these rows as they are, followed by those under each arm."""
        x = np.hstack([each.take(rows, axis=1) for each in (self.x, *self.under_arms)])
        if self.arm is None:
            return x, None
        return x, np.append(self.arm[rows], np.arange(len(self.under_arms)).repeat(rows.size))

    def digest(self) -> bytes:
        """Equal for tasks that have the same answer."""
        digest = hashlib.sha256(self.link.name.encode())
        y = np.where(self.weights > 0, self.y, 0)
        for array in (self.x, y, self.weights, self.folds, *self.under_arms):
            digest.update(np.ascontiguousarray(array).data)
        return digest.digest()


class CrossFit(NamedTuple):
    """A task's answer, as plain data.

    Attributes:
        predictions: out of fold, with a row for each version of the features.
        members, shares: the stack's, by name, and what each contributes.
        explained: each member's out-of-fold R², and then the whole stack's.
    """

    predictions: Matrix
    members: tuple[str, ...]
    shares: Vector
    explained: Vector


class Member(Protocol):
    def predict(self, fold: int, rows: Codes) -> Matrix:
        """From a fit to the other folds, the means of these rows, in each of their versions."""
