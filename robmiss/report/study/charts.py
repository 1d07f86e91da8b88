"""The figures that a config lays out: lines across a factor, or a nested-loop plot.

The nested-loop plot is Rücker and Schwarzer's (2014). Its axis runs through every combination of
some factors, as nested loops would, and the steps beneath it show each one's level.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from robmiss.report.study.grid import ERROR_BARS
from robmiss.report.study.selection import NO_LEVEL, Selection, split
from robmiss.report.study.views import FigureView
from robmiss.report.style import GREY, INK, line_style, panels, short, wrapped
from robmiss.simulation.performance import LEVEL

_IDEAL = {"bias": 0, "coverage": 1 - LEVEL, "power": LEVEL, "loss": 1}  # marked by a line
_SHARES = ("coverage", "power", "failed")
_OWN_SCALE = {"measure", "parameter", "design"}  # panels that differ in these share no axis
_PANEL, _LOOP_PANEL, _LOOP_LINE = (2.7, 2.2), (9.5, 3.0), 0.42  # inches
_MOST_ACROSS = 4  # panels, where they wrap
_DODGE = 0.25  # of the least gap between levels, over which the lines' points are spread


def chart(selection: Selection) -> Figure:
    view = selection.view
    assert isinstance(view, FigureView)
    lines = view.lines or selection.take("estimator")
    of_scenario = [name for name in selection.unplaced if name not in ("parameter", "measure")]
    if view.kind == "nested_loop":
        figure = _nested_loop(selection, view.x or selection.take(*of_scenario) or ["n"], lines)
    else:
        (x,) = view.x or selection.take(*of_scenario[-1:]) or ["n"]
        figure = _lines(selection, x, lines)
    series = _styles(selection, lines)
    labels = [short(selection.heading(lines, levels), 60) for levels in series]
    if lines and series:
        handles = [Line2D([], [], **style) for style in series.values()]
        across = int(figure.get_figwidth() // (0.7 + 0.075 * max(map(len, labels)))) or 1
        figure.legend(handles, labels, loc="outside upper center", ncols=across)
        figure.set_figheight(figure.get_figheight() + 0.22 * np.ceil(len(labels) / across))
    for axes in (each for each in figure.axes if view.log and each.axison):
        if not (selection.rows["value"].dropna() > 0).any() or not axes.dataLim.y1 > 0:
            continue
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.yaxis.set_minor_formatter(_few_minor_labels(axes))
    return figure


def _few_minor_labels(axes: Axes) -> Any:
    """On a log axis: every minor tick's within a decade, those at 2 and 5 within three."""
    low, high = axes.get_ylim()
    digits = "23456789" if high < 4 * low else "25" if high < 1000 * low else ""
    return lambda value, _: f"{value:g}" if f"{value:e}"[0] in digits else ""


def _lines(selection: Selection, x: str, lines: list[str]) -> Figure:
    view, rows = selection.view, selection.rows
    down = view.rows + selection.take("parameter", "measure")
    facets = view.facets + selection.unplaced
    across = view.columns or facets[-1:]
    down += [name for name in facets if name not in across]
    in_rows, in_columns = (
        [levels for levels, _ in split(rows, by)] or [()] for by in (down, across)
    )
    # Without a factor of their own for the rows, many columns wrap.
    wide = len(in_columns) if down else min(len(in_columns), _MOST_ACROSS)
    high = math.ceil(len(in_rows) * len(in_columns) / wide)
    shared = "row" if _OWN_SCALE.isdisjoint(across) else False
    figure, grid = panels(high, wide, 0.8 + _PANEL[0] * wide, 0.4 + _PANEL[1] * high, sharey=shared)
    for axes in grid.flat:
        axes.set_axis_off()

    levels = [level for (level,), _ in split(rows, [x])]
    numeric = not any(isinstance(level, str) for level in levels)
    places = dict(zip(levels, levels if numeric else range(len(levels)), strict=True))
    gap = min(np.diff(sorted(places.values())), default=1)
    for key, part in split(rows, down + across) if len(rows) else ():
        row, column = in_rows.index(key[: len(down)]), in_columns.index(key[len(down) :])
        axes = grid.flat[row * len(in_columns) + column]
        for offset, style, points in _series(selection, part.sort_values(x), lines):
            at = np.array([places[level] for level in points[x]]) + _DODGE * gap * offset
            style |= {} if numeric else {"linestyle": "none"}
            axes.errorbar(at, points["value"], _bars(points), elinewidth=0.9, **style)
        labels = [wrapped(short(selection.label(x, level)), 12) for level in levels]
        axes.set_xticks(list(places.values()), labels, rotation=90 * (len(labels) > 6))
        axes.set_xlabel(selection.title(x))
        _finish(axes, selection, part, dict(zip(down + across, key, strict=True)), width=38)
        if shared and column % wide:
            axes.set_ylabel("")
    return figure


def _nested_loop(selection: Selection, loops: list[str], lines: list[str]) -> Figure:
    view, rows = selection.view, selection.rows
    facets = view.rows + view.columns + view.facets + selection.unplaced
    steps, parts = [levels for levels, _ in split(rows, loops)], list(split(rows, facets))
    heights = [*[_LOOP_PANEL[1]] * len(parts), _LOOP_LINE * len(loops)]
    size = _LOOP_PANEL[0], sum(heights) + 0.3
    figure, grid = panels(len(heights), 1, *size, sharex=True, height_ratios=heights)
    edges, place_of = np.arange(len(steps) + 1), {key: k for k, key in enumerate(steps)}
    for axes, (key, part) in zip(grid.flat, parts if len(rows) else (), strict=False):
        for offset, style, points in _series(selection, part, lines):
            at = np.array([place_of[each] for each in points[loops].itertuples(False, None)])
            values = np.full(len(steps), np.nan)
            values[at] = points["value"]
            axes.stairs(
                values, edges, baseline=None, color=style["color"], linestyle=style["linestyle"]
            )
            style |= {"linestyle": "none", "markersize": 2.5}
            errors = _bars(points)
            axes.errorbar(at + 0.5 + 0.7 * offset, points["value"], errors, elinewidth=0.7, **style)
        _finish(axes, selection, part, dict(zip(facets, key, strict=True)), width=120)
        axes.set_xticks([])

    key_axes = grid.flat[-1]
    for depth, name in enumerate(loops if steps else ()):
        levels = [level for (level,), _ in split(rows, [name])]
        ranks = np.array([levels.index(step[depth]) for step in steps]) / max(len(levels) - 1, 1)
        key_axes.stairs(0.45 * ranks - depth, edges, baseline=None, color=INK, linewidth=0.8)
        text = f"{selection.title(name)}: {', '.join(selection.label(name, k) for k in levels)}"
        key_axes.text(0, 0.52 - depth, short(text, 150), fontsize=8)
    key_axes.set(xlim=(0, len(steps) or 1), ylim=(0.9 - len(loops), 0.9))
    key_axes.set_axis_off()
    return figure


def _series(
    selection: Selection, part: pd.DataFrame, lines: list[str]
) -> Iterator[tuple[float, dict[str, Any], pd.DataFrame]]:
    """Each line's offset, from −½ to ½, its style, and its points in this part of the rows."""
    styles = _styles(selection, lines)
    for levels, points in split(part, lines):
        yield (list(styles).index(levels) + 0.5) / len(styles) - 0.5, styles[levels], points


def _styles(selection: Selection, lines: list[str]) -> dict[tuple[Any, ...], dict[str, Any]]:
    """Of each line. An estimator has the same in every figure, whichever others are shown."""
    every = [levels for levels, _ in split(selection.rows, lines)]
    if lines == ["estimator"]:
        return {levels: line_style(selection.estimators.index(levels[0])) for levels in every}
    return {levels: line_style(place) for place, levels in enumerate(every)}


def _bars(points: pd.DataFrame) -> np.ndarray:
    """How far they go below and above each point. A share's stay between 0 and 1."""
    value, reach = points["value"].to_numpy(), ERROR_BARS * points["mcse"].to_numpy()
    room = np.where(points["measure"].isin(_SHARES), [value, 1 - value], np.inf)
    return np.minimum(reach, room)


def _finish(
    axes: Axes, selection: Selection, part: pd.DataFrame, levels: dict[str, Any], width: int
) -> None:
    """The measure and the parameter go on the vertical axis, if the panel has only one of each."""
    single = {k: part[k].iat[0] for k in ("measure", "parameter") if part[k].nunique() == 1}
    titled = {k: level for k, level in levels.items() if k not in single and level != NO_LEVEL}
    axes.set_axis_on()
    axes.set_title(wrapped(selection.heading(list(titled), titled.values()), width), fontsize=9)
    axes.set_ylabel(" of ".join(selection.label(*each) for each in single.items()))
    if single.get("measure") in _IDEAL:
        axes.axhline(_IDEAL[single["measure"]], color=GREY, linewidth=0.8, zorder=0)
