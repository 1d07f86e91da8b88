"""Choose, among many columns, the one that best accounts for the suspects."""

from collections.abc import Mapping

import numpy as np

from robmiss.models.transform import Transform
from robmiss.numerics.arrays import Mask, Matrix, Vector
from robmiss.screening.causes import UNKNOWN, causes_of
from robmiss.screening.evidence import cleared_by, far_past
from robmiss.screening.examined import Examined
from robmiss.screening.settings import Settings


def best_witness(
    column: Examined, candidates: Mapping[str, Matrix], transform: Transform, settings: Settings
) -> tuple[str, Mask] | None:
    """Its name, and the suspects that it clears, if that is most of them.

    Only a few are tried, since among many some would clear a suspect by chance: those that go with
    the outcome in the rows that are kept, and those that single out a group of suspects. A suspect
    of known cause is not cleared, for a column that is computed from it would vouch for it.
    """
    search, suspects = settings.search, column.flagged
    causes = causes_of(
        column.y, column.expected, column.spread, suspects, transform, settings.causes
    )
    open_to_doubt = suspects & ~far_past(column, settings.evidence)
    open_to_doubt[suspects] &= np.array(causes) == UNKNOWN
    if open_to_doubt.sum() <= search.share * suspects.sum():
        return None

    outcome, related, marking = _ranks(column.y), {}, {}
    residual = _unexplained(outcome, column.x)[~suspects]
    for name, terms in candidates.items():
        ranks = [_ranks(term) for term in terms]
        if max(_correlation(term, outcome) for term in ranks) < search.copy:
            rest = (_unexplained(term, column.x)[~suspects] for term in ranks)
            related[name] = max(_correlation(term, residual) for term in rest)
            marking[name] = max(_correlation(term, suspects.astype(float)) for term in ranks)
    tried = _largest(related, search.correlation, search.tried)
    if suspects.sum() >= search.group:
        tried += _largest(marking, search.correlation, search.tried)

    cleared = {k: open_to_doubt & cleared_by(column, candidates[k], settings) for k in tried}
    best = max(cleared, key=lambda name: cleared[name].sum(), default=None)
    if best is None or cleared[best].sum() <= search.share * suspects.sum():
        return None
    return best, cleared[best]


def _ranks(values: Vector) -> Vector:
    """Mid-ranks about their mean, and 0 where a value is unknown."""
    known = np.sort(values[~np.isnan(values)])
    ranks = known.searchsorted(values) + known.searchsorted(values, "right") - known.size
    return np.where(np.isnan(values), 0, ranks / 2)


def _unexplained(values: Vector, x: Matrix) -> Vector:
    scaled = x / np.abs(x).max(axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
    return values - np.linalg.lstsq(scaled @ scaled.T, scaled @ values)[0] @ scaled


def _correlation(first: Vector, second: Vector) -> float:
    """Its size; 0 if either is constant."""
    first, second = first - first.mean(), second - second.mean()
    return float(abs(first @ second) / (np.linalg.norm(first) * np.linalg.norm(second) or 1.0))


def _largest(scores: Mapping[str, float], least: float, most: int) -> list[str]:
    return sorted((k for k in scores if scores[k] > least), key=scores.__getitem__)[::-1][:most]
