"""The figures that span a simulation study's designs."""

import textwrap
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import LogLocator, NullLocator

from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.report.study.findings import SD_AGREEMENT, TIE, guide
from robmiss.report.study.grid import COVERAGE_BAND, WIDTH, grid, legend
from robmiss.report.study.others import other_coverage
from robmiss.report.study.results import StudyResults
from robmiss.report.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    colour,
    panels,
    short,
)

_DARKEST = 8  # times the best method's RMSE, at which the guide's colour scale ends


def study_figures(
    results: StudyResults, examples: pd.DataFrame | None
) -> dict[str, Callable[[], Figure]]:
    """How to draw each, by its name."""
    drawers: dict[str, Callable[[], Figure]] = {}
    if results.study.designs and len(results.others):
        drawers["estimands"] = lambda: other_coverage(results)
    if examples is None:
        return drawers
    summary, fullest, losses = results.summary, results.fullest, results.losses
    error, covered = fullest["rmse"] / fullest["spread"], summary["coverage"]
    drawers |= {
        "overview": lambda: _dots(results, fullest.assign(value=error), "RMSE of {} / true σ"),
        "coverage": lambda: _dots(
            results, summary.assign(value=covered), "coverage of {}", band=COVERAGE_BAND
        ),
        "schemes": lambda: _schemes(examples),
    }
    if len(table := guide(results)) > 1:
        drawers["guide"] = lambda: _guide(table)
    if len(losses):
        rows = losses.assign(value=losses["loss"])
        drawers["loss"] = lambda: _dots(results, rows, "loss for {}", log=True)
    drawers |= {
        name: partial(_breakdown, breakdown) for name, breakdown in results.breakdowns.items()
    }
    if len(results.published):
        drawers["published"] = lambda: _published(results)
    return drawers


def _guide(table: pd.DataFrame) -> Figure:
    """A heat map of each method's relative RMSE, narrow enough for a phone."""
    methods, situations = table.shape
    figure, placed = panels(1, 1, max(1.7 + 0.52 * methods, 4), 0.6 + 0.4 * situations)
    axes, values = placed[0, 0], table.T.to_numpy()
    shades = LinearSegmentedColormap.from_list("", ["#f7f8f9", ORANGE, RED])
    axes.pcolormesh(np.log(values), cmap=shades, vmin=0, vmax=np.log(_DARKEST), edgecolors="white")
    for (row, column), value in np.ndenumerate(values):
        best = value < TIE
        text = "–" if np.isnan(value) else f"{value:.{int(round(value, 1) < 10)}f}"
        weight = "bold" if best else "normal"
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", weight=weight)
        if best:
            look: dict[str, Any] = {"facecolor": "#bfe6da", "edgecolor": "white"}
            axes.add_patch(Rectangle((column, row), 1, 1, **look))
    labels = [textwrap.fill(short(name, 44), 23) for name in table.columns]
    axes.set_yticks(np.arange(situations) + 0.5, labels)
    labels = [textwrap.fill(short(name, 14), 7) for name in table.index]
    axes.set_xticks(np.arange(methods) + 0.5, labels, fontsize=8)
    axes.invert_yaxis()
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    return figure


def _dots(
    results: StudyResults,
    rows: pd.DataFrame,
    axis: str,
    band: tuple[float, float] | None = None,
    log: bool = False,
) -> Figure:
    """The column `value` for each estimator, a dot for each design and size."""
    names = [name for name in results.estimators if name in set(rows["estimator"])]
    rows = rows[rows["contamination"].isin(results.main_schemes)]
    rows = rows[rows["value"] > 0] if log else rows
    figure, placed = grid(results.main_schemes, {k: results.estimators[k].method for k in names})
    for (parameter, scheme), axes in placed.items():
        of_parameter = rows[rows["parameter"] == parameter]
        in_scheme = of_parameter[of_parameter["contamination"] == scheme]
        _scatter(
            axes,
            in_scheme["value"],
            in_scheme["estimator"].map(names.index),
            in_scheme["method"],
            4,
            0.7,
        )
        axes.set_xlabel(axis.format(SYMBOLS[parameter]))
        if band:
            axes.axvspan(*band, color=GREY, alpha=0.3, linewidth=0, zorder=0)
            axes.set_xlim(min(0.85, of_parameter["value"].min() - 0.03), 1.02)
        elif log:
            axes.axvline(1, color=INK, linewidth=0.8, zorder=0)
            low, high = (
                min(0.7, of_parameter["value"].min()) / 1.1,
                max(10, of_parameter["value"].max()) * 1.2,
            )
            axes.set(xscale="log", xlim=(low, high))
            axes.xaxis.set(
                major_locator=LogLocator(subs=(1, 3) if high < 300 * low else (1,)),
                major_formatter=lambda value, _: f"{value:g}",
                minor_locator=NullLocator(),
            )
        elif of_parameter["value"].max() > 0:
            axes.set_xlim(0, 1.05 * of_parameter["value"].max())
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


def _schemes(examples: pd.DataFrame) -> Figure:
    """The paper's picture: outcomes against a linear predictor, with a histogram of those seen."""
    schemes = examples["scheme"].unique()
    shades = {"missing": GREY, "observed": BLUE, "gross error": RED}
    figure, axes = panels(
        1, 2 * len(schemes), WIDTH, 3.4, sharey=True, width_ratios=[4, 1] * len(schemes)
    )
    for scheme, (scatter, histogram) in zip(schemes, axes.reshape(-1, 2), strict=True):
        example = examples[examples["scheme"] == scheme]
        kinds = {kind: example[example["kind"] == kind] for kind in shades}
        for kind, rows in kinds.items():
            look = {"linewidths": 0, "alpha": 0.7, "label": kind if scheme == schemes[0] else None}
            scatter.scatter(rows["predictor"], rows["y"], 7, shades[kind], rasterized=True, **look)
        scatter.set(title=scheme, xlabel="predicted outcome")
        histogram.hist(
            [kinds["gross error"]["y"], kinds["observed"]["y"]],
            40,
            color=[RED, BLUE],
            histtype="stepfilled",
            stacked=True,
            orientation="horizontal",
        )
        histogram.axis("off")
    axes[0, 0].set_ylabel("outcome")
    figure.legend(loc="outside upper center", ncols=3, markerscale=2)
    return figure


def _breakdown(rows: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2, WIDTH, 3.8)
    for panel, (parameter, letter) in zip(axes[0], SYMBOLS.items(), strict=True):
        lines = rows[rows["parameter"] == parameter].groupby("estimator", sort=False)
        for index, (name, line) in enumerate(lines):
            label = short(name) if parameter == "mu" else None
            panel.plot(
                100 * line["fraction"],
                line["bias"],
                marker="osD^v<>PX"[index % 9],
                color=colour(line["method"].iat[0]),
                markersize=5,
                markerfacecolor="none",
                label=label,
            )
        panel.axhline(0, color=INK, linewidth=0.8)
        panel.set(xlabel="% of values contaminated", ylabel=f"bias of {letter}")
    figure.legend(loc="outside right center")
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
        panel.set(xlabel=f"published {title}", ylabel=f"our {title}")
    for slope in (1 - SD_AGREEMENT, 1 + SD_AGREEMENT):
        axes[0, 1].axline((0, 0), slope=slope, color=GREY, linewidth=0.8, linestyle="--", zorder=0)
    legend(figure, methods, "outside upper center")
    return figure
