"""Trials: type I error and power in small samples, and the time for all rules beside nlme's gls."""

import statistics
import subprocess
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats
from timing import seconds

import robmiss
from robmiss.estimators.methods import built_in
from robmiss.inference.estimation import Estimation
from robmiss.options import RULES
from robmiss.simulation.source import stream, to_dataset
from robmiss.simulation.trial import Trial

REPLICATES = 2000
SIZES = (30, 1), (30, 5), (60, 5), (60, 10), (120, 5), (120, 20), (300, 50)  # and their covariates
LEAVING = {1: 0.17, 4: 0.055}  # by the number of visits; about 18% are then lost


def _rejections(case):
    """By TAIPW, TAIPW with no assignment model, corrected OR, and ANCOVA; NaN for no estimate."""
    (n, covariates), visits, effect, numbers = case
    design = Trial(
        visits=visits, covariate_count=covariates, effect=effect, leaving=LEAVING[visits]
    )
    names = [f"x{j + 1}" for j in range(covariates)]
    terms = dict.fromkeys(("outcome", "missingness", "assignment"), "+".join(["treated", *names]))
    estimators = {
        "TAIPW": built_in("taipw", terms, robmiss.Tuning()),
        "randomised": built_in("taipw", terms | {"assignment": ""}, robmiss.Tuning()),
        "OR": built_in("or", terms, robmiss.Tuning(), small_sample=True),
    }
    rows = []
    for number in numbers:
        columns = design.replicate(stream(1, "small", n, number, f"{covariates} {visits}"), n)
        data = to_dataset(columns, [terms["outcome"], ""], design.about())
        results = Estimation(data).run(estimators).values()
        row = [np.nan if isinstance(r, Exception) else r["mu"].p_value() for r in results]
        x = data.sample.terms[terms["outcome"]].x.T
        rows.append([*row, sm.OLS(columns["y"], x, missing="drop").fit().pvalues[1]])
    return np.where(np.isnan(rows), np.nan, np.array(rows) < 0.05)


def _rates(size, visits, effect, replicates):
    cases = [(size, visits, effect, part) for part in np.array_split(range(replicates), 8)]
    with ProcessPoolExecutor() as pool:
        rejected = np.vstack(list(pool.map(_rejections, cases)))
    return 100 * np.nanmean(rejected, axis=0), np.isnan(rejected).sum(axis=0)


def small_samples(replicates=REPLICATES):
    for visits, size in product(LEAVING, SIZES):
        (taipw, randomised, regression, ancova), failed = _rates(size, visits, 0.0, replicates)
        work = (
            f"Type I error, n = {size[0]}, {size[1]} covariates, {visits} visits: farthest from 5"
        )
        measured = f"TAIPW {taipw:.1f} ({failed[0]} failed), with assignment='1' {randomised:.1f}, "
        measured += f"OR {regression:.1f} ({failed[2]} failed), ANCOVA {ancova:.1f}"
        yield work, measured, max(abs(taipw - 5), abs(regression - 5)), "<=", 1.5


def power(replicates=REPLICATES // 2):
    """At an effect that ANCOVA finds about three times in four."""
    for n, covariates in SIZES[:5]:
        left = 0.82 * n - covariates
        effect = 2 * (stats.t.ppf(0.975, left - 2) + 0.7) / left**0.5
        (taipw, randomised, regression, ancova), _ = _rates((n, covariates), 1, effect, replicates)
        measured = f"TAIPW {taipw:.1f}, with assignment='1' {randomised:.1f}, OR {regression:.1f}, "
        work = f"Power, n = {n}, {covariates} covariates: TAIPW's shortfall"
        yield work, f"{measured}ANCOVA {ancova:.1f}", ancova - taipw, "<=", 3


GLS = """d = na.omit(read.csv('{}')); d$v = factor(d$visit); library(nlme)
cat(system.time(gls(y ~ v * (treated + x1), d, corSymm(form = ~ visit | id),
    varIdent(form = ~ 1 | v)))['elapsed'])"""


def rules_speed():
    """All four rules with their standard errors, each from the table, against one fit."""
    wide = pd.DataFrame(Trial(visits=6, effect=0.5).draw(np.random.default_rng(0), 1000))
    wide = wide.rename(columns={"y": "y6"}).reset_index(names="id")
    long = pd.wide_to_long(
        wide[["id", "treated", "x1", *(f"y{k + 1}" for k in range(6))]], "y", "id", "visit"
    )
    long = long.reset_index().sort_values(["id", "visit"])
    with tempfile.TemporaryDirectory() as folder:
        long.to_csv(file := Path(folder, "trial.csv"))
        runs = (subprocess.check_output(["Rscript", "-e", GLS.format(file)]) for _ in range(3))
        theirs = statistics.median(map(float, runs))
    for method in ("or", "taipw"):

        def all_rules(method=method):
            options = {"subject": "id", "time": "visit", "method": method}
            with warnings.catch_warnings(action="ignore"):
                for rule in RULES:
                    robmiss.contrast("y ~ treated + x1", long, "treated", dropout=rule, **options)

        ours = statistics.median(seconds(all_rules) for _ in range(3))
        measured = f"{ours:.2f} s; nlme's gls {theirs:.1f} s"
        yield (
            f"Four rules by {method.upper()}, 1,000 subjects, 6 visits",
            measured,
            ours / theirs,
            "<=",
            1,
        )
