"""Work that is timed beside an earlier release, which is taken from the git history."""

import io
import os
import re
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

ROOT, COMMITS = Path(__file__).parents[1], {"0.1.0": "0da4185", "0.2.0": "801e8cf"}


class Version:
    """A copy of robmiss's source, with a folder to work in and nothing compiled."""

    def __init__(self, folder, source):
        self.folder = folder / "work"
        self.folder.mkdir(parents=True)
        self.env = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder)}
        self.env.pop("PYTHONDONTWRITEBYTECODE", None)

    def python(self, *arguments):
        options = {"cwd": self.folder, "env": self.env, "capture_output": True, "text": True}
        done = subprocess.run([sys.executable, *map(str, arguments)], **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def command(self, *arguments):
        """The seconds that `python -m ...` takes."""
        start = time.perf_counter()
        self.python("-m", *arguments)
        return time.perf_counter() - start

    def call(self, statement, setup=""):
        """The seconds that a statement takes, once a small analysis has loaded the code."""
        script = (
            "import time, pandas, robmiss\n"
            f"robmiss.compare('change ~ bbmi', robmiss.synthetic_bmi())\n{setup}\n"
            f"start = time.perf_counter()\n{statement}\nprint(time.perf_counter() - start)"
        )
        return float(self.python("-c", script))


@contextmanager
def versions(release="0.1.0"):
    """A scratch folder, that release, and the present code."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        archive = subprocess.check_output(["git", "archive", COMMITS[release]], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "source", filter="data")
        yield folder, Version(folder / "old", folder / "source"), Version(folder / "new", ROOT)


def in_turns(work, target, measure, old, new, turns=3, release="0.1.0"):
    times = [(measure(old), measure(new)) for _ in range(turns)]
    before, now = map(statistics.median, zip(*times, strict=True))
    return work, f"{now:.2f} s; {release} {before:.2f} s", before / now, ">=", target


def table(rows, covariates):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, covariates)).round(4)
    y = (x.sum(axis=1) / covariates**0.5 + rng.normal(size=rows)).round(3)
    y[rng.random(rows) < 0.02] += 25
    y[rng.random(rows) < 1 / (1 + np.exp(1 + 0.5 * x[:, 0]))] = np.nan
    return pd.DataFrame(x).add_prefix("x").assign(y=y)


def reading():
    """From a file to the complete-case mean, so that reading a column late gains nothing."""
    data = table(1_000_000, 4).assign(site=np.resize(["North", "South", "East"], 1_000_000))
    writers = {
        "csv": lambda path: data.to_csv(path, index=False),
        "parquet": data.to_parquet,
        "dta": lambda path: data.to_stata(path, write_index=False),
        "sav": lambda path: pyreadstat.write_sav(data, path),
    }
    with versions() as (folder, *both):
        for suffix, write in writers.items():
            write(path := str(folder / f"data.{suffix}"))
            call = f"robmiss.fit('y ~ x0 + x1 + x2 + x3 + site', {path!r}, method='cc')"
            work = f"a million rows from .{suffix}"
            yield in_turns(work, 1, lambda version, call=call: version.call(call), *both, 7)


def first_fit():
    """TAIPW by the command on the example file, with nothing compiled."""

    def measure(version):
        for folder in version.folder.parent.glob("kernels-*"):
            shutil.rmtree(folder)
        return version.command("robmiss", "fit", file, "change ~ bbmi + tob", "--method", "taipw")

    with versions("0.2.0") as (folder, old, new):
        for version in (old, new):  # which also leaves Python's own bytecode, as pip would
            (file := folder / "bmi.csv").unlink(missing_ok=True)
            version.command("robmiss", "example", file)
        yield in_turns("first robmiss fit after installing", 1.5, measure, old, new, 3, "0.2.0")


def wide():
    """Through `robmiss.compare`. The present code has TAIPW as a tenth method."""
    data = table(300_000, 53)
    with versions() as (folder, *both):
        data.to_parquet(path := str(folder / "data.parquet"))
        call = f"robmiss.compare({'y ~ ' + ' + '.join(data.columns[:-1])!r}, data)"
        setup = f"data = pandas.read_parquet({path!r})"
        work = "all methods on 300,000 rows and 54 columns"
        yield in_turns(work, 2, lambda version: version.call(call, setup), *both, 5)


def screen():
    """TAIPW on a million rows with 10 measured covariates, which 0.2.0 did not screen."""
    data, rng = table(1_000_000, 10), np.random.default_rng(1)
    names = list(data.columns[:-1])
    skewed = data.assign(**np.exp(data[names] / 2).round(4))
    slips = np.where(rng.random((len(data), len(names))) < 0.01, 10, 1)
    cases = {
        "normal covariates": data,
        "lognormal covariates": skewed,
        "1% of each times 10": data.assign(**(data[names] + 5) * slips),
    }
    call = f"robmiss.fit({'y ~ ' + ' + '.join(names)!r}, data, method='taipw')"
    with versions("0.2.0") as (folder, *both):
        for case, frame in cases.items():
            frame.to_parquet(path := str(folder / "data.parquet"))
            setup = f"data = pandas.read_parquet({path!r})"
            times = [[version.call(call, setup) for version in both] for _ in range(3)]
            before, now = map(statistics.median, zip(*times, strict=True))
            measured = f"{now:.2f} s; 0.2.0 {before:.2f} s"
            yield f"TAIPW on a million rows, {case}", measured, now / before, "<=", 3


def real_data():
    """0.2.0's study of 27 real populations, from an empty results folder, once compiled."""

    def measure(version):
        shutil.rmtree(version.folder / "results", ignore_errors=True)
        return version.command("snakemake", "--cores", 2, "--configfile", config)

    with versions("0.2.0") as (folder, *both):
        config = folder / "source/config/real_data.yaml"
        for version in both:
            version.command("robmiss", "init", ".")
            version.call("pass")
        work = "the study of real data, on 2 cores"
        yield in_turns(work, 1.5, measure, *both, turns=2, release="0.2.0")


def bootstrap():
    call = "robmiss.fit('change ~ bbmi + tob', robmiss.synthetic_bmi(), bootstrap=1000)"
    with versions() as (_, *both):
        work = f"1,000 bootstrap resamples of RAIPW, on {os.cpu_count()} cores"
        yield in_turns(work, 1.6, lambda version: version.call(call), *both)


def rerun():
    """The default study, report included. Its other five designs are cached."""
    snakemake = ("snakemake", "--cores", os.cpu_count())

    def moved(first):
        return f"{float(first[0]) - 0.01:.2f}"

    def measure(version):
        config = version.folder / "config/config.yaml"
        config.write_text(re.sub(r"(?<=xi: \[)[^,]+", moved, config.read_text(), count=1))
        return version.command(*snakemake)

    with versions() as (_, *both):
        for version in both:
            version.command("robmiss", "init", ".")
            version.command(*snakemake)
        yield in_turns("a rerun after changing one design", 1.5, measure, *both)
