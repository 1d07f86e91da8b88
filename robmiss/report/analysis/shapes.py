"""The figures of a distribution, of repeated visits, and of gaps in the covariates."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from robmiss.report.analysis.figures import legend, one_panel
from robmiss.report.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, short

_SHADES = (BLUE, ORANGE, GREEN, PURPLE, RED, INK, GREY)
_MOST_VISIT_LABELS, _MOST_COLUMN_LABELS = 5, 4  # that fit side by side


def distribution(rows: pd.DataFrame, method: str, outcome: str) -> Figure:
    """The axis spans the estimate, so that gross errors among the observed cannot squash it."""
    figure, axes = one_panel()
    axes.step(rows["observed"], rows["level"], where="post", color=ORANGE, label="complete cases")
    axes.step(rows["estimated"], rows["level"], where="post", color=BLUE, label=method)
    low, high = rows["estimated"].agg(["min", "max"])
    margin = 0.04 * (high - low) or 1
    axes.set(xlim=(low - margin, high + margin), ylim=(0, 1))
    axes.set(xlabel=short(outcome, 50), ylabel="cumulative proportion")
    axes.grid()
    legend(figure)
    return figure


def _visits(axes: Axes, names: pd.Series) -> None:
    labels = [short(name, 14) for name in names.unique()]
    axes.set_xticks(range(len(labels)), labels, rotation=90 * (len(labels) > _MOST_VISIT_LABELS))


def staying(attendance: pd.DataFrame) -> Figure:
    figure, axes = one_panel()
    groups = attendance.groupby("subjects", sort=False)
    for shade, (name, rows) in zip(cycle(_SHADES), groups, strict=False):
        present = rows["seen"] + rows["missed"]
        share = 100 * present / (present + rows["left"])
        axes.plot(range(len(rows)), share, "o-", color=shade, label=short(name, 22))
    _visits(axes, attendance["visit"])
    axes.set(ylim=(0, 104), ylabel="% still in the study")
    axes.grid(axis="y")
    if 1 < groups.ngroups <= len(_SHADES):
        legend(figure)
    return figure


def visit_means(table: pd.DataFrame, method: str) -> Figure:
    figure, axes = one_panel()
    arms = table.groupby("arm", sort=False)
    for place, (shade, (arm, rows)) in enumerate(zip(cycle(_SHADES), arms, strict=False)):
        x = np.arange(len(rows)) + 0.25 * (place - (arms.ngroups - 1) / 2) / arms.ngroups
        axes.vlines(x, rows["ci_low"], rows["ci_high"], shade, linewidth=1)
        axes.plot(x, rows["estimate"], "o-", color=shade, label=short(arm, 22) or method)
        axes.plot(x, rows["completers"], "o--", color=shade, markerfacecolor="white", linewidth=1)
    axes.plot([], [], "o--", color=GREY, markerfacecolor="white", linewidth=1, label="completers")
    _visits(axes, table["visit"])
    axes.set_ylabel("mean")
    axes.grid(axis="y")
    legend(figure)
    return figure


def patterns(table: pd.DataFrame) -> Figure:
    gaps = table.drop(columns="rows")
    figure, axes = one_panel(1.3 + 0.2 * len(gaps))
    axes.pcolormesh(gaps, cmap=ListedColormap(["#dbe9f3", INK]), vmin=0, vmax=1, edgecolors="white")
    names = [short(name.removeprefix("missing "), 16) for name in gaps]
    axes.set_xticks(
        np.arange(len(names)) + 0.5, names, rotation=90 * (len(names) > _MOST_COLUMN_LABELS)
    )
    axes.set_yticks(np.arange(len(gaps)) + 0.5, [f"{rows:,}" for rows in table["rows"]])
    axes.set(ylim=(len(gaps), 0), ylabel="rows")
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    return figure
