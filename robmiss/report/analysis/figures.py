"""The figures of an analysis's page. Each is half a page wide, so that they stack on a phone."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from robmiss.estimators.methods import spelt_out
from robmiss.report.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    colour,
    line_style,
    panels,
    short,
    wrapped,
)

_WIDTH = 5.0  # inches
# The place between a term's level and its subgroup, as in sex[T.male][region=A].
_BEFORE_SUBGROUP = re.compile(r"(?<=\])(?=\[)")
_TERM_WIDTH = 26  # characters on a line of a term's label; more would crowd its axis
_LINE_HEIGHT = 0.13  # inches for a line of a label, or for one method's interval
_BORDERLINE = 0.1  # the probability of being an error, from which a kept value is highlighted
_LOW_WEIGHT = 0.1  # below this, a robust method all but ignores a row
_BALANCED = 0.1  # the usual rule of thumb for a standardised mean difference
_CROWDED = 1000  # points, from which the markers are smaller
_MOST_NUMBERED = 8  # suspects whose lines can be written beside them without overlapping
_LOG_FROM = 4  # times the linear range: a value further out would squash the others
_LINEAR_RESIDUALS = 10  # SDs either side of 0 that are always on a linear scale
_MOST_LEVEL_LABELS = 5  # that fit side by side
_MOST_STEPS = 4  # between an axis's ticks, so that the labels of six-digit totals do not touch
_GOLDEN_RATIO = 0.618  # its multiples, modulo 1, jitter points evenly without random numbers


def one_panel(height: float = 3.5) -> tuple[Figure, Axes]:
    figure, axes = panels(1, 1, _WIDTH, height)
    return figure, axes[0, 0]


def legend(figure: Figure) -> None:
    figure.legend(loc="outside upper center", ncols=3, handletextpad=0.3, columnspacing=1.2)


def forest(rows: pd.DataFrame, labels: Iterable[str], axis: str) -> Figure:
    """Some rows of a tidy table, which are in the same units."""
    figure, axes = one_panel(0.7 + 0.27 * len(rows))
    for place, row in enumerate(rows.itertuples()):
        axes.plot([row.ci_low, row.ci_high], [place] * 2, color=colour(row.method), linewidth=2)
        axes.plot(row.estimate, place, "o", color=colour(row.method))
        if np.isnan(row.estimate):
            axes.text(
                0.5,
                place,
                "no estimate",
                color=GREY,
                ha="center",
                va="center",
                transform=axes.get_yaxis_transform(),
            )
    axes.set_yticks(range(len(rows)), [short(label, 40) for label in labels])
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=short(axis, 60))
    axes.locator_params(axis="x", nbins=_MOST_STEPS)
    axes.grid(axis="x")
    return figure


def coefficients(rows: pd.DataFrame, names: Sequence[str]) -> Figure:
    """A forest plot. Terms have different units, so each has its own axis, with 0 in its middle."""
    series = list(dict.fromkeys(rows["series"]))
    labels = {
        name: "\n".join(wrapped(part, _TERM_WIDTH) for part in _BEFORE_SUBGROUP.split(name))
        for name in names
    }
    lines = max(len(series), *(label.count("\n") + 1 for label in labels.values()))
    height = 0.5 + len(names) * (0.3 + _LINE_HEIGHT * lines)
    figure, axes = panels(len(names), 1, _WIDTH, height)
    for panel, name in zip(axes[:, 0], names, strict=True):
        own = rows[rows["parameter"] == name]
        for row in own.itertuples():
            place = series.index(row.series)
            style = line_style(place) | {"linestyle": "none"}
            panel.hlines(place, row.ci_low, row.ci_high, style["color"])
            panel.plot(row.estimate, place, label=row.series if name == names[0] else None, **style)
        reach = 1.08 * np.nanmax(own[["estimate", "ci_low", "ci_high"]].abs()) or 1.0
        panel.axvline(0, color=GREY, linewidth=0.8)
        panel.set(xlim=(-reach, reach), ylim=(len(series) - 0.3, -0.7))
        panel.set_yticks([(len(series) - 1) / 2], [labels[name]])
        panel.tick_params("x", labelsize=7)
        panel.tick_params("y", length=0)
        panel.spines["left"].set_visible(False)
    legend(figure)
    return figure


def _screened(axes: Axes, rows: pd.DataFrame, x: pd.Series, y: pd.Series) -> None:
    """Plot kept, borderline and flagged values. If few are flagged, each gets its line number."""
    flagged = rows["flagged"]
    borderline = ~flagged & (rows["chance"] > _BORDERLINE)
    for which, size, shade, marker, label in (
        (~flagged & ~borderline, 12 if len(rows) < _CROWDED else 5, BLUE, "o", "kept"),
        (borderline, 24, ORANGE, "s", "kept, but borderline"),
        (flagged, 34, RED, "X", "set aside"),
    ):
        if which.any():
            look: dict[str, Any] = {
                "marker": marker,
                "alpha": 0.45 if shade == BLUE else 1,
                "label": label,
            }
            axes.scatter(x[which], y[which], size, shade, linewidths=0, rasterized=True, **look)
    axes.margins(0.08)
    if flagged.sum() <= _MOST_NUMBERED:
        for place, row in enumerate(y[flagged].sort_values().index):
            offset, side = ((5, 0), "left") if place % 2 else ((-5, 0), "right")
            look = {"textcoords": "offset points", "ha": side, "va": "center", "fontsize": 7}
            axes.annotate(str(rows.at[row, "where"]), (x[row], y[row]), offset, **look)


def _compress(axes: Axes, values: pd.Series, linear_range: float, label: str) -> None:
    """Use a log scale beyond ±`linear_range`, if some value is far enough out to need it."""
    axes.set_ylabel(label)
    if values.abs().max() > _LOG_FROM * linear_range > 0:
        axes.set_ylabel(f"{label} (log scale far from 0)")
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(linear_range)), linscale=1.5)
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:,g}".replace("-", "−"))


def suspects_against_expected(rows: pd.DataFrame, outcome: str) -> Figure:
    figure, axes = one_panel()
    _compress(
        axes, rows["value"], rows.loc[~rows["flagged"], "value"].abs().max(), short(outcome, 24)
    )
    _screened(axes, rows, rows["expected"], rows["value"])
    diagonal = np.linspace(rows["expected"].min(), rows["expected"].max())
    axes.plot(diagonal, diagonal, color=GREY, linewidth=0.8)
    axes.set_xlabel("expected value")
    legend(figure)
    return figure


def suspects_in_the_tails(rows: pd.DataFrame) -> Figure:
    """A normal quantile plot of the residuals."""
    figure, axes = one_panel()
    residual, normal = (rows["value"] - rows["expected"]) / rows["spread"], ndtri(rows["rank"])
    _compress(axes, residual, _LINEAR_RESIDUALS, "residual in SDs")
    ends = np.array([normal.min(), normal.max()])
    axes.plot(ends, ends, color=GREY, linewidth=0.8, zorder=0)
    _screened(axes, rows, normal, residual)
    axes.set_xlabel("normal quantile")
    legend(figure)
    return figure


def outcome_against(x: pd.Series, details: pd.DataFrame, name: str, outcome: str) -> Figure:
    """A scatter plot with downweighted rows ringed, and the missing ones as a rug beneath."""
    figure, axes = one_panel()
    if x.dtype == "category":
        levels = [short(str(level), 14) for level in x.cat.categories]
        axes.set_xticks(
            range(len(levels)), levels, rotation=90 * (len(levels) > _MOST_LEVEL_LABELS)
        )
        x = x.cat.codes + (np.arange(len(x)) * _GOLDEN_RATIO % 1 - 0.5) / 2
    rows = details.assign(x=x.to_numpy())
    missing, low = rows["outcome"].isna(), rows["least"] < _LOW_WEIGHT
    kept, ringed, rug = (rows[which] for which in (~missing & ~low, ~missing & low, missing))
    size = 12 if len(kept) < _CROWDED else 5
    axes.scatter(
        kept["x"],
        kept["outcome"],
        size,
        BLUE,
        alpha=0.45,
        linewidths=0,
        label="observed",
        rasterized=True,
    )
    if len(ringed):
        axes.scatter(
            ringed["x"],
            ringed["outcome"],
            22,
            "none",
            edgecolors=RED,
            label=f"weight under {_LOW_WEIGHT}",
            rasterized=True,
        )
    if len(rug):
        axes.margins(y=0.1)
        axes.plot(
            rug["x"],
            np.full(len(rug), 0.025),
            "|",
            color=ORANGE,
            alpha=0.6,
            label="outcome missing",
            transform=axes.get_xaxis_transform(),
            rasterized=True,
        )
    axes.set(xlabel=short(name, 50), ylabel=short(outcome))
    legend(figure)
    return figure


def weights(details: pd.DataFrame) -> Figure:
    """The paper's plot: ψ weights against inverse probability weights, and their product."""
    figure, axes = panels(1, 2, _WIDTH, 3.5, sharey=True)
    rows = details.dropna(subset="compound")
    labels = {"inverse_propensity": "inverse probability weight", "compound": "compound weight"}
    for panel, (column, label) in zip(axes[0], labels.items(), strict=True):
        panel.scatter(
            rows[column],
            rows["psi"],
            10,
            np.where(rows["psi"] < _LOW_WEIGHT, RED, BLUE),
            alpha=0.55,
            linewidths=0,
            rasterized=True,
        )
        panel.set_xlabel(label)
    axes[0, 0].set(ylabel="ψ weight", ylim=(-0.05, 1.05))
    return figure


def overlap(densities: pd.DataFrame, labels: Sequence[str], axis: str) -> Figure:
    """Of a propensity score, in the rows without the event and in those with it."""
    figure, axes = one_panel()
    for column, shade, label in zip(("without", "with"), (ORANGE, BLUE), labels, strict=True):
        axes.fill_between(densities["score"], densities[column], color=shade, alpha=0.25, lw=0)
        axes.plot(densities["score"], densities[column], color=shade, label=short(label))
    axes.set(xlabel=axis, ylabel="density", ylim=(0, None))
    legend(figure)
    return figure


def balance(differences: pd.DataFrame) -> Figure:
    figure, axes = one_panel(max(2.2, 1.1 + 0.2 * len(differences)))
    looks = (GREY, "o"), (BLUE, "s"), (ORANGE, "+")
    for kind, (shade, marker) in zip(differences, looks, strict=False):
        axes.plot(
            differences[kind],
            range(len(differences)),
            marker,
            color=shade,
            label=kind,
            markersize=5,
            clip_on=False,
        )
    axes.axvline(_BALANCED, color=GREY, linestyle=":")
    axes.set_yticks(range(len(differences)), [short(term, 26) for term in differences.index])
    axes.set(
        xlim=(0, None), ylim=(len(differences) - 0.5, -0.5), xlabel="standardised mean difference"
    )
    axes.grid(axis="y")
    legend(figure)
    return figure


def curves(
    rows: pd.DataFrame, along: str, axis: str, marks: Mapping[str, float], null: float = np.nan
) -> Figure:
    """Estimates and their intervals along the column `along`, a panel for each parameter."""
    parameters = rows["parameter"].unique()
    figure, axes = panels(len(parameters), 1, _WIDTH, 1.4 + 1.5 * len(parameters), sharex=True)
    for panel, parameter in zip(axes[:, 0], parameters, strict=True):
        estimates = rows[rows["parameter"] == parameter]
        for shade, (method, line) in zip(
            (BLUE, PURPLE), estimates.groupby("method", sort=False), strict=False
        ):
            first = panel is axes[0, 0]
            panel.fill_between(
                line[along], line["ci_low"], line["ci_high"], color=shade, alpha=0.15, linewidth=0
            )
            panel.plot(
                line[along],
                line["estimate"],
                ".-" if shade == BLUE else "--",
                color=shade,
                label=spelt_out(method) if first else None,
            )
        for style, (label, at) in zip((":", "--"), marks.items(), strict=False):
            panel.axvline(
                at,
                color=INK,
                linestyle=style,
                linewidth=0.9,
                label=label if panel is axes[0, 0] else None,
            )
        if not np.isnan(null):
            panel.axhline(null, color=GREY, linewidth=0.8)
        panel.set_ylabel(wrapped(parameter, 24))
    axes[-1, 0].set(xlabel=axis)
    axes[-1, 0].update_datalim([(at, 0) for at in rows[along]], updatey=False)
    axes[-1, 0].autoscale_view()
    legend(figure)
    return figure
