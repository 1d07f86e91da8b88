"""Box plots of every estimate, for one design and size."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.report.study.grid import grid
from robmiss.report.style import GREY, INK, colour

_WHISKER = 1.5  # interquartile ranges beyond the box, as Tukey has it


def boxplots(by_scheme: Mapping[str, pd.DataFrame], methods: Mapping[str, str]) -> Figure:
    """By each scheme's title. A row's boxes are drawn together, far faster than by `boxplot`."""
    names, shades = list(methods), list(map(colour, methods.values()))
    figure, placed = grid({title: title for title in by_scheme}, methods)
    for parameter, letter in SYMBOLS.items():
        rows = {
            scheme: scenario[scenario["parameter"] == parameter]
            for scheme, scenario in by_scheme.items()
        }
        if (first := next(iter(rows.values()))).empty:  # no user's function returns it
            for scheme in by_scheme:
                placed[parameter, scheme].remove()
            continue
        values = {
            scheme: each.pivot(index="estimator", columns="replicate", values="estimate")
            .reindex(names)
            .to_numpy()
            for scheme, each in rows.items()
        }
        boxes = {scheme: np.array([_box(v) for v in each]).T for scheme, each in values.items()}
        truth = first["truth"].iat[0]
        ends = np.append(list(boxes.values()), truth)
        pad = 0.08 * (np.nanmax(ends) - np.nanmin(ends)) or 1.0
        left, right = np.nanmin(ends) - pad, np.nanmax(ends) + pad
        for scheme, (low, q1, middle, q3, high) in boxes.items():
            axes, y, each = placed[parameter, scheme], np.arange(len(names)), values[scheme]
            axes.axvline(truth, color=INK, linewidth=0.8)
            axes.hlines(y, low, high, shades, linewidth=0.8)
            axes.hlines(y, q1, q3, shades, linewidth=6.5)
            axes.vlines(middle, y - 0.32, y + 0.32, "white", linewidth=0.9)
            row, column = np.nonzero((each < low[:, None]) | (each > high[:, None]))
            axes.plot(each[row, column], row, ".", color=GREY, markersize=1.6)
            for edge, beyond, marker in ((left, each < left, "<"), (right, each > right, ">")):
                if (off := y[beyond.any(axis=1)]).size:
                    axes.plot(
                        np.full(off.size, edge), off, marker, color=INK, markersize=3, clip_on=False
                    )
            axes.set(xlim=(left, right), xlabel=letter)
    return figure


def _box(values: np.ndarray) -> list[float]:
    """Tukey's whiskers and the quartiles, from left to right."""
    if not (values := values[~np.isnan(values)]).size:
        return [math.nan] * 5
    q1, middle, q3 = np.quantile(values, [0.25, 0.5, 0.75])
    near = values[(values >= q1 - _WHISKER * (q3 - q1)) & (values <= q3 + _WHISKER * (q3 - q1))]
    return [near.min(), q1, middle, q3, near.max()]
