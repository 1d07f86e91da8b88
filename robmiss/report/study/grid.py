"""The layout that a study's larger figures share."""

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.report.style import FAMILIES, family, short, wrapped

WIDTH, _ACROSS = 10.5, 5  # inches, and the most panels that fit in them
COVERAGE_BAND = (0.925, 0.975)  # error rates from 0.5 to 1.5 times the nominal 5%
ERROR_BARS = 1.96  # Monte Carlo errors on each side, for a 95% interval
_LETTERS_PER_INCH = 12  # of a title
_NAME: dict[str, Any] = {"fontsize": 8, "ha": "right", "va": "center_baseline"}


def grid(
    titles: Mapping[Any, str], methods: Mapping[str, str]
) -> tuple[Figure, dict[tuple[str, Any], Axes]]:
    """A panel for each parameter and each key of `titles`, with the estimators down the side.

    `methods` maps each estimator to its method.
    """
    names, lines = list(methods), math.ceil(len(titles) / _ACROSS)
    across, margin = math.ceil(len(titles) / lines), 0.3 + 0.075 * max(len(short(n)) for n in names)
    letters = int(_LETTERS_PER_INCH * (WIDTH - margin) / across)
    titles = {key: wrapped(title, letters) for key, title in titles.items()}
    above = 0.15 * max(title.count("\n") for title in titles.values())  # inches, for their lines
    height = 2 * lines * (0.85 + above + 0.15 * len(names)) + 0.3
    # Fixed margins: working them out from so many labels would take longer than the drawing.
    figure = Figure((WIDTH, height))
    spacing = {
        "left": margin / WIDTH,
        "right": 0.985,
        "top": 1 - (0.6 + above) / height,
        "bottom": 0.5 / height,
    }
    spacing |= {"wspace": 0.1, "hspace": (0.85 + above) / (0.15 * len(names))}
    layout, placed = figure.add_gridspec(2 * lines, across, **spacing), {}
    for row, parameter in enumerate(SYMBOLS):
        for index, (key, title) in enumerate(titles.items()):
            axes = placed[parameter, key] = figure.add_subplot(
                layout[row * lines + index // across, index % across]
            )
            axes.yaxis.set_visible(False)  # and for the same reason, plain text and no ticks
            beside = offset_copy(axes.get_yaxis_transform(), figure, -3.5, units="points")
            for place, name in enumerate(names if index % across == 0 else ()):
                axes.text(0, place, short(name), transform=beside, **_NAME)
            axes.xaxis.set_label_coords(0.5, 0, offset_copy(axes.transAxes, figure, y=-0.28))
            axes.set_ylim(len(names) - 0.4, -0.6)
            axes.set_title(title, y=1)
            axes.locator_params(axis="x", nbins=4)
            axes.hlines(
                range(len(names)),
                0,
                1,
                "#eef0f2",
                linewidth=0.6,
                zorder=0,
                transform=axes.get_yaxis_transform(),
            )
    legend(figure, list(methods.values()), "upper center")
    return figure, placed


def legend(figure: Figure, methods: list[str], where: str) -> None:
    present = set(map(family, methods))
    handles = [
        Patch(color=shade, label=name) for name, shade in FAMILIES.items() if name in present
    ]
    figure.legend(handles=handles, loc=where, ncols=4)  # type: ignore[call-overload]
