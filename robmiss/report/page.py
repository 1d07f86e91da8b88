"""Fill an HTML template. Everything that goes into one is escaped, and nothing is fetched."""

import base64
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2

import robmiss
from robmiss.estimators.methods import spelt_out
from robmiss.io.files import write_text
from robmiss.io.latex import holds_numbers
from robmiss.io.output import number, p_value


def write_page(path: Path, template: str, **content: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "embed": _embed,
        "cell": number,
        "numeric": holds_numbers,
        "p_value": p_value,
        "spelt_out": spelt_out,
    }
    environment.globals["spelt_out"] = spelt_out
    libraries = ("numpy", "scipy", "pandas", "numba", "formulaic", "scikit-learn")
    versions = [f"robmiss {robmiss.__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {version(name)}" for name in libraries]
    write_text(path, environment.get_template(template).render(versions=versions, **content))


def _embed(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
