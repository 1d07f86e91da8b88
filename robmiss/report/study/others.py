"""The figure for estimands other than μ and σ."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from robmiss.report.study.grid import COVERAGE_BAND, ERROR_BARS, WIDTH
from robmiss.report.study.results import StudyResults
from robmiss.report.style import GREY, line_style, panels, short, wrapped

_MOST_ROWS, _ACROSS = 45, 4  # that fit on a page; with more rows, the designs share them
_LEFT_EDGE = 0.8  # lower coverage is drawn here, so that the band stays wide enough to read


def other_coverage(results: StudyResults) -> Figure:
    rows = results.others
    line = rows["design"] + ": " + rows["title"]
    line = line if line.nunique() <= _MOST_ROWS else rows["title"]
    if line.nunique() > _MOST_ROWS:
        line = line.mask(rows["quantity"].isin(["intercept", "slope"]), rows["quantity"] + "s")
    lines = list(line.unique())
    rows = rows.assign(place=line.map({name: place for place, name in enumerate(lines)}))
    names = [name for name in results.estimators if name in set(rows["estimator"])]
    dots: dict[str, Any] = {"linestyle": "none", "markersize": 3.5}
    styles = [line_style(place) | dots for place in range(len(names))]
    parts = list(rows.groupby(["n", "contamination"], sort=False))
    high, wide = math.ceil(len(parts) / _ACROSS), min(len(parts), _ACROSS)
    figure, axes = panels(high, wide, WIDTH, high * (1.2 + 0.28 * len(lines)) + 0.4, sharey=True)
    for panel, ((n, scheme), part) in zip(axes.flat, parts, strict=False):
        panel.axvspan(*COVERAGE_BAND, color=GREY, alpha=0.3, linewidth=0)
        for k, (name, style) in enumerate(zip(names, styles, strict=True)):
            points = part[part["estimator"] == name]
            x, y = points["coverage"], points["place"] + 0.6 * ((k + 0.5) / len(names) - 0.5)
            reach = ERROR_BARS * points["coverage_mcse"]
            panel.hlines(y, x - reach, x + reach, style["color"], linewidth=0.6)
            panel.plot(x.clip(lower=_LEFT_EDGE), y, clip_on=False, **style)
        title = wrapped(results.scenario_title(None, n, scheme), 28)
        panel.set(
            title=title, xlim=(_LEFT_EDGE, 1), xlabel="coverage", ylim=(len(lines) - 0.5, -0.5)
        )
        panel.set_yticks(np.arange(len(lines)), [short(name, 44) for name in lines])
        panel.grid(axis="y")
    for panel in axes.flat[len(parts) :]:
        panel.remove()
    handles = [Line2D([], [], **style) for style in styles]
    figure.legend(handles, map(short, names), loc="outside upper center", ncols=min(len(names), 5))
    return figure
