"""Figures of a distribution, a trial's visits and sensitivity analyses, and covariates' gaps."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from robmiss.report.analysis.figures import legend, one_panel
from robmiss.report.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, short

_SHADES = (BLUE, ORANGE, GREEN, PURPLE, RED, INK, GREY)
_LEVEL = 0.05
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
    groups = attendance.groupby("arm", sort=False)
    for shade, (name, rows) in zip(cycle(_SHADES), groups, strict=False):
        share = [100, *(100 - 100 * rows["left"] / rows["subjects"])]
        axes.plot(range(len(share)), share, "o-", color=shade, label=short(name, 22))
    _visits(axes, pd.Series(["start", *attendance["visit"]]))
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


def visit_effects(table: pd.DataFrame, null: float, label: str) -> Figure:
    figure, axes = one_panel()
    arms = table.groupby("arm", sort=False)
    for place, (arm, rows) in enumerate(arms):
        shade = _SHADES[(place + 1) % len(_SHADES)]  # as in the plot of the means
        x = np.arange(len(rows)) + 0.25 * (place - (arms.ngroups - 1) / 2) / arms.ngroups
        axes.vlines(x, rows["ci_low"], rows["ci_high"], shade, linewidth=1.5)
        axes.plot(x, rows["estimate"], "o", color=shade, label=short(arm, 22))
    axes.axhline(null, color=GREY, linewidth=0.8)
    _visits(axes, table["visit"])
    axes.set_ylabel(label)
    axes.margins(x=0.12)
    legend(figure)
    return figure


def departures(table: pd.DataFrame) -> Figure:
    """A forest plot of one effect under each assumption. The first is the main analysis."""
    figure, axes = one_panel(0.8 + 0.28 * len(table))
    places, shades = np.arange(len(table)), [GREEN, *[BLUE] * (len(table) - 1)]
    axes.hlines(places, table["ci_low"], table["ci_high"], shades, linewidth=2)
    axes.scatter(table["estimate"], places, color=shades, zorder=3)
    axes.axvline(table["null"].iloc[0], color=INK, linewidth=0.8)
    axes.set_yticks(places, table["analysis"])
    axes.set(ylim=(len(table) - 0.4, -0.6), xlabel=short(table["parameter"].iloc[0], 40))
    axes.grid(axis="x")
    return figure


def tipping_grid(table: pd.DataFrame, arms: Sequence[str]) -> Figure:
    """Each cell has its p-value, and if that is under 0.05, a shade for the effect's sign."""
    p = table.pivot(index="delta_control", columns="delta_treated", values="p")
    sides = table.assign(side=np.sign(table["estimate"] - table["null"]) * (table["p"] < _LEVEL))
    side = sides.pivot(index="delta_control", columns="delta_treated", values="side")
    figure, axes = one_panel(4.2)
    shades = ListedColormap(["#a9cfe8", "#f4f4f4", "#f5d08c"])
    axes.pcolormesh(side, cmap=shades, vmin=-1, vmax=1, edgecolors="white")
    for (row, column), value in np.ndenumerate(p.to_numpy()):
        text = "" if np.isnan(value) else "<.001" if value < 0.001 else f"{value:.3f}".lstrip("0")
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", fontsize=6.5)
    for set_ticks, deltas in ((axes.set_xticks, p.columns), (axes.set_yticks, p.index)):
        set_ticks(np.arange(len(deltas)) + 0.5, [f"{k:g}".replace("-", "−") for k in deltas])
    axes.set(
        xlabel=short(f"δ for {' or '.join(arms[1:])}", 50), ylabel=short(f"δ for {arms[0]}", 40)
    )
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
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
