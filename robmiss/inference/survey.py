"""How the rows were sampled. Nothing else needs to know what a cluster or a stratum is."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from robmiss.errors import DataError, count
from robmiss.inference.strata import Strata
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.lazy import lazy
from robmiss.options import Lonely

_FEW = 30  # clusters: with fewer, the sandwich variance is known to be too small


@dataclass(frozen=True)
class SurveyDesign:
    """For each row, whichever the design has of these. A *unit* is a cluster, or else a row.

    Attributes:
        clusters: numbered 0, 1, ... without gaps, across the strata.
        fraction, drawn: the share of its stratum's units that was sampled, and their number.
        lonely: what to do about a stratum with one unit.
        uncentred: whether some influence values do not add up to 0, as a total's do not.
    """

    # The options that name its columns, and whether each holds numbers or labels.
    COLUMNS: ClassVar = {
        "weights": "number",
        "cluster": "factor",
        "strata": "factor",
        "fpc": "number",
    }
    STORED: ClassVar = (*COLUMNS, "drawn")

    weights: Vector | None = None
    clusters: Codes | None = None
    strata: Codes | None = None
    fraction: Vector | None = None
    drawn: Codes | None = None
    lonely: Lonely = "fail"
    uncentred: bool = False

    @classmethod
    def of(cls, columns: Mapping[str, Any]) -> SurveyDesign:
        """From whichever of its columns are there, read as by R's svydesign.

        So `fpc` holds fractions if none is above 1, and otherwise the units in the population.
        Without weights, it implies them.
        """
        weights, clusters, strata, fpc, drawn = map(columns.get, cls.STORED)
        if strata is None and fpc is None:
            return cls(weights, None if clusters is None else _numbered(clusters))
        strata = np.zeros(len(fpc), np.intp) if strata is None else _numbered(strata)  # type: ignore[arg-type]
        if clusters is not None:
            clusters = _numbered(strata * strata.size + _numbered(clusters))
        if drawn is None:
            firsts = slice(None) if clusters is None else np.unique(clusters, return_index=True)[1]
            drawn = np.bincount(strata[firsts])[strata]
        if fpc is not None:
            fpc = drawn / fpc if fpc.max() > 1 else fpc
            weights = 1 / fpc if weights is None else weights
        return cls(weights, clusters, strata, fpc, drawn)

    def columns(self) -> dict[str, Any]:
        values = self.weights, self.clusters, self.strata, self.fraction, self.drawn
        return {name: v for name, v in zip(self.STORED, values, strict=True) if v is not None}

    def take(self, rows: Codes) -> SurveyDesign:
        part = SurveyDesign.of({name: values[rows] for name, values in self.columns().items()})
        return replace(part, lonely=self.lonely)

    @lazy
    def _strata(self) -> Strata | None:
        if self.strata is None or self.drawn is None:
            return None
        of_unit, firsts = self.strata, np.unique(self.strata, return_index=True)[1]
        if self.clusters is not None:
            of_unit = self.strata[np.unique(self.clusters, return_index=True)[1]]
        fraction = np.zeros(firsts.size) if self.fraction is None else self.fraction[firsts]
        return Strata(of_unit, self.drawn[firsts], fraction, self.lonely)

    def totals(self, influence: Matrix) -> Matrix:
        """Each independent unit's influence, scaled so that the squares sum to the variance."""
        if self.clusters is not None:
            influence = np.array([np.bincount(self.clusters, row) for row in influence])
        if self._strata is not None:
            return self._strata.deviations(influence)
        units = influence.shape[-1]
        if self.uncentred:
            influence = influence - influence.mean(axis=-1, keepdims=True)
        return influence if self.clusters is None else influence * math.sqrt(units / (units - 1))

    def covariance(self, influence: Matrix) -> Matrix:
        """The sandwich."""
        totals = self.totals(influence)
        return totals @ totals.T

    def standard_errors(self, influence: Matrix) -> Vector:
        return np.linalg.norm(self.totals(influence), axis=-1)

    def degrees_of_freedom(self, rows: Iterable[Codes | slice]) -> float:
        """For an estimate from these sets of rows: the units that hold any, less their strata."""
        if self.clusters is None and self.strata is None:
            return math.inf
        units = np.arange(self.strata.size) if self.clusters is None else self.clusters  # type: ignore[union-attr]
        held = np.flatnonzero(np.bincount(np.concatenate([units[some] for some in rows])))
        strata = 1 if self._strata is None else np.unique(self._strata.of_unit[held]).size
        return max(float(held.size - strata), 1.0)

    def resample(self, size: int, rng: np.random.Generator) -> tuple[Codes, Vector | None]:
        """The rows of one bootstrap resample; and with strata, a multiplier of each weight."""
        rows = np.arange(size)
        units = rows if self.clusters is None else self.clusters
        if self._strata is not None:
            multipliers = self._strata.multipliers(rng)[units]
            return np.flatnonzero(multipliers), multipliers
        number = int(units.max()) + 1
        times = np.bincount(rng.integers(number, size=number), minlength=number)
        return np.repeat(rows, times[units]), None

    def describe(self) -> Iterator[str]:
        if self.weights is not None:
            yield f"Sampling weights from {self.weights.min():.6g} to {self.weights.max():.6g}."
        if self.clusters is not None:
            yield f"{count(int(self.clusters.max()) + 1, 'cluster')}."
        if self.strata is not None and self.strata.any():
            yield f"{self.strata.max() + 1:,} strata."
        if self.fraction is not None:
            yield f"Sampling fractions from {self.fraction.min():.3g} to {self.fraction.max():.3g}."

    def check(self, groups: Sequence[Codes], places: Callable[[Codes], str]) -> Iterator[str]:
        """Raises DataError, or warns. `groups` has each subgroup and arm's observed rows."""
        if self.weights is not None and (bad := np.flatnonzero(self.weights < 0)).size:
            raise DataError(
                f"Sampling weights cannot be negative. Correct or remove {count(bad.size, 'row')} "
                f"({places(bad)})."
            )
        if self.clusters is None:
            return
        fewest = min(np.unique(self.clusters[rows]).size for rows in groups)
        within = " in a subgroup or arm" if len(groups) > 1 else ""
        if fewest < 2:
            raise DataError(
                f"All observed outcomes{within} come from one cluster, so they have no standard "
                "error. Use a finer cluster column."
            )
        if fewest < _FEW:
            yield (
                f"There are only {fewest} clusters{within} with an outcome. With fewer than about "
                f"{_FEW}, clustered intervals tend to be too short."
            )


def _numbered(labels: np.ndarray) -> Codes:
    return np.unique(labels, return_inverse=True)[1]
