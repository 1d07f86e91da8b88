"""Screen each measured covariate, given the others. docs/taipw.md gives the rules."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robmiss.models.covariates import Covariates
from robmiss.models.sample import Sample
from robmiss.models.transform import UNTRANSFORMED
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.parallel import cores, in_threads
from robmiss.screening.evidence import plain_errors, with_evidence
from robmiss.screening.examined import Examined, examine, unexamined
from robmiss.screening.flags import Ground
from robmiss.screening.predictors import Predictors, predictors_of, quartiles, quick_fits
from robmiss.screening.remarks import bonferroni_distance, far_masses
from robmiss.screening.settings import Settings
from robmiss.screening.subsample import Rows

_IQR_TO_SD = 0.7413  # of a normal


def examine_covariates(
    sample: Sample, terms: Sequence[str], settings: Settings
) -> dict[str, Examined]:
    """Those numeric covariates of these model matrices that have any far value."""
    covariates = sample.covariates
    numeric = [name for name in covariates.used_by(terms) if name not in covariates.factors]
    measured = {k: covariates.values[k] for k in numeric if covariates.is_measured(k)}
    columns = {
        k: _stray_codes(covariates.values[k], settings) for k in numeric if k not in measured
    }
    if measured:
        predictors = predictors_of(sample, terms, settings)
        fits = dict(zip(measured, quick_fits(measured, predictors, settings), strict=True))

        def examined(name: str) -> Examined | None:
            return _examine_measured(name, sample, predictors, *fits[name], settings)

        workers = 1 if isinstance(predictors.fitted, slice) else cores()
        columns |= zip(measured, in_threads(examined, list(measured), workers), strict=True)
    rulings = {name: -rows.astype(float) for name, rows in covariates.trusted.items()}
    return {k: column.overruled(rulings.get(k)) for k, column in columns.items() if column}


def _examine_measured(
    name: str,
    sample: Sample,
    predictors: Predictors,
    predicted: Vector,
    as_recorded: Mask,
    settings: Settings,
) -> Examined | None:
    """Of very many rows, a subsample is examined, and its verdict is extended to the rest."""
    values, rows = sample.covariates.values[name], predictors.fitted
    if not any(_has_far_values(each, rows, settings) for each in (values, values - predicted)):
        return None
    logged = name in sample.covariates.logged
    if isinstance(rows, slice):
        x = predictors.terms(name, as_recorded, np.arange(values.size))
        return _examine(x, values, sample, logged, settings)
    rows = np.union1d(rows, _past_gaps(values, rows, settings))
    some = replace(sample, terms={}, covariates=Covariates()).take(rows)
    part = _examine(predictors.terms(name, as_recorded, rows), values[rows], some, logged, settings)
    return _extended(part, values, predicted, settings)


def _examine(
    x: Matrix, values: Vector, sample: Sample, logged: bool, settings: Settings
) -> Examined:
    own = settings.covariates
    column = examine(x, values, None, own.listed, settings)
    column = replace(column, flagged=column.flagged | (column.chances > own.flag))
    column = with_evidence(column, sample, 0, UNTRANSFORMED, settings)
    if column.flagged.any():
        harmless = column.flagged & ~_has_leverage(column, logged, settings)
        column = column.acquitted(harmless, Ground.IN_RANGE)
    return replace(column, expected=column.expected.clip(*column.kept_range))


def _has_leverage(column: Examined, logged: bool, settings: Settings) -> Mask:
    """Outside the range of the kept values; and far from their median, or a plain error.

    Any other suspect does little harm, and may well be real. Distance is on the models' scale.
    """
    (low, high), values = column.kept_range, column.y
    if logged:
        values = np.log(np.maximum(values, 0) + (np.nanmin(values) <= 0))
    middle, sd = _median_and_sd(values, np.flatnonzero(~np.isnan(column.expected)))
    far = np.abs(values - middle) > settings.covariates.leverage * sd
    outside = (column.y < low) | (column.y > high)
    return outside & (far | plain_errors(column, UNTRANSFORMED, settings))


def _stray_codes(values: Vector, settings: Settings) -> Examined | None:
    """A covariate of few values has no tail to fit. One far past the usual ones is only listed."""
    low, _, middle, _, high = quartiles(values, settings.covariates.clip)
    margin = settings.evidence.far_past * (high - low)
    if not margin or not (stray := (values < low - margin) | (values > high + margin)).any():
        return None
    expected, spread = np.full((2, values.size), [[middle], [np.inf]])
    return replace(unexamined(values), expected=expected, spread=spread).listing(stray, Ground.ODD)


def _has_far_values(values: Vector, fitted: Rows, settings: Settings) -> bool:
    """Whether any lies farther from their median than a normal sample's would."""
    middle, sd = _median_and_sd(values, fitted)
    limit = bonferroni_distance(int((~np.isnan(values)).sum()), settings.covariates.far_level)
    return bool(max(np.nanmax(values) - middle, middle - np.nanmin(values)) > limit * sd)


def _past_gaps(values: Vector, fitted: Rows, settings: Settings) -> Codes:
    """The first few rows beyond each wide gap in a tail, which a subsample might miss."""
    (middle, sd), rows = _median_and_sd(values, fitted), []
    least = settings.residuals.least * sd
    for side, far in ((1, values > middle + least), (-1, values < middle - least)):
        distances = side * (values[far] - middle)
        ordered = np.append(least, np.sort(distances))
        outwards = np.flatnonzero(far)[distances.argsort()]
        gaps = np.flatnonzero(ordered[1:] > settings.decision.gap_ratio * ordered[:-1])
        rows += [outwards[gap : gap + settings.covariates.past_gap] for gap in gaps]
    return np.concatenate([np.zeros(0, np.intp), *rows])


def _median_and_sd(values: Vector, fitted: Rows) -> tuple[float, float]:
    _, first, middle, third, _ = quartiles(values[fitted], 0)
    return middle, _IQR_TO_SD * (third - first)


def _extended(part: Examined, values: Vector, predicted: Vector, settings: Settings) -> Examined:
    """A subsample's verdict for all rows, cut halfway from its kept values to its suspects."""
    if np.isnan(part.spread).all():
        return unexamined(values)
    (low, high), suspects = part.kept_range, part.y[part.flagged]
    below = (low + suspects[suspects < low].max(initial=-np.inf)) / 2
    above = (high + suspects[suspects > high].min(initial=np.inf)) / 2
    flagged, chances = (values < below) | (values > above), np.zeros(values.size)
    if flagged.any():
        order = suspects.argsort()
        chances[flagged] = np.interp(
            values[flagged], suspects[order], part.chances[part.flagged][order]
        )
    spread, grounds = (
        np.broadcast_to(np.nanmedian(part.spread), values.shape),
        flagged * np.int8(Ground.TAIL),
    )
    column = Examined(
        np.empty((0, values.size)),
        values,
        None,
        predicted.clip(low, high),
        spread,
        chances,
        flagged,
        grounds,
    )
    masses = np.unique(part.y[far_masses(part, settings.remarks)])
    return column.listing(np.isin(values, masses), Ground.MASS)
