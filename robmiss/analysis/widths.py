"""Why an interval is wider than its standard error implies."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from robmiss.errors import count, first_few, listed
from robmiss.inference.inference import Inference, ParameterEstimate
from robmiss.inference.intervals.base import critical_value
from robmiss.inference.intervals.others import PercentileInterval, UnionInterval
from robmiss.inference.pooling import PooledInterval

_ALPHA = 0.05
_WIDER = 1.1  # times the normal interval's length, which a reader would notice
_PART = 0.03  # of that length, for a reason to be named
_MOST_NAMED = 4


def width_notes(inference: Inference, but: Collection[str] = ()) -> Iterator[str]:
    ratios = {name: _ratio(inference[name]) for name in inference.names if name not in but}
    wide = sorted((k for k in ratios if ratios[k] > _WIDER), key=ratios.__getitem__, reverse=True)
    for name in wide[:_MOST_NAMED]:
        yield (
            f"The interval for {name} is {ratios[name]:.1f} times as wide as ±1.96 standard "
            f"errors, because {listed(list(_reasons(inference[name])))}."
        )
    if rest := wide[_MOST_NAMED:]:
        names = first_few(rest, 2 * _MOST_NAMED).replace(", ...", " and others")
        yield f"Also wider, for such reasons: {names}."


def _ratio(each: ParameterEstimate) -> float:
    if each.failure or not each.se > 0:
        return 1.0
    lengths = (np.ptp(interval.ends(_ALPHA)) for interval in (each.interval, each.plain_wald()))
    return float(next(lengths) / next(lengths))


def _reasons(each: ParameterEstimate) -> Iterator[str]:
    if isinstance(each.interval, PercentileInterval):
        yield "the bootstrap's estimates are far from normal"
        return
    z, reasons = critical_value(_ALPHA, math.inf), []
    copies = each.interval.copies if isinstance(each.interval, PooledInterval) else [each.interval]
    if any(isinstance(interval, UnionInterval) for interval in copies):
        reasons.append("it allows for errors that cannot be told row by row")
    if (moves := each.screen_moves) is not None and np.abs(moves).sum() > _PART * 2 * z * each.se:
        reasons.append(f"the screen may be wrong about {count(moves.size, 'value')} in the review")
    if critical_value(_ALPHA, each.df) > (1 + _PART) * z:
        few = (
            "rows or clusters" if not each.missing_information else "rows, clusters or imputations"
        )
        reasons.append(f"its variance rests on few {few} ({each.df:.0f} degrees of freedom)")
    yield from reasons or ["the estimate's distribution is skewed or discrete"]
