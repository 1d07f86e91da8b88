"""Fill an HTML template. Everything that goes into one is escaped, and nothing is fetched."""

import base64
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

import robmiss
from robmiss.files import write_text


def write_page(path: Path, template: str, **content: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"embed": _embed, "cell": number, "numeric": _numeric}
    libraries = ("numpy", "scipy", "pandas", "numba", "formulaic")
    versions = [f"robmiss {robmiss.__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {version(name)}" for name in libraries]
    write_text(path, environment.get_template(template).render(versions=versions, **content))


def number(value: Any, decimals: int | None = None) -> str:
    """A table's cell. Without `decimals`, a number has four significant digits."""
    if isinstance(value, bool) or not isinstance(value, float | int):
        return str(value)
    if pd.isna(value):
        return "–"
    if isinstance(value, int):
        return f"{value:,}"
    if decimals is None or abs(value) >= 1e9 or decimals > 8:
        text = f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    else:
        text = f"{round(value, decimals) + 0:,.{decimals}f}"
    return "−" + text[1:] if text.startswith("-") else text


def _embed(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _numeric(table: pd.DataFrame) -> list[bool]:
    return [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]
