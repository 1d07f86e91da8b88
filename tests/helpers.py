"""Data that many tests share. The files in files/ are synthetic, or figures."""

import os
import shutil
import subprocess
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from causaldata import nhefs

import robmiss
from robmiss.simulation.designs import Paper

ROOT = Path(__file__).parents[1]
FILES = Path(__file__).with_name("files")
BASE = "change ~ age + bmi + clinic"
X, XV = "x1 + x2 + x3", "x1 + x2 + x3 + v1 + v2 + v3"
NHEFS_TERMS = (
    "sex + race + age + I(age**2) + C(education) + smokeintensity + I(smokeintensity**2) "
    "+ smokeyrs + I(smokeyrs**2) + C(exercise) + C(active) + wt71 + I(wt71**2)"
)
MODELS = {
    "sample": (f"y ~ {XV}", X),
    "base": (BASE, None),
    "nhefs": (f"wt82_71 ~ qsmk + {NHEFS_TERMS} + qsmk:smokeintensity", f"qsmk + {NHEFS_TERMS}"),
}
GENERAL = ["cc", "ipw", "aipw", "or", "taipw"]
MODERATE = {"gamma": (0, 0.3, -0.3, 0.3), "xi": (-0.5, 0.5, 0.5)}


@cache
def _load(name):
    return nhefs.load_pandas().data if name == "nhefs" else pd.read_csv(FILES / f"{name}.csv")


def load(name):
    return _load(name).copy()


def surveyed():
    """sample.csv, with sampling weights, 100 clusters, a treatment and three subgroups."""
    row = np.arange(1000)
    return load("sample").assign(
        w=1 + row * 7 % 5 / 2, school=row // 10, arm=row * 13 % 7 % 2, region=row % 3
    )


def draw(n, seed=0, design=None):
    columns = (design or Paper(**MODERATE)).draw(np.random.default_rng(seed), n)
    return pd.DataFrame(columns).astype(float)


def compare(*arguments, **options):
    """`robmiss.compare` by method and parameter, whatever it warns of."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", robmiss.RobmissWarning)
        return robmiss.compare(*arguments, **options).set_index(["method", "parameter"])


def assert_as_expected(table, name="base"):
    """Against an independent implementation: estimates to 1e-5, standard errors to 1%."""
    expected = load("expected").query("data == @name").set_index(["method", "parameter"])
    assert len(expected) == 18
    table = table.loc[expected.index]
    np.testing.assert_allclose(table["estimate"], expected["estimate"], rtol=0, atol=1e-5)
    np.testing.assert_allclose(table["se"], expected["se"], rtol=0.01)


def assert_same(first, second, tolerance=1e-6):
    assert (first["status"] == "ok").all()
    for column in ("estimate", "se"):
        np.testing.assert_allclose(first[column], second[column], rtol=tolerance, atol=1e-9)


def run_r(script, *packages, folder=None):
    """What an R script prints. Skips the test if R or one of the packages is absent."""
    rscript, loading = shutil.which("Rscript"), "".join(f"library({name});" for name in packages)
    if (
        not rscript
        or subprocess.run([rscript, "-e", f"{loading}0"], capture_output=True).returncode
    ):
        pytest.skip(f"needs R with {', '.join(packages) or 'its base'}")
    run = subprocess.run(
        [rscript, "-"],
        input=f"suppressMessages({{{loading}}})\n{script}",
        capture_output=True,
        encoding="utf-8",
        cwd=folder,
        env=os.environ | {"LC_ALL": "C.UTF-8"},
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


def warnings_of(*arguments, **options):
    """All that `robmiss.compare` warns of, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        robmiss.compare(*arguments, **{"methods": ["aipw"], **options})
    return "\n".join(str(warning.message) for warning in caught)


def save(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def taipw(formula, data, **options):
    return robmiss.fit(formula, data, method="taipw", **options)


def trial(n=600, seed=0):
    """No errors, and no effect. A fifth of the outcomes are missing; `z` goes with `x`."""
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(40, 8, n).round(1), rng.integers(2, size=n)
    z = (100 + x + rng.normal(0, 6, n)).round(1)
    y = (10 + x + rng.normal(0, 4, n)).round(1)
    y[10:][rng.random(n - 10) < 0.2] = np.nan
    return pd.DataFrame({"y": y, "x": x, "z": z, "arm": arm, "site": rng.choice([*"abc"], n)})


def set_aside(result):
    """The cells that a result's review sets aside, as (index label, column)."""
    cells = result.review.query("action == 'set aside'")
    return set(zip(cells.index, cells["column"], strict=True))
