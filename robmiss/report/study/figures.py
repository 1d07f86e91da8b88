"""The figures that span a simulation study's designs."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.report.study.charts import chart
from robmiss.report.study.findings import SD_AGREEMENT
from robmiss.report.study.grid import COVERAGE_BAND, ERROR_BARS, WIDTH, grid, legend
from robmiss.report.study.guide import guide
from robmiss.report.study.others import other_coverage
from robmiss.report.study.ranking import rankings
from robmiss.report.study.results import SCENARIO, StudyResults
from robmiss.report.study.selection import Selection
from robmiss.report.study.views import FigureView
from robmiss.report.style import (
    BLUE,
    GREY,
    INK,
    RED,
    colour,
    line_style,
    panels,
    short,
    wrapped,
)

_LARGEST_LOSS = 300  # on an axis; a triangle marks any beyond
_SCHEMES_ACROSS = 4  # examples that fit side by side
Drawers = dict[str, Callable[[], Figure]]


def study_figures(results: StudyResults, examples: pd.DataFrame | None) -> Drawers:
    """How to draw each, by its name."""
    drawers: Drawers = {}
    if not results.study.designs:
        return drawers
    if len(results.others):
        drawers["estimands"] = lambda: other_coverage(results)
    if ranked := [each for each in rankings(results) if each.pairs["estimator"].nunique() > 1]:
        drawers["guide"] = lambda: guide(results, ranked)
    for name, view in standard_figures(results).items():
        drawers[name] = partial(_chart, results, view)
    if examples is None:
        return drawers
    summary, fullest, losses = results.summary, results.fullest, results.losses
    scaled = fullest.assign(**fullest[["rmse", "rmse_mcse"]].div(fullest["spread"], axis=0))
    drawers |= {
        "coverage": lambda: _dots(results, summary, "coverage", "coverage of {}", COVERAGE_BAND),
        "schemes": lambda: _schemes(results, examples),
    }
    if scaled["rmse"].notna().any():
        drawers["overview"] = lambda: _dots(results, scaled, "rmse", "RMSE of {} / true σ")
    if len(losses):
        drawers["loss"] = lambda: _dots(results, losses, "loss", "loss for {}", log=True)
    for (design, scheme), rows in results.breakdowns.items():
        drawers[f"breakdown.{design}.{scheme}"] = partial(_breakdown, rows)
    if len(results.published):
        drawers["published"] = lambda: _published(results)
    return drawers


def standard_figures(results: StudyResults) -> dict[str, FigureView]:
    """A nested-loop plot; and for a grid, the RMSE and the coverage across its factors."""
    study, views = results.study, {}
    leading = {name for design in study.designs for name in results.leading_in(design)}
    where: dict[str, Any] = {"estimator": [name for name in study.estimators if name in leading]}
    if results.designs:
        where["parameter"] = list(SYMBOLS)
    if len(results.whole_summary.drop_duplicates(SCENARIO)) > 1:
        views["nested-loop"] = FigureView(kind="nested_loop", where=where, log=True)
    for measure in ("rmse", "coverage") if study.factors.levels else ():
        x = max(reversed(study.factors.levels), key=lambda name: len(study.factors.levels[name]))
        views[f"factors-{measure}"] = FigureView(measure=[measure], where=where, x=[x])
    return views


def chosen_figures(results: StudyResults, views: Mapping[str, FigureView]) -> Drawers:
    return {name: partial(_chart, results, view) for name, view in views.items()}


def _chart(results: StudyResults, view: FigureView) -> Figure:
    return chart(Selection(results, view))


def _dots(
    results: StudyResults,
    rows: pd.DataFrame,
    measure: str,
    axis: str,
    band: tuple[float, float] | None = None,
    log: bool = False,
) -> Figure:
    """A panel for each size and scheme, a line for each estimator, and a dot for each design."""
    names = [name for name in results.estimators if name in set(rows["estimator"])]
    titles = {
        key: results.scenario_title(None, *key)
        for key, _ in rows.groupby(["n", "contamination"], sort=False)
    }
    figure, placed = grid(titles, {name: results.estimators[name].method for name in names})
    rows = rows[rows[measure] > 0] if log else rows
    # The designs are spread a little about each line, so that their error bars can be seen.
    spread = (pd.factorize(rows["design"])[0] + 0.5) / max(rows["design"].nunique(), 1) - 0.5
    rows = rows.assign(y=rows["estimator"].map(names.index).astype(float) + 0.6 * spread)
    for (parameter, (n, scheme)), axes in placed.items():
        of_parameter = rows[rows["parameter"] == parameter]
        part = of_parameter[(of_parameter["n"] == n) & (of_parameter["contamination"] == scheme)]
        x, reach, values = (
            part[measure],
            ERROR_BARS * part[f"{measure}_mcse"],
            of_parameter[measure],
        )
        axes.hlines(
            part["y"], x - reach, x + reach, list(map(colour, part["method"])), linewidth=0.5
        )
        _scatter(axes, x, part["y"], part["method"], 3.5, 0.8)
        axes.set_xlabel(axis.format(results.parameter_titles.get(parameter, "")))
        if band:
            axes.axvspan(*band, color=GREY, alpha=0.3, linewidth=0, zorder=0)
            axes.set_xlim(min(0.85, values.min() - 0.03), 1.02)
        elif log:
            axes.axvline(1, color=INK, linewidth=0.8, zorder=0)
            low, high = min(0.7, values.min()) / 1.1, np.clip(values.max(), 10, _LARGEST_LOSS) * 1.2
            beyond = part.loc[x > high, "y"]
            axes.plot([high] * len(beyond), beyond, ">", color=INK, markersize=3, clip_on=False)
            axes.set(xscale="log", xlim=(low, high))
            axes.xaxis.set(
                major_locator=LogLocator(subs=(1, 3) if high < 300 * low else (1,)),
                major_formatter=lambda value, _: f"{value:g}",
                minor_locator=NullLocator(),
            )
        elif values.max() > 0:
            axes.set_xlim(0, 1.1 * values.max())
    return figure


def _scatter(
    axes: Axes, x: pd.Series, y: pd.Series, methods: Iterable[str], size: float, alpha: float
) -> None:
    """One colour at a time, which is far faster to save than a colour for each dot."""
    shades = pd.Index(map(colour, methods))
    for shade in shades.unique():
        chosen = shades == shade
        axes.plot(
            x[chosen], y[chosen], "o", color=shade, markersize=size, markeredgewidth=0, alpha=alpha
        )


def _schemes(results: StudyResults, examples: pd.DataFrame) -> Figure:
    """Outcomes against a linear predictor, with a histogram of those that are seen."""
    schemes = examples["scheme"].unique()
    shades = {"missing": GREY, "observed": BLUE, "gross error": RED}
    high = math.ceil(len(schemes) / _SCHEMES_ACROSS)
    wide = math.ceil(len(schemes) / high)
    figure, axes = panels(
        high, 2 * wide, WIDTH, 0.6 + 2.6 * high, sharey=True, width_ratios=[4, 1] * wide
    )
    for unused in axes.flat[2 * len(schemes) :]:
        unused.remove()
    for scheme, (scatter, histogram) in zip(schemes, axes.reshape(-1, 2), strict=False):
        example = examples[examples["scheme"] == scheme]
        kinds = {kind: example[example["kind"] == kind] for kind in shades}
        for kind, rows in kinds.items():
            look = {"linewidths": 0, "alpha": 0.7, "label": kind if scheme == schemes[0] else None}
            scatter.scatter(rows["predictor"], rows["y"], 7, shades[kind], rasterized=True, **look)
        title = wrapped(results.title("contamination", scheme), 28)
        scatter.set(title=title, xlabel="predicted outcome")
        histogram.hist(
            [kinds["gross error"]["y"], kinds["observed"]["y"]],
            40,
            color=[RED, BLUE],
            histtype="stepfilled",
            stacked=True,
            orientation="horizontal",
        )
        histogram.axis("off")
    for first in axes[:, 0]:
        first.set_ylabel("outcome")
    figure.legend(loc="outside upper center", ncols=3, markerscale=2)
    return figure


def _breakdown(rows: pd.DataFrame) -> Figure:
    sizes, names = rows["n"].unique(), list(rows["estimator"].unique())
    figure, axes = panels(len(sizes), 2, WIDTH, 0.4 + 3.4 * len(sizes))
    for panel, (n, parameter) in zip(axes.flat, product(sizes, SYMBOLS), strict=True):
        part = rows[(rows["n"] == n) & (rows["parameter"] == parameter)]
        for name, line in part.groupby("estimator", sort=False):
            x, errors = 100 * line["share_struck"], ERROR_BARS * line["bias_mcse"]
            panel.errorbar(x, line["bias"], errors, **line_style(names.index(name)))
        panel.axhline(0, color=INK, linewidth=0.8)
        panel.set(xlabel="% of values contaminated", ylabel=f"bias of {SYMBOLS[parameter]}")
        panel.set_title(f"n = {n:,}")
    handles = [Line2D([], [], **line_style(place)) for place in range(len(names))]
    figure.legend(handles, map(short, names), loc="outside right center")
    return figure


def _published(results: StudyResults) -> Figure:
    figure, axes = panels(1, 2, WIDTH, 4.2)
    rows = results.published
    methods = [results.estimators[name].method for name in rows["estimator"]]
    for panel, (measure, title) in zip(
        axes[0], {"bias": "bias", "sd": "standard deviation"}.items(), strict=True
    ):
        panel.axline((0, 0), slope=1, color=GREY, linewidth=0.8, zorder=0)
        _scatter(panel, rows[f"paper_{measure}"], rows[measure], methods, 3.5, 0.6)
        panel.set(xlabel=f"published {title}", ylabel=f"{title} in this study")
    for slope in (1 - SD_AGREEMENT, 1 + SD_AGREEMENT):
        axes[0, 1].axline((0, 0), slope=slope, color=GREY, linewidth=0.8, linestyle="--", zorder=0)
    legend(figure, methods, "outside upper center")
    return figure
