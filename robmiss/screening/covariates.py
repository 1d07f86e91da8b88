"""Screen each measured covariate, given the others. docs/taipw.md gives the rules."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robmiss.models.covariates import Covariates
from robmiss.models.sample import Sample
from robmiss.models.transform import UNTRANSFORMED
from robmiss.numerics.arrays import Codes, Matrix, Vector
from robmiss.numerics.parallel import cores, in_threads
from robmiss.screening.evidence import with_evidence
from robmiss.screening.examined import Examined, examine, unexamined
from robmiss.screening.flags import Ground
from robmiss.screening.predictors import predictors_of, quartiles, quick_fits
from robmiss.screening.remarks import bonferroni_distance, far_masses
from robmiss.screening.settings import Settings
from robmiss.screening.subsample import Rows

_IQR_TO_SD = 0.7413  # of a normal


def examine_covariates(
    sample: Sample, terms: Sequence[str], settings: Settings
) -> dict[str, Examined]:
    """Those measured covariates of these model matrices that have any far value."""
    covariates = sample.covariates
    names = filter(covariates.is_measured, covariates.used_by(terms))
    if not (measured := {name: covariates.values[name] for name in names}):
        return {}
    predictors = predictors_of(sample, terms, settings)
    fits = dict(zip(measured, quick_fits(measured, predictors, settings), strict=True))

    bare = replace(sample, terms={}, covariates=Covariates())  # for the arms and the witnesses

    def examined(name: str) -> Examined | None:
        values, (predicted, as_recorded), rows = measured[name], fits[name], predictors.fitted
        if not (
            _has_far_values(values, rows, settings)
            or _has_far_values(values - predicted, rows, settings)
        ):
            return None
        if isinstance(rows, slice):
            x = predictors.terms(name, as_recorded, np.arange(values.size))
            column = _examine(x, values, sample, settings)
        else:
            rows = np.union1d(rows, _past_gaps(values, rows, settings))
            x, part = predictors.terms(name, as_recorded, rows), bare.take(rows)
            column = _extended(
                _examine(x, values[rows], part, settings), values, predicted, settings
            )
        trusted = covariates.trusted.get(name)
        return column.overruled(None if trusted is None else -trusted.astype(float))

    workers = 1 if isinstance(predictors.fitted, slice) else cores()
    columns = zip(measured, in_threads(examined, list(measured), workers), strict=True)
    return {name: column for name, column in columns if column is not None}


def _examine(x: Matrix, values: Vector, sample: Sample, settings: Settings) -> Examined:
    """A suspect among or beside the kept values has little leverage, and stays as it is."""
    own = settings.covariates
    column = examine(x, values, None, own.listed, settings)
    column = replace(column, flagged=column.flagged | (column.chances > own.flag))
    column = with_evidence(column, sample, 0, UNTRANSFORMED, settings)
    (low, high), (_, first, _, third, _) = column.kept_range, quartiles(values, 0)
    margin = own.beside * (third - first)
    inside = column.flagged & (low - margin <= values) & (values <= high + margin)
    column = column.acquitted(inside, Ground.IN_RANGE)
    return replace(column, expected=column.expected.clip(low, high))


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
