"""Apply estimators to a sample: in each subgroup and arm, with the differences between them."""

from __future__ import annotations

import keyword
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from itertools import combinations

import numpy as np

from robmiss.arrays import Codes, Matrix, Vector
from robmiss.errors import FitError
from robmiss.estimators.custom import custom
from robmiss.estimators.methods import METHODS, Estimator
from robmiss.estimators.problem import Estimate, Problem
from robmiss.models.working import Solutions, WorkingModels
from robmiss.sample import Sample

_ALL_PAIRS = 6  # with more subgroups than this, each is compared with the first only


@dataclass(frozen=True)
class Estimates:
    """Every parameter of one estimator, in the order of `Engine.parameters`."""

    value: Vector
    influence: Matrix
    cells: list[Estimate]  # for each subgroup in turn, each arm's own estimate
    capped: int  # rows whose inverse-propensity weight was capped


def covariance(influence: Matrix, clusters: Codes | None) -> Matrix:
    """The sandwich: the sum of squared influence values, totalled first within any clusters."""
    if clusters is None:
        return influence @ influence.T
    totals = np.array([np.bincount(clusters, row) for row in influence])
    return totals @ totals.T * (totals.shape[1] / (totals.shape[1] - 1))


class Engine:
    """One sample and its working models, shared by all the estimators applied to it."""

    def __init__(self, sample: Sample, solved: Sequence[Solutions] = ()) -> None:
        self.sample = sample
        self.models = [
            WorkingModels(part, solved[index] if solved else None)
            for index, (_, part) in enumerate(sample.subgroups)
        ]
        self.arms: Sequence[int | None] = (None,) if sample.treated is None else (0, 1)
        self.parameters, self._combination = _layout(
            tuple(sample.group_labels), () if sample.treated is None else tuple(sample.arm_labels)
        )
        # Intervals use Student's t with these degrees of freedom.
        self.df = math.inf if sample.clusters is None else float(sample.clusters.max())

    def problems(self, estimator: Estimator) -> list[Problem]:
        return [Problem(models, estimator, arm) for models in self.models for arm in self.arms]

    def estimate(self, estimator: Estimator) -> Estimates:
        """Raises FitError unless every parameter has an estimate."""
        problems, labels = self.problems(estimator), self.sample.group_labels
        cells = []
        for index, problem in enumerate(problems):
            try:
                cells.append(_solve(problem))
            except FitError as error:
                where = f"for {labels[index // len(self.arms)]}, " if labels else ""
                raise FitError(f"{where}{error}") from None
        capped = 0
        if "missingness" in estimator.terms:
            capped = sum(problem.inverse.capped for problem in problems[:: len(self.arms)])
        return Estimates(*self.combine(cells), cells, capped)

    def combine(self, cells: Sequence[Estimate]) -> tuple[Vector, Matrix]:
        """The values and influence values of all parameters, from those of the cells."""
        if len(cells) == 1:
            return cells[0].value, cells[0].influence
        influence = np.zeros((2 * len(cells), self.sample.y.size))
        for index, cell in enumerate(cells):
            rows = self.sample.subgroups[index // len(self.arms)][0]
            influence[2 * index : 2 * index + 2, rows] = cell.influence
        values = np.concatenate([cell.value for cell in cells])
        value, combined = self._combination @ values, self._combination @ influence
        # Where a model makes a difference 0, its rounding error must not pass for a finding.
        exact = np.abs(combined).max(axis=1) < 1e-10 * np.abs(influence).max()
        exact &= np.abs(value) < 1e-10 * np.abs(values).max()
        value[exact] = combined[exact] = 0.0
        return value, combined

    def standard_errors(self, influence: Matrix) -> Vector:
        return np.sqrt(covariance(influence, self.sample.clusters).diagonal())


def _solve(problem: Problem) -> Estimate:
    function = _function(problem.estimator.method)
    try:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            estimate = function(problem)
            # A user's estimator may go without influence values, and so without standard errors.
            spread = 0.0 if function is custom else np.vdot(estimate.influence, estimate.influence)
    except np.linalg.LinAlgError:
        raise FitError("a working model's equations are singular; use fewer terms") from None
    if not math.isfinite(estimate.value.sum() + spread):
        raise FitError("its result is not a finite number; look for astronomically large values")
    return estimate


@cache
def _function(method: str) -> Callable[[Problem], Estimate]:
    if method not in METHODS:
        return custom
    module = import_module(f"robmiss.estimators.{METHODS[method].module}")
    return getattr(module, method + "_" * keyword.iskeyword(method))


@cache
def _layout(groups: tuple[str, ...], arms: tuple[str, ...]) -> tuple[list[str], Matrix]:
    """The parameters' names, and the matrix that makes them from the cells' μ and σ."""
    cells = np.eye(max(len(groups), 1) * max(len(arms), 1))
    named, headline = [], []
    for group, own in zip(groups or ("",), np.split(cells, len(groups) or 1), strict=True):
        if arms:
            labels = [f"{group}, {arm}" if group else arm for arm in arms]
            named += list(zip(labels, own, strict=True))
        headline.append(own[1] - own[0] if arms else own[0])
        named.append((group, headline[-1]))
    for first, second in combinations(range(len(groups)), 2):
        if first == 0 or len(groups) <= _ALL_PAIRS:
            label = f"{groups[second]} - {groups[first]}"
            named.append((label, headline[second] - headline[first]))
    names = [f"{p}[{label}]" if label else p for label, _ in named for p in ("mu", "sigma")]
    return names, np.kron(np.array([row for _, row in named]), np.eye(2))
