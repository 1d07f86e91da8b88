"""R's answers. To freeze them anew: python -m tests.models.r_reference"""

import subprocess
import tempfile
from pathlib import Path

import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.options import Request
from tests.helpers import FILES, MODELS, load, surveyed


def analysis_of(name):
    formula, missingness = MODELS[name]
    return Analysis(load(name), Request(formula=formula, missingness=missingness), None, None)


def frozen(case):
    return load("r_reference").query("case == @case")["value"].to_numpy()


def ask_r():
    with tempfile.TemporaryDirectory() as folder:
        frames = {"bad_leverage": load("bad_leverage"), "surveyed": surveyed()}
        for name in MODELS:
            sample = analysis_of(name).sample
            for role, y in (("outcome", sample.y), ("missingness", sample.observed * 1)):
                frames[f"{name}-{role}"] = pd.DataFrame(sample.terms[role].x[1:].T).assign(y=y)
        for name, frame in frames.items():
            frame.to_csv(Path(folder, f"{name}.csv"), index=False)
        script = Path(__file__).with_name("reference.R")
        return subprocess.check_output(["Rscript", script, folder], text=True)


if __name__ == "__main__":
    (FILES / "r_reference.csv").write_text(ask_r())
