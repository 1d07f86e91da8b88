"""Zip plots (Morris, White and Crowther, 2019): each replicate's interval, the worst at the top."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.report.style import BLUE, INK, ORANGE, short

_LINES, _DOTS, _GAP = 100, 150, 14  # of one panel, down and across; and between panels
_MARGIN = 1.0  # inches, for the schemes' names


def zip_plots(cells: dict[str, pd.DataFrame], names: list[str]) -> Figure:
    """Of these estimators, for one design and size, whose rows under each scheme are in `cells`."""
    width, height = _MARGIN + 1.55 * max(len(names), 4), 2 * (0.95 * len(cells) + 0.9) + 0.3
    figure = Figure((width, height))
    space = {"left": _MARGIN / width, "right": (_MARGIN + 1.53 * len(names)) / width}
    space |= {"top": 1 - 0.6 / height, "bottom": 0.5 / height, "hspace": 0.9 / (0.95 * len(cells))}
    for axes, parameter in zip(figure.subplots(2, gridspec_kw=space), SYMBOLS, strict=True):
        own = [cell[cell["parameter"] == parameter] for cell in cells.values()]
        _mosaic(axes, [[rows[rows["estimator"] == name] for name in names] for rows in own])
        axes.set_yticks(
            (np.arange(len(cells)) + 0.5) * (_LINES + _GAP), [short(c, 14) for c in cells]
        )
        axes.set_xlabel(f"interval minus the true {SYMBOLS[parameter]}")
        for place, name in enumerate(names):
            axes.text(
                place * (_DOTS + _GAP) + _DOTS / 2, 0, short(name, 20), ha="center", va="bottom"
            )
    kinds = [Patch(color=BLUE, label="covers"), Patch(color=ORANGE, label="misses")]
    figure.legend(handles=kinds, loc="upper center", ncols=2)
    return figure


def _mosaic(axes: Axes, panels: list[list[pd.DataFrame]]) -> None:
    """One picture for all the panels, which is far faster than axes for each.

    A column has one scale, set by all but its wildest intervals.
    """
    ends = np.array([[_ranked(rows) for rows in line] for line in panels])
    sizes = np.nan_to_num(np.abs(ends)).transpose(1, 0, 2, 3).reshape(ends.shape[1], -1)
    reach = np.array([float(f"{1.1 * np.quantile(own, 0.99):.2g}") or 1.0 for own in sizes])
    grid = np.linspace(-1, 1, _DOTS) * reach[:, None, None]
    low, high = ends[..., :1], ends[..., 1:]
    kind = ((low <= grid) & (grid <= high)) * np.where(low * high <= 0, 1, 2)
    kind = np.pad(kind, [(0, 0), (0, 0), (_GAP, 0), (0, _GAP)])
    colours = ListedColormap(["white", BLUE, ORANGE])
    picture = np.block([list(line) for line in kind])
    axes.imshow(picture, colours, vmin=0, vmax=2, aspect="auto", interpolation="none")
    lefts = np.arange(len(reach)) * (_DOTS + _GAP) - 0.5
    tops = np.arange(len(panels)) * (_LINES + _GAP) + _GAP - 0.5
    axes.vlines(lefts + _DOTS / 2, tops[0], len(picture) - 0.5, INK, linewidth=0.6)
    axes.hlines(tops + 0.05 * _LINES, 0, picture.shape[1] - _GAP, INK, "dotted", linewidth=0.6)
    ticks = (lefts[:, None] + _DOTS * np.array([0.25, 0.5, 0.75])).ravel()
    axes.set_xticks(
        ticks, [f"{k * r:.3g}".replace("-", "−") for r in reach for k in (-0.5, 0, 0.5)], fontsize=7
    )
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def _ranked(rows: pd.DataFrame) -> np.ndarray:
    """Intervals less the truth, at each centile of how far they miss it; or else NaN."""
    error, low, high = (
        (rows[["estimate", "ci_low", "ci_high"]].sub(rows["truth"], axis=0)).dropna().T.to_numpy()
    )
    if not error.size:
        return np.full((_LINES, 2), np.nan)
    arm = np.where(error > 0, error - low, high - error)  # the one towards the truth
    order = np.argsort(-np.abs(error) / np.maximum(arm, 1e-300), kind="stable")
    return np.c_[low, high][order[((np.arange(_LINES) + 0.5) * error.size / _LINES).astype(int)]]
