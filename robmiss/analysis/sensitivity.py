"""Sensitivity analyses: how the main result moves with the tuning constants, and away from MAR."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.diagnostics import titled
from robmiss.errors import FitError
from robmiss.estimands.mean_sd import MU, SIGMA
from robmiss.inference.estimation import Estimation
from robmiss.io.output import number

_GRIDS = {"c_mu": np.linspace(2, 6, 9), "c_sigma": np.linspace(3, 7, 9)}


def _headline(estimation: Estimation) -> list[str]:
    """The μ and σ to follow: with subgroups, those of the first difference between them."""
    contrasts = estimation.parameters.contrasts
    main = [place for place, contrast in enumerate(contrasts) if contrast.group is not None]
    chosen = contrasts[main[-1] + 1 if main[-1] + 1 < len(contrasts) else main[0]]
    return [
        p.name
        for p in estimation.parameters.each
        if p.contrast == chosen and p.quantity in (MU, SIGMA)
    ]


def over_constants(analysis: Analysis) -> pd.DataFrame | None:
    """RAIPW's and RIPW's estimates as each of their constants varies."""
    parts = []
    for method in ("raipw", "ripw"):
        if method in analysis.able and not isinstance(used := analysis.tuned(method), FitError):
            for name, grid in _GRIDS.items():
                for c in grid:
                    estimator = replace(used, tuning=replace(used.tuning, **{name: c}))
                    rows = analysis.tidy(analysis.estimation.run({method: estimator}))
                    parts.append(rows.assign(constant=name, c=c, used=getattr(used.tuning, name)))
    if not parts:
        return None
    table = pd.concat(parts, ignore_index=True)
    return titled(
        analysis.estimation, table[table["parameter"].isin(_headline(analysis.estimation))]
    )


def over_shifts(analysis: Analysis, method: str) -> tuple[pd.DataFrame | None, str]:
    """The estimates as the unseen outcomes shift, and a sentence on any tipping point."""
    try:
        shift = analysis.shift(method, effect="difference")
        result, names = shift.at(0), _headline(shift.estimation)
        span, tipping, sentence = shift.sigma, math.nan, ""
        difference = len(result.estimates) > 1
        zero, interval = shift.tipping_point(names[0], 0.05) if difference else (math.nan, math.nan)
        if not math.isnan(interval):
            low, high = result[names[0]].interval.ends(0.05)
            sentence = (
                f"The interval of the difference in means "
                f"{'reaches' if low * high > 0 else 'leaves'} 0 at "
                f"δ = {number(float(interval))}, its tipping point, and the estimate is 0 at "
                f"δ = {number(float(zero))}. For scale, the outcome's SD is about {number(span)}."
            )
            if abs(interval) < 10 * span:
                span, tipping = max(span, 1.2 * abs(interval)), interval
        table = pd.concat(
            analysis.shifted(method, shift, delta) for delta in np.linspace(-span, span, 17)
        )
    except FitError:
        return None, ""
    table = table[table["parameter"].isin(names)].assign(tipping=tipping, difference=difference)
    return titled(shift.estimation, table), sentence
