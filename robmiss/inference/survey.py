"""How the rows were sampled. Nothing else needs to know what a cluster is."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from robmiss.errors import DataError, count
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Codes, Matrix, Vector

_FEW = 30  # clusters


@dataclass(frozen=True)
class SurveyDesign:
    """Sampling weights, and clusters numbered 0, 1, ... without gaps. Either may be absent."""

    # The options that name its columns, and whether each holds numbers or labels.
    COLUMNS: ClassVar = {"weights": "number", "cluster": "factor"}

    weights: Vector | None = None
    clusters: Codes | None = None

    @classmethod
    def of(cls, columns: Mapping[str, Any]) -> SurveyDesign:
        """From whichever of its `COLUMNS` are there."""
        labels = columns.get("cluster")
        clusters = None if labels is None else np.unique(labels, return_inverse=True)[1]
        return cls(columns.get("weights"), clusters)

    def columns(self) -> dict[str, Any]:
        own = zip(self.COLUMNS, (self.weights, self.clusters), strict=True)
        return {name: values for name, values in own if values is not None}

    def totals(self, influence: Matrix) -> Matrix:
        """The influence of each independent unit: a row, or a cluster."""
        if self.clusters is None:
            return influence
        return np.array([np.bincount(self.clusters, row) for row in influence])

    def covariance(self, influence: Matrix) -> Matrix:
        """The sandwich."""
        totals = self.totals(influence)
        products, units = totals.dot(totals.T), totals.shape[1]
        return products if self.clusters is None else products * (units / (units - 1))

    def standard_errors(self, influence: Matrix) -> Vector:
        return np.sqrt(self.covariance(influence).diagonal())

    def degrees_of_freedom(self, rows: Iterable[Codes | slice]) -> float:
        """For an estimate from these sets of rows."""
        if self.clusters is None:
            return math.inf
        held = np.bincount(np.concatenate([self.clusters[own] for own in rows]))
        return max(np.count_nonzero(held) - 1.0, 1.0)

    def resample(self, sample: Sample, rng: np.random.Generator) -> Sample:
        """Rows drawn with replacement, in whole clusters if there are any."""
        rows = np.arange(sample.y.size)
        units = rows if self.clusters is None else self.clusters
        number = int(units.max()) + 1
        times = np.bincount(rng.integers(number, size=number), minlength=number)
        return sample.take(np.repeat(rows, times[units]))

    def describe(self) -> Iterator[str]:
        if self.weights is not None:
            yield f"Sampling weights from {self.weights.min():.6g} to {self.weights.max():.6g}."
        if self.clusters is not None:
            yield f"{count(int(self.clusters.max()) + 1, 'cluster')}."

    def check(self, cells: Sequence[Codes], places: Callable[[Codes], str]) -> Iterator[str]:
        """Raises DataError or gives doubts. `cells` has each cell's rows with an outcome."""
        if self.weights is not None and (bad := np.flatnonzero(self.weights < 0)).size:
            raise DataError(
                f"Sampling weights cannot be negative, but are in {count(bad.size, 'row')} "
                f"({places(bad)}). Correct or remove them."
            )
        if self.clusters is None:
            return
        fewest = min(np.unique(self.clusters[rows]).size for rows in cells)
        within = " in a subgroup or arm" if len(cells) > 1 else ""
        if fewest < 2:
            raise DataError(
                f"All observed outcomes{within} come from one cluster, so they have no standard "
                "error. Use a finer cluster column."
            )
        if fewest < _FEW:
            yield (
                f"There are only {fewest} clusters{within}. With fewer than about {_FEW}, "
                "clustered intervals tend to be too short."
            )


class Dataset(NamedTuple):
    """A sample, and the design whose weights it has."""

    sample: Sample
    survey: SurveyDesign = SurveyDesign()
