"""Zip plots (Morris, White and Crowther, 2019): each replicate's interval, the worst at the top."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.report.style import BLUE, INK, ORANGE, short, wrapped

_LINES, _DOTS, _GAP = 100, 150, 14  # pixels: a panel's height and width, and between panels
_MARGIN = 1.2  # inches, for the schemes' names
_ON_SCALE, _PADDING = 0.99, 1.1  # the share of interval ends that set the scale, and room beyond
_NOMINAL_MISSES = 0.05  # the share of 95% intervals that should miss


def zip_plots(by_scheme: dict[str, pd.DataFrame], names: list[str]) -> Figure:
    """For the estimators `names`, from the estimates of one design and size under each scheme."""
    width, height = _MARGIN + 1.55 * max(len(names), 4), 2 * (0.95 * len(by_scheme) + 0.9) + 0.3
    figure = Figure((width, height))
    space = {"left": _MARGIN / width, "right": (_MARGIN + 1.53 * len(names)) / width}
    space |= {
        "top": 1 - 0.6 / height,
        "bottom": 0.5 / height,
        "hspace": 0.9 / (0.95 * len(by_scheme)),
    }
    for axes, parameter in zip(figure.subplots(2, gridspec_kw=space), SYMBOLS, strict=True):
        of_parameter = [rows[rows["parameter"] == parameter] for rows in by_scheme.values()]
        _mosaic(
            axes, [[rows[rows["estimator"] == name] for name in names] for rows in of_parameter]
        )
        axes.set_yticks(
            (np.arange(len(by_scheme)) + 0.5) * (_LINES + _GAP),
            [wrapped(title, 18) for title in by_scheme],
            fontsize=8,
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

    The panels of a column share a scale, which leaves out the most extreme intervals.
    """
    ends = np.array([[_ranked(rows) for rows in line] for line in panels])
    sizes = np.nan_to_num(np.abs(ends)).transpose(1, 0, 2, 3).reshape(ends.shape[1], -1)
    half_width = np.array(
        [float(f"{_PADDING * np.quantile(column, _ON_SCALE):.2g}") or 1.0 for column in sizes]
    )
    grid = np.linspace(-1, 1, _DOTS) * half_width[:, None, None]
    low, high = ends[..., :1], ends[..., 1:]
    kind = ((low <= grid) & (grid <= high)) * np.where(low * high <= 0, 1, 2)
    kind = np.pad(kind, [(0, 0), (0, 0), (_GAP, 0), (0, _GAP)])
    colours = ListedColormap(["white", BLUE, ORANGE])
    picture = np.block([list(line) for line in kind])
    axes.imshow(picture, colours, vmin=0, vmax=2, aspect="auto", interpolation="none")
    lefts = np.arange(len(half_width)) * (_DOTS + _GAP) - 0.5
    tops = np.arange(len(panels)) * (_LINES + _GAP) + _GAP - 0.5
    axes.vlines(lefts + _DOTS / 2, tops[0], len(picture) - 0.5, INK, linewidth=0.6)
    axes.hlines(
        tops + _NOMINAL_MISSES * _LINES, 0, picture.shape[1] - _GAP, INK, "dotted", linewidth=0.6
    )
    ticks = (lefts[:, None] + _DOTS * np.array([0.25, 0.5, 0.75])).ravel()
    axes.set_xticks(
        ticks,
        [f"{k * r:.3g}".replace("-", "−") for r in half_width for k in (-0.5, 0, 0.5)],
        fontsize=7,
    )
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def _ranked(rows: pd.DataFrame) -> np.ndarray:
    """Interval ends minus the truth, at each centile of |error| / half-width; NaN if none."""
    error, low, high = (
        (rows[["estimate", "ci_low", "ci_high"]].sub(rows["truth"], axis=0)).dropna().T.to_numpy()
    )
    if not error.size:
        return np.full((_LINES, 2), np.nan)
    towards_truth = np.where(error > 0, error - low, high - error)  # that side's half-width
    order = np.argsort(
        -np.abs(error) / np.maximum(towards_truth, np.finfo(float).tiny), kind="stable"
    )
    return np.c_[low, high][order[((np.arange(_LINES) + 0.5) * error.size / _LINES).astype(int)]]
