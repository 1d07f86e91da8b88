"""Regression: its slopes on the real populations, and its speed beside statsmodels."""

import statistics

import numpy as np
import pandas as pd
import statsmodels.api as sm
import yaml
from timing import new_study, seconds

import robmiss

SCHEMES, REPLICATES = ("clean", "slip", "high"), 200


def slopes():
    """Through the workflow: the study of config/real_data.yaml, with coefficients as estimands."""
    with new_study() as (folder, snakemake):
        config = yaml.safe_load((folder / "config/real_data.yaml").read_text())
        config["replicates"] = REPLICATES
        config["contaminations"] = {name: config["contaminations"][name] for name in SCHEMES}
        config["estimators"] = {name: config["estimators"][name] for name in ("AIPW", "TAIPW")}
        for design in config["designs"].values():
            design["estimands"] = {"regression": True}
        (folder / "slopes.yaml").write_text(yaml.safe_dump(config))
        snakemake("--configfile", "slopes.yaml")
        table = pd.read_csv(folder / "results/tables/slopes.csv")
    for scheme, rows in table.set_index("estimator").groupby("contamination", sort=False):
        for measure, sign, target in (("loss", "<=", 1.06), ("coverage", ">=", 0.91)):
            aipw, taipw = rows.loc[["AIPW", "TAIPW"], f"{measure} of slopes"]
            yield f"TAIPW's slopes in {scheme}: {measure}", f"AIPW {aipw:.3f}", taipw, sign, target


def million_rows(size=1_000_000, terms=20):
    """A fifth of the outcomes are missing, and 1% are shifted by 15 residual SDs."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((size, terms))
    y = x @ np.linspace(-0.5, 0.5, terms) + rng.standard_normal(size)
    y += 15 * (rng.random(size) < 0.01)
    y[rng.logistic(size=size) > 1.5 + 0.5 * x[:, 0]] = np.nan
    return pd.DataFrame(x).add_prefix("x").assign(y=y)


def regression_speed():
    data = million_rows()
    terms = data.columns.drop("y")

    def rlm():
        return sm.RLM(data["y"], sm.add_constant(data[terms]), missing="drop").fit().bse

    def ours():
        return robmiss.regress(f"y ~ {' + '.join(terms)}", data).bse

    times = [(seconds(ours), seconds(rlm)) for _ in range(3)]
    taken, theirs = map(statistics.median, zip(*times, strict=True))
    measured = f"{taken:.1f} s; statsmodels' RLM {theirs:.1f} s"
    yield "robmiss.regress, n = 1,000,000, 20 terms", measured, taken / theirs, "<=", 0.3
