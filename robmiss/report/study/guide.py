"""A heat map of which estimator to use when."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from robmiss.report.study.digits import supported
from robmiss.report.study.ranking import Ranking
from robmiss.report.study.results import StudyResults
from robmiss.report.style import ORANGE, RED, panels, short, wrapped

_DARKEST = 8  # times the lowest RMSE, at which the colour scale ends
_LEAST_SHOWN = 0.01  # of a Monte Carlo error, so that a cell has at most two decimals
_LARGEST = 999  # ratio that fits in a cell
_UPRIGHT = 7  # letters of the longest name that fits over its column
_ROW = ["n", "contamination"]


def guide(results: StudyResults, rankings: Sequence[Ranking]) -> Figure:
    """A panel for each ranking, a row for each size and scheme, and a column for each estimator."""
    tables = [_regrets(each) for each in rankings]
    names = [name for name in results.estimators if any(name in t["rmse_ratio"] for t in tables)]
    longest = max(len(short(name)) for name in names)
    heights = [0.55 + 0.055 * longest * (longest > _UPRIGHT) + 0.32 * len(each) for each in tables]
    size = max(3 + 0.5 * len(names), 5), sum(heights)
    figure, placed = panels(len(tables), 1, *size, height_ratios=[len(each) for each in tables])
    for axes, ranking, table in zip(placed.flat, rankings, tables, strict=True):
        _cells(
            axes,
            *(
                table[key].reindex(columns=names).to_numpy(float)
                for key in ("rmse_ratio", "rmse_ratio_mcse", "beaten")
            ),
        )
        labels = [wrapped(results.scenario_title(None, *key), 42) for key in table.index]
        axes.set_yticks(np.arange(len(table)) + 0.5, labels, fontsize=8)
        slant: dict[str, Any] = {"rotation": 45, "ha": "left"} if longest > _UPRIGHT else {}
        axes.set_xticks(np.arange(len(names)) + 0.5, map(short, names), fontsize=8, **slant)
        axes.set_title(short(f"For {ranking.subject}", 60), loc="left")
        axes.invert_yaxis()
        axes.tick_params(length=0, labeltop=True, labelbottom=False)
        axes.spines[:].set_visible(False)
    return figure


def _regrets(ranking: Ranking) -> pd.DataFrame:
    """Each estimator's worst comparison in a row's situations, if it has results in them all."""
    by, pairs = [*_ROW, "estimator"], ranking.pairs
    pairs = pairs.assign(beaten=pairs.groupby(by)["beaten"].transform("any"))
    worst = pairs.sort_values("rmse_ratio").drop_duplicates(by, keep="last").set_index(by)
    needed = ranking.situations.groupby(_ROW, sort=False).size()
    has = ranking.able.groupby(by).size().reindex(worst.index)
    whole = has.to_numpy() == needed.reindex(worst.index.droplevel("estimator")).to_numpy()
    worst = worst[["rmse_ratio", "rmse_ratio_mcse", "beaten"]].astype(float)
    return worst.where(pd.Series(whole, worst.index), axis=0).unstack().reindex(needed.index)


def _cells(axes: Axes, ratios: np.ndarray, errors: np.ndarray, beaten: np.ndarray) -> None:
    shades = LinearSegmentedColormap.from_list("", ["#f7f8f9", ORANGE, RED])
    axes.pcolormesh(np.log(ratios), cmap=shades, vmin=0, vmax=np.log(_DARKEST), edgecolors="white")
    for (row, column), ratio in np.ndenumerate(ratios):
        best = beaten[row, column] == 0
        text = supported(ratio, np.maximum(errors[row, column], _LEAST_SHOWN))
        text = f"> {_LARGEST}" if ratio > _LARGEST else text
        weight = "bold" if best else "normal"
        axes.text(
            column + 0.5, row + 0.5, text, ha="center", va="center", weight=weight, fontsize=8
        )
        if best:
            axes.add_patch(Rectangle((column, row), 1, 1, facecolor="#bfe6da", edgecolor="white"))
