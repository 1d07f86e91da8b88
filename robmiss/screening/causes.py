"""How each suspect came about, where that can be told. docs/taipw.md has the model.

Some factor makes any far value look ordinary. So a cause is named only if it explains the suspects
clearly better than far values of no cause would, after paying for the choice among causes.
"""

import math

import numpy as np

from robmiss.models.transform import Transform
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.screening.settings import SETTINGS, CauseSettings

MISSING_CODES: set[float] = {s * int(d * k) for s in (1, -1) for d in "789" for k in range(2, 9)}
MISSING_CODES |= {-1, -7, -8, -9, 97, 98, 997, 998, 9997, 9998, 99.9, 999.9, -99.9, -999.9}
_DECIMALS = 9  # so that a code such as 999 is itself again once its logarithm is undone
UNKNOWN = "unknown"
_CODES = [0, *MISSING_CODES]


def causes_of(
    y: Vector,
    expected: Vector,
    spread: Vector,
    flagged: Mask,
    transform: Transform,
    settings: CauseSettings = SETTINGS.causes,
) -> list[str]:
    """For the flagged values of a column.

    Slips are in the recorded numbers, so a logarithm is undone. Other transforms hide them.
    """
    if transform.kind == "other" or not flagged.any():
        return [UNKNOWN] * np.count_nonzero(flagged)
    if transform.base is not None:
        y, expected = transform.undo(y).round(_DECIMALS), transform.undo(expected)
        spread = math.log(transform.base) * spread * expected
    with np.errstate(all="ignore"):
        kept = ((y - expected) / spread)[~flagged]
    return likely_causes(y[flagged], expected[flagged], spread[flagged], kept, settings)


def likely_causes(
    values: Vector,
    expected: Vector,
    spread: Vector,
    kept: Vector | None = None,
    settings: CauseSettings = SETTINGS.causes,
) -> list[str]:
    """For each suspect: slipped decimal, another unit, lost sign, missing code or unknown.

    `kept` has (value − expected)/spread for the values that were not flagged, and shows how far the
    real tails reach. NaNs in it are ignored. Without it the tails are taken to be normal.
    """
    with np.errstate(all="ignore"):
        residuals = (values - expected) / spread
    causes = np.full(values.size, UNKNOWN, object)
    causes[np.isnan(residuals) & np.isin(values, _CODES)] = "missing code"  # nothing was expected
    for side in (1, -1):
        edge, index = _real_tail(None if kept is None else side * kept, settings)
        rows = np.flatnonzero(np.isfinite(residuals) & (side * residuals > 0))
        # Exact copies of a record count once: a real extreme, repeated, is not a group of errors.
        records, copies = np.unique(
            np.c_[values, expected, spread][rows], axis=0, return_inverse=True
        )
        value, mean, sd = records.T
        names, weights, densities = _candidates(value, mean, sd, settings)
        distances = np.abs(value - mean) / sd
        named, left = np.full(distances.size, UNKNOWN, object), np.arange(distances.size)
        while left.size:
            no_cause, log_prior = _no_cause(distances[left], edge, index, settings)
            fits = [_evidence(each, no_cause, log_prior, settings) for each in densities[:, left]]
            log_odds = np.log(weights) + [log_factor for log_factor, _ in fits]
            members = fits[best := log_odds.argmax()][1]
            earned = np.logaddexp.reduce(log_odds) > math.log(settings.odds)
            if not (earned and members.any()):
                break
            named[left[members]], left = str(names[best]), left[~members]
        causes[rows] = named[copies.ravel()]
    return causes.tolist()


def _candidates(
    values: Vector, expected: Vector, spread: Vector, settings: CauseSettings
) -> tuple[np.ndarray, Vector, Matrix]:
    """Each cause's name and prior weight, and the density that it gives each residual."""
    ways = [
        ("lost sign", -1.0, settings.sign),
        *(("slipped decimal", f**p, weight) for f, weight in settings.slips for p in (1, -1)),
        *(("another unit", f**p, weight) for f, weight in settings.units for p in (1, -1)),
    ]
    causes = [
        (name, weight, _ordinary(values / factor - expected, spread, settings) / abs(factor))
        for name, factor, weight in ways
    ]
    step = np.minimum(1 / spread, settings.step)
    for code in np.intersect1d(values, _CODES):
        causes.append(("missing code", settings.code, (values == code) / step))
    names, weights, densities = (np.array(column) for column in zip(*causes, strict=True))
    return names, weights, densities


def _ordinary(difference: Vector, spread: Vector, settings: CauseSettings) -> Vector:
    """Student's density of each corrected residual, or 0 where that is still far out."""
    df, near = settings.df, np.abs(difference) < settings.ordinary * spread
    peak = math.gamma((df + 1) / 2) / math.gamma(df / 2) / math.sqrt(df * math.pi)
    return near * peak * (1 + (near * difference / spread) ** 2 / df) ** (-(df + 1) / 2)


def _real_tail(kept: Vector | None, settings: CauseSettings) -> tuple[float, float]:
    """The distance of the last kept value on the positive side, and Hill's tail index."""
    if kept is None or (tail := np.sort(kept[np.isfinite(kept) & (kept > 1)])).size < 2:
        return settings.edge, settings.index
    logs = np.log(tail[-settings.outermost - 1 :])
    return tail[-1], max(logs[1:].mean() - logs[0], settings.index)


def _no_cause(
    distances: Vector, edge: float, index: float, settings: CauseSettings
) -> tuple[Matrix, Vector]:
    """Pareto tails past the edge: each one's log density at each distance, and its log prior."""
    indices = np.geomspace(*settings.indices)[:, None]
    excess = np.log(distances / min(edge, distances.min()))
    prior = 1 / (1 + (np.log(indices.ravel() / index) / settings.index_width) ** 2)
    return -excess / indices - np.log(indices * distances), np.log(prior / prior.sum())


def _evidence(
    density: Vector, no_cause: Matrix, log_prior: Vector, settings: CauseSettings
) -> tuple[float, Mask]:
    """The log Bayes factor for a share of the suspects having this cause, and which of them do."""
    members = density > 0
    if not members.any():
        return -math.inf, members
    logits = np.linspace(*settings.logits)[:, None]
    share = 1 / (1 + np.exp(-logits))
    prior = share**2 * (1 - share)  # Beta(2, 1), on the logit scale: suspects tend to share a cause
    tails = log_prior + no_cause.sum(axis=1)
    tails -= np.logaddexp.reduce(tails)  # their posterior, if no suspect has a cause
    log_ratios = np.log(density[members]) - no_cause[:, members]
    some = log_ratios[:, :: math.ceil(log_ratios.shape[1] / settings.most)]
    gain = members.sum() * np.logaddexp(0, logits[..., None] + some).mean(axis=-1)
    joint = np.log(prior / prior.sum()) + tails + density.size * np.log1p(-share) + gain
    best_share, best_tail = np.unravel_index(joint.argmax(), joint.shape)
    members[members] = logits[best_share] + log_ratios[best_tail] > 0
    return float(np.logaddexp.reduce(joint, axis=None)), members
