"""Small studies, run by the real Snakemake."""

import copy
import re
import shutil
import subprocess
import sys
import time
from collections import Counter

import pandas as pd
import yaml

from robmiss.study.folder import create_study
from tests.helpers import BASE, FILES

DESIGN = {"gamma": [0, 0.3, -0.3, 0.3], "xi": [-0.5, 0.5, 0.5]}
SMALL = {
    "replicates": 6,
    "sizes": [200],
    "designs": {"one": DESIGN},
    "contaminations": {"asym": {"fraction": 0.05, "uniform": [-20, -12]}},
    "estimators": {
        "AIPW": {"method": "aipw", "missingness": "X", "outcome": "XV"},
        "RAIPW": {"method": "raipw", "missingness": "X", "outcome": "XV"},
    },
    "analyses": {},
}
ANALYSIS = {"file": "my data.csv", "formula": BASE}


class Folder:
    """A study folder with the config SMALL, but for the keys given."""

    def __init__(self, path, **config):
        self.path, self.config = path, copy.deepcopy(SMALL | config)
        create_study(path)
        shutil.copy(FILES / "base.csv", path / ANALYSIS["file"])

    def command(self, *arguments, cores=2, sort_keys=False):
        text = yaml.safe_dump(self.config, sort_keys=sort_keys)
        (self.path / "mine.yaml").write_text(text + "# sorted\n" * sort_keys)
        options = ["--configfile", "mine.yaml", "--cores", str(cores)]
        return [sys.executable, "-m", "snakemake", *arguments, *options]

    def run(self, *arguments, check=True, cores=2, sort_keys=False, **options):
        """Returns Snakemake's output."""
        command = self.command(*arguments, cores=cores, sort_keys=sort_keys)
        done = subprocess.run(command, cwd=self.path, capture_output=True, text=True, **options)
        assert (done.returncode == 0) == check, done.stdout + done.stderr
        return done.stdout + done.stderr

    def results(self):
        """The result tables, without the slow figures and pages."""
        files = ["summary.csv", "summary.parquet", "estimates.parquet"]
        for name in self.config["analyses"]:
            files += [f"analyses/{name}/estimates.{kind}" for kind in ("csv", "parquet")]
        return [f"results/{file}" for file in files]

    def contents(self):
        return {name: (self.path / name).read_bytes() for name in self.results()}

    def table(self, name):
        return pd.read_csv(self.path / "results" / name)

    def work(self, **options):
        """Brings the result tables up to date. Returns the jobs of the cached stages that ran, as
        counts by stage and source of data, and the number of models and estimators computed."""
        shutil.rmtree(logs := self.path / "results/logs", ignore_errors=True)
        self.run(*self.results(), **options)
        jobs, pieces = Counter(), 0
        for log in logs.glob("*/*/**/*.log"):
            stage, source, *_ = log.relative_to(logs).parts
            jobs[f"{stage} {re.sub(r'-[0-9a-f]{8}$', '', source)}"] += 1
            pieces += sum(map(int, re.findall(r"computing (\d+) pieces", log.read_text())))
        return dict(jobs), pieces


def wait_for(condition, process):
    """For as long as the process lives."""
    while not condition():
        assert process.poll() is None
        time.sleep(0.05)
