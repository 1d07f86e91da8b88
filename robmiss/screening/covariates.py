"""Screen each measured covariate, given the others. docs/taipw.md gives the rules."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robmiss.models.covariates import Covariates
from robmiss.models.sample import Sample
from robmiss.models.transform import UNTRANSFORMED
from robmiss.numerics.arrays import Codes, Mask, Matrix, Vector
from robmiss.numerics.parallel import cores, in_threads
from robmiss.numerics.spread import median
from robmiss.screening.evidence import plain_errors, with_evidence
from robmiss.screening.examined import Examined, examine, unexamined
from robmiss.screening.flags import Ground
from robmiss.screening.predictors import Predictors, five_numbers, predictors_of, quick_fits
from robmiss.screening.remarks import bonferroni_distance, far_masses, with_groups_in_doubt
from robmiss.screening.settings import Settings
from robmiss.screening.subsample import Rows

_IQR_TO_SD = 0.7413  # of a normal


def examine_covariates(
    sample: Sample, terms: Sequence[str], settings: Settings
) -> dict[str, Examined]:
    """The measured covariates of these model matrices, and any other with a stray code."""
    covariates = sample.covariates
    numeric = [name for name in covariates.used_by(terms) if name not in covariates.factors]
    measured = {k: covariates.values[k] for k in numeric if covariates.is_measured(k)}
    columns = {
        k: _stray_codes(covariates.values[k], settings) for k in numeric if k not in measured
    }
    if measured:
        predictors = predictors_of(sample, terms, settings)
        fits = dict(zip(measured, quick_fits(measured, predictors, settings), strict=True))

        def examined(name: str) -> Examined:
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
) -> Examined:
    """A column with no far value is passed over. Of very many rows, a subsample is examined."""
    values, rows = sample.covariates.values[name], predictors.fitted
    if not any(_has_far_values(each, rows, settings) for each in (values, values - predicted)):
        spread = np.broadcast_to(
            _median_and_sd(values - predicted, rows)[1] or np.inf, values.shape
        )
        return replace(unexamined(values), expected=predicted, spread=spread)
    logged = name in sample.covariates.logged
    if isinstance(rows, slice):
        x = predictors.terms(name, as_recorded, np.arange(values.size))
        return _examine(x, values, sample, logged, settings)
    rows = np.union1d(rows, _past_gaps(values, rows, settings))
    some = replace(sample, terms={}, covariates=Covariates()).take(rows)
    part = _examine(predictors.terms(name, as_recorded, rows), values[rows], some, logged, settings)
    return _extended(part, rows, values, predicted, settings)


def _examine(
    x: Matrix, values: Vector, sample: Sample, logged: bool, settings: Settings
) -> Examined:
    own = settings.covariates
    column = with_groups_in_doubt(examine(x, values, None, own.listed, settings), settings)
    column = replace(column, flagged=column.flagged | (column.chances > own.flag))
    column = with_evidence(column, sample, 0, UNTRANSFORMED, settings)
    if column.flagged.any():
        harmless = column.flagged & ~_has_leverage(column, logged, settings)
        column = column.acquitted(harmless, Ground.IN_RANGE)
    return replace(column, expected=column.expected.clip(*column.kept_range))


def _has_leverage(column: Examined, logged: bool, settings: Settings) -> Mask:
    """Suspects outside the range of the kept values; and far from their median, or plain errors.

    Any other suspect does little harm, and may well be real. Distance is on the models' scale.
    """
    (low, high), values = column.kept_range, column.y
    if logged:
        values = np.log(np.maximum(values, 0) + (np.nanmin(values) <= 0))
    middle, sd = _median_and_sd(values, np.flatnonzero(~np.isnan(column.expected)))
    far = np.abs(values - middle) > settings.covariates.leverage * sd
    outside = (column.y < low) | (column.y > high)
    if (outside & ~far).any():  # since their causes are slow to find
        far |= plain_errors(column, UNTRANSFORMED, settings)
    return outside & far


def _stray_codes(values: Vector, settings: Settings) -> Examined | None:
    """A covariate of few values has no tail to fit, so none is set aside.

    One is listed if a gap parts it from the median that is wider than the span of the rest.
    """
    distinct, middle = np.unique(values[~np.isnan(values)]), median(values[~np.isnan(values)])
    gaps = np.diff(distinct)
    spans_below, spans_above = distinct[:-1] - distinct[0], distinct[-1] - distinct[1:]
    upper = (distinct[:-1] >= middle) & (gaps > spans_below) & (spans_below > 0)
    lower = (distinct[1:] <= middle) & (gaps > spans_above) & (spans_above > 0)
    stray = (values >= distinct[1:][upper].min(initial=np.inf)) | (
        values <= distinct[:-1][lower].max(initial=-np.inf)
    )
    if not 0 < stray.mean() <= settings.covariates.clip:  # a common value is a level of its own
        return None
    spread = np.where(stray, gaps.min() / 2, np.inf)  # so that only a stray value counts as odd
    column = replace(unexamined(values), expected=np.full(values.size, middle), spread=spread)
    return column.listing(stray, Ground.ODD)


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
    _, first, middle, third, _ = five_numbers(values[fitted], 0)
    return middle, _IQR_TO_SD * (third - first)


def _extended(
    part: Examined, rows: Codes, values: Vector, predicted: Vector, settings: Settings
) -> Examined:
    """The verdict on a subsample of `rows`, for all.

    A value outside the range of those that are not listed shares the verdict on its nearest.
    """
    whole, part = unexamined(values), part.listing(far_masses(part, settings.remarks), Ground.MASS)
    if np.isnan(part.spread).all():
        return whole
    order = part.y.argsort()[: np.count_nonzero(~np.isnan(part.y))]
    ordered, usual = part.y[order], part.y[order][part.grounds[order] == Ground.NONE]
    outside = np.flatnonzero((values < usual[0]) | (values > usual[-1]))
    nearest = order[((ordered[:-1] + ordered[1:]) / 2).searchsorted(values[outside])]
    verdicts = ((each.chances, each.flagged, each.grounds) for each in (whole, part))
    for of_all, of_part in zip(*verdicts, strict=True):
        of_all[outside], of_all[rows] = of_part[nearest], of_part
    spread = np.broadcast_to(np.nanmedian(part.spread), values.shape)
    return replace(whole, expected=predicted.clip(*part.kept_range), spread=spread)
