"""The figure for estimands other than μ and σ."""

import numpy as np
from matplotlib.figure import Figure

from robmiss.report.study.grid import COVERAGE_BAND, WIDTH
from robmiss.report.study.results import StudyResults
from robmiss.report.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, panels, short

_MOST_ROWS, _MOST_SCHEMES = 45, 4  # that fit on a page
_LEFT_EDGE = 0.8  # lower coverage is drawn here, so that the band stays wide enough to read
_SHADES, _MARKERS = (BLUE, ORANGE, GREEN, PURPLE, RED, INK), "osD^v<>PX"


def other_coverage(results: StudyResults) -> Figure:
    rows = results.others
    line = rows["design"] + ": " + rows["title"]
    line = line if line.nunique() <= _MOST_ROWS else rows["title"]
    lines = list(line.unique()[:_MOST_ROWS])
    schemes = rows["contamination"].unique()[:_MOST_SCHEMES]
    rows = rows.assign(place=line.map({name: place for place, name in enumerate(lines)}))
    names = [name for name in results.estimators if name in set(rows["estimator"])]
    figure, axes = panels(1, len(schemes), WIDTH, 1.6 + 0.28 * len(lines), sharey=True)
    for panel, scheme in zip(axes[0], schemes, strict=True):
        panel.axvspan(*COVERAGE_BAND, color=GREY, alpha=0.3, linewidth=0)
        for k, name in enumerate(names):
            points = rows[(rows["contamination"] == scheme) & (rows["estimator"] == name)]
            panel.plot(
                points["coverage"].clip(lower=_LEFT_EDGE),
                points["place"] + 0.6 * ((k + 0.5) / len(names) - 0.5),
                _MARKERS[k % len(_MARKERS)],
                color=_SHADES[k % len(_SHADES)],
                markersize=3.5,
                clip_on=False,
                label=short(name) if scheme == schemes[0] else None,
            )
        panel.set(
            title=scheme, xlim=(_LEFT_EDGE, 1), xlabel="coverage", ylim=(len(lines) - 0.5, -0.5)
        )
        panel.set_yticks(np.arange(len(lines)), [short(name, 44) for name in lines])
        panel.grid(axis="y")
    figure.legend(loc="outside upper center", ncols=min(len(names), 5))
    return figure
