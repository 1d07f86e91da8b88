"""Say when the shape of the real data, and not any error, is moving a normal-theory estimate."""

import math
from collections.abc import Iterator

import numpy as np

from robmiss.analysis.analysis import Analysis
from robmiss.errors import FitError
from robmiss.estimators.methods import METHODS, RECOMMENDED, spelt_out
from robmiss.inference.inference import Inference
from robmiss.models import Model
from robmiss.numerics.arrays import Vector
from robmiss.numerics.spread import median
from robmiss.options import option
from robmiss.screening.screen import screen

_MOVED = 1.5  # of a method's standard errors, from TAIPW's estimate
_CLEAR = 3.0  # standard errors, for a feature of the residuals
_FAR = 4.0  # residual SDs
_ENOUGH = 20_000  # rows, to see the residuals' shape


def misfit_warnings(analysis: Analysis) -> Iterator[str]:
    """Both must hold: the residuals are not normal with one spread, and an estimate has moved."""
    solved = {name: result for name, result in analysis.solved.items() if METHODS[name].robust}
    if not solved or not (features := _features(analysis)):
        return
    if not isinstance(reference := analysis.sandwich(RECOMMENDED), Inference):
        return
    moved = {}
    for name, result in solved.items():
        se = np.where(result.standard_errors > 0, result.standard_errors, np.inf)
        gaps = np.nan_to_num(np.abs(result.value - reference.value) / se)
        if gaps.max() > _MOVED:
            moved[spelt_out(name)] = gaps.max()
    if not moved:
        return
    worst = max(moved, key=lambda name: moved[name])
    remedy = "Use TAIPW" + (
        "" if RECOMMENDED in analysis.methods else f" ({option('method', RECOMMENDED)})"
    )
    if "are skewed to the right" in features and np.nanmin(analysis.sample.y) > 0:
        remedy += f", or a transform such as log({analysis.prepared.outcome})"
    yield (
        f"The assumptions of {', '.join(moved)} fail here: apart from any values that TAIPW's "
        "screen flags, the residuals "
        f"{'; they '.join(features)}. Normal-theory methods take that for contamination, and "
        f"{worst} is {moved[worst]:.1f} of its standard errors from TAIPW, which assumes no shape. "
        f"{remedy}."
    )


def _features(analysis: Analysis) -> list[str]:
    features: list[str] = []
    for group, (members, sample) in enumerate(analysis.sample.subgroups):
        rows = np.flatnonzero(sample.observed)
        if rows.size > _ENOUGH:  # by the outcome's rank, so that the order of rows is no matter
            every = rows.size // _ENOUGH + 1
            rows = np.sort(rows[sample.y[rows].argsort()[every // 2 :: every]])
        x, y = sample.terms["outcome"].x.take(rows, axis=1), sample.y[rows]
        try:
            fit = analysis.engine.fits.models(group).linear(
                Model("outcome", "outcome", robust=True)
            )
        except FitError:
            features.append("are mostly tied")
            continue
        residual = fit.t[rows]
        kept = np.abs(residual) <= _FAR
        # A real tail thins out, so far values that are mostly twice as far need no screen.
        if not kept.all() and median(np.abs(residual[~kept])) < 2 * _FAR:
            kept[:] = True
            whole = rows.size == sample.observed.sum()
            suspects = (
                rows.searchsorted(
                    analysis.flags.outcomes[analysis.sample.visit].within(members).suspects
                )
                if whole
                else screen(x, y).suspects
            )
            kept[suspects] = False
        features += _shape(residual[kept], x[:, kept], fit.fitted[rows[kept]])
    return list(dict.fromkeys(features))


def _shape(residual: Vector, x: np.ndarray, fitted: Vector) -> Iterator[str]:
    """Each feature must be large as well as clear."""
    size, t = residual.size, (residual - residual.mean()) / residual.std()
    squares = t * t
    skewness, kurtosis = (squares * t).mean(), (squares * squares).mean() - 3
    if abs(skewness) > max(0.1, _CLEAR * math.sqrt(6 / size)):
        yield f"are skewed to the {'right' if skewness > 0 else 'left'}"
    if kurtosis > max(0.3, (_CLEAR + 1) * math.sqrt(24 / size)):
        yield "have heavy tails"
    # Glejser's test: the size of a residual should not depend on the terms.
    sizes, centred = np.minimum(np.abs(t), _FAR), fitted - median(fitted)
    terms = np.vstack([x, np.abs(centred)])
    terms /= np.abs(terms).max(axis=1, keepdims=True).clip(min=1e-300)
    explained = np.linalg.lstsq(terms @ terms.T, terms @ sizes)[0] @ terms
    share, df = explained.var() / sizes.var(), len(terms) - 1
    if share > 0.005 and size * share > df + (_CLEAR + 1) * math.sqrt(2 * df):
        yield "are more spread out in some rows than in others"
