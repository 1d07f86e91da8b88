"""The look that all figures share, and how they are saved."""

import io
import re
import textwrap
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from robmiss.errors import printable
from robmiss.estimators.methods import METHODS

# Okabe and Ito's colours, which colour-blind readers can tell apart.
ORANGE = "#e69f00"
BLUE = "#0072b2"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"
GREY, INK = "#9aa3ab", "#22282e"
SKY = "#56b4e9"
FAMILIES = {"classical": ORANGE, "robust": BLUE, "tail-screened": GREEN, "other": PURPLE}
_LINE_COLOURS, _MARKERS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK), "osD^v<>PX"
_DASHES = ("solid", "dashed", "dotted", "dashdot")

_SETTINGS: Any = {
    "text.parse_math": False,  # a $ in a column's name is a $
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "grid.color": "#e8ebee",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "robmiss",  # so that equal results give equal files
    "savefig.dpi": 150,
}
_MOST_LINES = 5  # of a title
_DRAWING = threading.RLock()  # matplotlib's settings are process-wide, so threads take turns


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and save figures inside this. The user's matplotlib settings are restored afterwards."""
    with _DRAWING, matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        # The browser supplies any glyph that our font lacks. The filter is for our figures alone.
        warnings.filterwarnings("ignore", "Glyph .* missing", UserWarning, r"robmiss\.report\.")
        yield


class _Shown(Figure):
    """A notebook shows it even if pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


def panels(
    rows: int, columns: int, width: float, height: float, **shared: Any
) -> tuple[Figure, np.ndarray]:
    figure = _Shown((width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def family(method: str) -> str:
    """The key of FAMILIES that gives a method its colour."""
    classical, robust, screened, other = FAMILIES
    if method not in METHODS:
        return other
    return screened if METHODS[method].screened else robust if METHODS[method].robust else classical


def line_style(place: int) -> dict[str, Any]:
    """For each of many lines. The markers tell them apart in print."""
    rounds, colour = divmod(place, len(_LINE_COLOURS))
    look = {"color": _LINE_COLOURS[colour], "marker": _MARKERS[place % len(_MARKERS)]}
    return look | {"linestyle": _DASHES[rounds % len(_DASHES)], "markersize": 4, "linewidth": 1.1}


def colour(method: str) -> str:
    return FAMILIES[family(method)]


def short(text: str, length: int = 34) -> str:
    """A label on one line, cut to `length` characters so that it fits its figure."""
    text = printable(" ".join(text.split()))
    return text if len(text) <= length else text[: length - 1] + "…"


def wrapped(text: str, width: int) -> str:
    """On lines of about `width` characters. They break after commas, if that is enough."""
    lines: list[str] = []
    for phrase in re.split(r"(?<=,) | (?=\()", short(text, _MOST_LINES * width)):
        if lines and len(lines[-1]) + len(phrase) < width:
            lines[-1] += f" {phrase}"
        else:
            lines += textwrap.wrap(phrase, width)
    return "\n".join(lines)


def render(figure: Figure, kind: str) -> bytes:
    """As "svg" or "pdf", without the date. The layout is worked out once, for both."""
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format=kind, metadata={"Date" if kind == "svg" else "CreationDate": None}
    )
    figure.set_layout_engine(None)
    return buffer.getvalue()


def render_all(figures: Mapping[str, Figure]) -> dict[str, bytes]:
    """In both formats, by the name of each file."""
    return {f"{k}.{kind}": render(figures[k], kind) for k in figures for kind in ("svg", "pdf")}
