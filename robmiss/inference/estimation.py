"""From the cells' estimates to every parameter, with its uncertainty."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.asked import estimands_of
from robmiss.estimands.base import Quantity
from robmiss.estimators.cells import Cell
from robmiss.estimators.engine import Engine
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.problem import Estimate, Screened
from robmiss.estimators.subgroup import Stored
from robmiss.inference.contrasts import ROUNDING, Contrast, Parameter, Parameters
from robmiss.inference.inference import Inference, Outcome, rows_of
from robmiss.inference.intervals import Shape, screened_shape
from robmiss.inference.inverted import Inverted, Woodruff
from robmiss.inference.survey import Dataset
from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.spread import effective_size
from robmiss.options import PLAIN, Question, option


class Estimation:
    """What a question asks of one data set, by any estimator."""

    def __init__(
        self, data: Dataset, question: Question = PLAIN, stored: Sequence[Stored] = ()
    ) -> None:
        self.sample, self.survey, self.question = data.sample, data.survey, question
        self.estimands = estimands_of(question)
        self.engine = Engine(self.sample, stored, question.treated)
        quantities = [each for estimand in self.estimands for each in estimand.quantities]
        labels = tuple((c.group, c.arm, c.group_label, c.arm_label) for c in self.engine.cells)
        self.parameters = _parameters(labels, tuple(quantities), question.effect)
        self.names = self.parameters.names
        self._plain = len(self.names) == 2 and not question.binary  # one cell's μ and σ
        each = [self._degrees_of_freedom(contrast) for contrast in self.parameters.contrasts]
        self._df = np.repeat(each, len(quantities))

    def _degrees_of_freedom(self, contrast: Contrast) -> float:
        """Of its subgroups' rows; or of its arms' own, if those are confined to fewer units."""
        cells = [cell for cell, w in zip(self.engine.cells, contrast.weights, strict=True) if w]
        whole = self.survey.degrees_of_freedom(cell.rows for cell in cells)
        own = self.survey.degrees_of_freedom(cell.members(self.sample) for cell in cells)
        return own if own < 0.8 * whole else whole

    def run(self, estimators: Mapping[str, Estimator | FitError]) -> dict[str, Outcome]:
        """Each estimator's sandwich inference, or why it has none. It may have failed already."""
        found: dict[str, Outcome] = {}
        for name, estimator in estimators.items():
            try:
                found[name] = estimator if isinstance(estimator, FitError) else self.of(estimator)
            except FitError as error:
                found[name] = FitError(str(error))  # without the traceback, which holds the data
        return found

    def of(self, estimator: Estimator) -> Inference:
        cells, reasons = self._estimate(self.engine, estimator)
        return self.combine(cells, self.engine.capped(estimator), reasons)

    def rows(self, result: Outcome, alpha: float = 0.05) -> list[dict[str, Any]]:
        return rows_of(self.names, result, alpha)

    def values_in(self, resample: Sample) -> Callable[[Estimator], Vector | None]:
        """For another sample with the same cells: any estimator's parameters, if it has them."""
        engine = Engine(resample, treated=self.question.treated, value_only=True)

        def values(estimator: Estimator) -> Vector | None:
            try:
                own = np.concatenate([cell.value for cell in self._estimate(engine, estimator)[0]])
            except FitError:
                return None
            return own if self._plain else self.parameters.of(own)[0]

        return values

    def _estimate(
        self, engine: Engine, estimator: Estimator
    ) -> tuple[list[Estimate], dict[str, str]]:
        """Each cell's estimates as one. After the first estimand, a failure spoils only its own."""
        each = [engine.estimate(estimator, self.estimands[0])]
        reasons: dict[str, str] = {}
        for estimand in self.estimands[1:]:
            try:
                each.append(engine.estimate(estimator, estimand))
            except FitError as error:
                reasons |= {quantity.name: str(error) for quantity in estimand.quantities}
                each.append([_nothing(cell, len(estimand.quantities)) for cell in each[0]])
        return each[0] if len(each) == 1 else list(map(_joined, zip(*each, strict=True))), reasons

    def combine(
        self, cells: Sequence[Estimate], capped: int = 0, reasons: Mapping[str, str] = {}
    ) -> Inference:
        own, screened = self._on_all_rows(cells), _stacked(cells)
        if self._plain:
            shape = self._shape(self._df, own, screened)
            shape.positive = None if screened is None else self.parameters.own("positive")
            return Inference(cells[0].value, own, self.survey.covariance(own), shape, cells, capped)

        parameters = self.parameters
        value, jacobian = parameters.of(np.concatenate([cell.value for cell in cells]))
        quantiles = parameters.own("quantile") & any(cell.inversions for cell in cells)
        woodruff = None
        if quantiles.any():
            woodruff = self._woodruff(cells, own, screened, rows := quantiles[parameters.alone])
            jacobian = jacobian.copy()
            jacobian[:, rows] *= woodruff.sparsities()
        certain = parameters.own("probability") & ((value == 0) | (value == 1))
        jacobian = jacobian * ~certain[parameters.alone]
        influence = self._through(jacobian, own)
        covariance = self.survey.covariance(influence)
        screened = screened and screened._replace(effects=jacobian @ screened.effects)
        shape = self._shape(self._welch(jacobian, own), influence, screened)
        shape.positive = None if screened is None else parameters.own("positive")
        shape.ratio, shape.probability = parameters.ratio, parameters.own("probability") & ~certain
        found = Inference(value, influence, covariance, shape, cells, capped)
        if quantiles.any() or certain.any():
            found.other_ends = self._inverted(found, quantiles, woodruff, certain)
        found.lacking = {
            int(place): reasons.get(parameters.each[place].quantity.name)
            or _undefined(parameters.each[place])
            for place in np.flatnonzero(np.isnan(value))
        }
        return found

    def _on_all_rows(self, cells: Sequence[Estimate]) -> Matrix:
        if len(cells) == 1:
            return cells[0].influence
        blocks = np.zeros((len(cells), cells[0].value.size, self.sample.y.size))
        for block, cell, estimate in zip(blocks, self.engine.cells, cells, strict=True):
            block[:, cell.rows] = estimate.influence
        return blocks.reshape(-1, self.sample.y.size)

    def _through(self, jacobian: Matrix, own: Matrix) -> Matrix:
        """Where a model makes a difference 0, its rounding error must not pass for a finding."""
        influence = jacobian @ own
        if not (alone := self.parameters.alone).all():
            sizes = np.abs(jacobian[~alone]) @ np.abs(own).max(axis=1)
            exact = np.abs(influence[~alone]).max(axis=1) < ROUNDING * sizes
            influence[np.flatnonzero(~alone)[exact]] = 0.0
        return influence

    def _welch(self, jacobian: Matrix, own: Matrix) -> Vector:
        """A difference is as poorly known as its noisier part: Welch and Satterthwaite's rule."""
        if np.isinf(self._df).all() or self.parameters.alone.all():
            return self._df
        parts = jacobian**2 * self.survey.standard_errors(own) ** 2
        with np.errstate(invalid="ignore"):
            parts /= parts.sum(axis=1, keepdims=True)
        return np.fmin(self._df, 1 / (parts**2 @ (1 / self._df[self.parameters.alone])))

    def _shape(self, df: Vector, influence: Matrix, screened: Screened | None) -> Shape:
        if screened is None:
            return Shape(df)
        totals = self.survey.totals(influence)
        return screened_shape(df, totals, screened.effects, screened.chances, screened.flagged)

    def _woodruff(
        self, cells: Sequence[Estimate], own: Matrix, screened: Screened | None, rows: Mask
    ) -> Woodruff:
        screened, own = screened and screened._replace(effects=screened.effects[rows]), own[rows]
        shape = self._shape(self._df[self.parameters.alone][rows], own, screened)
        shape.skewness = None if shape.skewness is None else 0 * shape.skewness
        inversions = [inversion for cell in cells for inversion in cell.inversions]
        return Woodruff(inversions, self.survey.standard_errors(own), shape)

    def _inverted(
        self, found: Inference, quantiles: Mask, woodruff: Woodruff | None, certain: Mask
    ) -> Inverted:
        (sample, cells), of = (self.sample, self.engine.cells), self.parameters
        places: Codes = np.flatnonzero(certain[of.alone]) // found.cells[0].value.size
        members = (cells[place].members(sample) for place in places)
        sizes = np.array([effective_size(sample.weights[m[sample.observed[m]]]) for m in members])
        errors = found.standard_errors[of.alone]
        errors[errors == 0] = 1
        correlation = found.covariance[np.ix_(of.alone, of.alone)] / np.outer(errors, errors)
        np.fill_diagonal(correlation, 1)
        return Inverted(
            found.value,
            quantiles,
            woodruff,
            certain,
            sizes,
            of.alone,
            of.signs,
            of.ratio,
            correlation,
        )


@lru_cache(maxsize=16)
def _parameters(
    labels: tuple[Any, ...], quantities: tuple[Quantity, ...], effect: str
) -> Parameters:
    """A study's replicates all have the same."""
    return Parameters(
        [Cell(group, slice(None), *own) for group, *own in labels], quantities, effect
    )


def _undefined(parameter: Parameter) -> str:
    name, kind = parameter.quantity.name, parameter.quantity.kind
    if parameter.ratio:
        within = "between 0 and 1" if parameter.effect == "odds_ratio" else "above 0"
        return f"a ratio needs each arm's {name} {within}; use {option('effect', 'difference')}"
    assert kind == "probability"
    return f"extreme weights take {name} outside 0 to 1; cap them, or use IPW or OR"


def _nothing(like: Estimate, size: int) -> Estimate:
    screened = like.screened
    screened = screened and screened._replace(effects=np.zeros((size, screened.rows.size)))
    influence = np.zeros((size, like.influence.shape[1]))
    return Estimate(np.full(size, np.nan), influence, screened=screened)


def _joined(estimates: Sequence[Estimate]) -> Estimate:
    """One cell's estimates of several estimands, as one."""
    value = np.concatenate([each.value for each in estimates])
    if screened := estimates[0].screened:
        effects = [each.screened.effects for each in estimates if each.screened]
        screened = screened._replace(effects=np.vstack(effects))
    influence = np.vstack([each.influence for each in estimates])
    inversions = tuple(inversion for each in estimates for inversion in each.inversions)
    return Estimate(value, influence, estimates[0].psi_weights, screened, inversions)


def _stacked(cells: Sequence[Estimate]) -> Screened | None:
    """All the cells' doubtful rows, with their effects on all the cells' own parameters."""
    each = [cell.screened for cell in cells if cell.screened]
    if len(each) < 2:
        return next(iter(each), None)
    rows, chances, flagged = map(np.concatenate, zip(*(own[:3] for own in each), strict=True))
    owner = np.arange(len(each)).repeat([own.rows.size for own in each])
    effects = np.hstack([own.effects for own in each])
    return Screened(
        rows, chances, flagged, np.vstack([effects * (owner == k) for k in range(len(each))])
    )
