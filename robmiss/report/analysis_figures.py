"""The figures of an analysis's page. Each is half a page wide, so that they stack on a phone."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robmiss.arrays import Vector
from robmiss.report.style import BLUE, GREY, INK, ORANGE, PURPLE, RED, colour, panels, short

MOST_POINTS = 20_000  # of each kind; more would only make the page slow
_WIDTH = 5.0


def _panel(height: float = 3.5) -> tuple[Figure, Axes]:
    figure, axes = panels(1, 1, _WIDTH, height)
    return figure, axes[0, 0]


def _thin(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.iloc[:: 1 + len(rows) // MOST_POINTS]


def _legend(figure: Figure) -> None:
    figure.legend(loc="outside upper center", ncols=3, handletextpad=0.3, columnspacing=1.2)


def forest(rows: pd.DataFrame) -> Figure:
    """One parameter's rows of a tidy table."""
    figure, axes = _panel(0.7 + 0.27 * len(rows))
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
    axes.set_yticks(range(len(rows)), rows["method"].str.upper())
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=short(rows["parameter"].iloc[0], 60))
    axes.grid(axis="x")
    return figure


def outcome_against(x: pd.Series, details: pd.DataFrame, name: str, outcome: str) -> Figure:
    """A scatter plot with downweighted rows ringed, and the missing ones as a rug beneath."""
    figure, axes = _panel()
    if x.dtype == "category":
        levels = [short(str(level), 14) for level in x.cat.categories]
        axes.set_xticks(range(len(levels)), levels, rotation=90 * (len(levels) > 5))
        x = x.cat.codes + (np.arange(len(x)) * 0.618 % 1 - 0.5) / 2
    rows = details.assign(x=x.to_numpy())
    missing, low = rows["outcome"].isna(), rows["least"] < 0.1
    kept, ringed, rug = (_thin(rows[which]) for which in (~missing & ~low, ~missing & low, missing))
    size = 12 if len(kept) < 1000 else 5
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
            label="weight under 0.1",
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
    _legend(figure)
    return figure


def weights(details: pd.DataFrame) -> Figure:
    """The paper's plot: ψ weights against inverse-propensity weights, and against their product."""
    figure, axes = panels(1, 2, _WIDTH, 3.5, sharey=True)
    seen = details.dropna(subset="compound")
    rows = pd.concat(
        [_thin(seen), seen.nlargest(50, "inverse_propensity"), seen.nsmallest(50, "psi")]
    )
    rows = rows[~rows.index.duplicated()]
    labels = {"inverse_propensity": "inverse-propensity weight", "compound": "compound weight"}
    for panel, (column, label) in zip(axes[0], labels.items(), strict=True):
        panel.scatter(
            rows[column],
            rows["psi"],
            10,
            np.where(rows["psi"] < 0.1, RED, BLUE),
            alpha=0.55,
            linewidths=0,
            rasterized=True,
        )
        panel.set_xlabel(label)
    axes[0, 0].set(ylabel="ψ weight", ylim=(-0.05, 1.05))
    return figure


def overlap(chance: Vector, event: Vector, labels: Sequence[str], axis: str) -> Figure:
    """Histograms of a fitted probability, for rows with the event above and the others below."""
    figure, axes = _panel()
    edges = np.linspace(min(chance.min(), chance.max() - 0.02), chance.max(), 41)
    for happened, sign, shade in ((1, 1, BLUE), (0, -1, ORANGE)):
        counts, _ = np.histogram(chance[event == happened], edges)
        axes.stairs(sign * counts, edges, fill=True, color=shade, label=short(labels[happened]))
    axes.yaxis.set_major_formatter(lambda count, _: f"{abs(count):,g}")
    axes.set(xlabel=axis, ylabel="rows")
    _legend(figure)
    return figure


def balance(gaps: pd.DataFrame) -> Figure:
    figure, axes = _panel(max(2.2, 1.1 + 0.2 * len(gaps)))
    looks = {
        "unweighted": (GREY, "o"),
        "classical weights": (ORANGE, "s"),
        "robust weights": (BLUE, "+"),
    }
    for kind in gaps:
        axes.plot(
            gaps[kind],
            range(len(gaps)),
            looks[kind][1],
            color=looks[kind][0],
            label=kind,
            markersize=5,
            clip_on=False,
        )
    axes.axvline(0.1, color=GREY, linestyle=":")
    axes.set_yticks(range(len(gaps)), [short(term, 26) for term in gaps.index])
    axes.set(xlim=(0, None), ylim=(len(gaps) - 0.5, -0.5), xlabel="gap in means, in SDs")
    axes.grid(axis="y")
    _legend(figure)
    return figure


def curves(
    rows: pd.DataFrame, along: str, axis: str, marks: Mapping[str, float], zero: bool = False
) -> Figure:
    """Estimates and their intervals along the column `along`, a panel for each parameter."""
    parameters = rows["parameter"].unique()
    figure, axes = panels(len(parameters), 1, _WIDTH, 1.4 + 1.5 * len(parameters), sharex=True)
    for panel, parameter in zip(axes[:, 0], parameters, strict=True):
        own = rows[rows["parameter"] == parameter]
        for shade, (method, line) in zip(
            (BLUE, PURPLE), own.groupby("method", sort=False), strict=False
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
                label=method.upper() if first else None,
            )
        for style, (label, at) in zip((":", "--"), marks.items(), strict=False):
            panel.axvline(
                at,
                color=INK,
                linestyle=style,
                linewidth=0.9,
                label=label if panel is axes[0, 0] else None,
            )
        if zero:
            panel.axhline(0, color=GREY, linewidth=0.8)
        panel.set_ylabel(short(parameter, 24))
    axes[-1, 0].set(xlabel=axis)
    axes[-1, 0].update_datalim([(at, 0) for at in rows[along]], updatey=False)
    axes[-1, 0].autoscale_view()
    _legend(figure)
    return figure
