"""Measure robmiss beside its peers, one thread each, and beside earlier releases, as ratios.

    python benchmarks/run.py [estimators] [taipw] [large] [extras] [workflow] [memory]
        [reading] [first_fit] [wide] [bootstrap] [rerun] [screen] [real_data]
        [slopes] [regression_speed] [acic] [surfaces] [curved] [when_linear]
        [small_samples] [power] [rules_speed]

With no names it runs them all. It exits with 1 if a target is missed.
"""

import os
import platform
import re
import resource
import statistics
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
import pandas as pd
import release
from learning import acic, curved, surfaces, when_linear
from peers import delicatessen_aipw, statsmodels_working_models
from regression import regression_speed, slopes
from threadpoolctl import threadpool_limits
from timing import CORES, new_study, seconds
from trials import power, rules_speed, small_samples

import robmiss
from robmiss.estimators.methods import built_in
from robmiss.inference.estimation import Estimation
from robmiss.simulation.followup import IncompleteCovariate
from robmiss.simulation.source import to_dataset
from robmiss.study.configfiles import read_study

DESIGN = "moderate_moderate"
STUDY, _ = read_study({})
X, XV = STUDY.covariates["X"], STUDY.covariates["XV"]


@contextmanager
def one_core():
    """For work in this process. A study, or a comparison with 0.1.0, has all the cores."""
    with threadpool_limits(1), patch.dict(os.environ, OMP_NUM_THREADS="1"):
        yield


def data(n, number=0):
    return STUDY.table(DESIGN, n, number, "asym")[["y", *XV]]


def one_data_set():
    """Median seconds for statsmodels and for robmiss, taking turns over 40 data sets."""
    estimators, tuning = STUDY.estimators_of(DESIGN), STUDY.designs[DESIGN].tuning
    terms = {
        name: STUDY.terms_of(DESIGN, {"outcome": name})["outcome"] for name in STUDY.covariates
    }

    def ours(columns):
        estimation = Estimation(to_dataset(columns, terms.values(), {}))
        return [estimation.rows(result) for result in estimation.run(estimators).values()]

    theirs, times = [], []
    for number in range(40):
        columns = STUDY.draw(DESIGN, 1000, number, "asym")
        sample = to_dataset(columns, terms.values(), {}).sample
        theirs.append(seconds(statsmodels_working_models, sample, terms, tuning))
        times.append(seconds(ours, columns))
    return statistics.median(theirs), statistics.median(times)


def estimators():
    theirs, ours = one_data_set()
    work = "20 estimators, n = 1,000"
    yield work, f"{ours * 1e3:.1f} ms; statsmodels {theirs * 1e3:.0f} ms", theirs / ours, ">=", 10


def fit(frame, method="raipw"):
    return robmiss.fit(f"y ~ {' + '.join(XV)}", frame, " + ".join(X), method)


def taipw():
    """Beside RAIPW, taking turns: through `robmiss.fit`, and without the formula and the checks."""
    terms = {"missingness": "+".join(X), "outcome": "+".join(XV)}

    def alone(columns, method):
        estimation = Estimation(to_dataset(columns, terms.values(), {}))
        return estimation.of(built_in(method, terms, robmiss.Tuning())).interval()

    def in_turns(function, given, turns):
        times = [[seconds(function, given, m) for m in ("taipw", "raipw")] for _ in range(turns)]
        ours, theirs = map(statistics.median, zip(*times, strict=True))
        return ours / theirs, f"{ours * 1e3:.1f} ms against {theirs * 1e3:.1f} ms"

    for n, turns in ((1000, 60), (1_000_000, 3)):
        ratio, whole = in_turns(fit, data(n), turns)
        bare_ratio, bare = in_turns(alone, STUDY.draw(DESIGN, n, 0, "asym"), turns)
        measured = f"{whole}; the estimators alone {bare}, or {bare_ratio:.2f} times"
        yield f"robmiss.fit, TAIPW over RAIPW, n = {n:,}", measured, ratio, "<=", 2


def fit_seconds(frame):
    return statistics.median(seconds(fit, frame) for _ in range(3))


def fit_alone(n):
    """Seconds for a fit, and the peak GB of its whole process, data included."""
    with threadpool_limits(1):
        return fit_seconds(data(n)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def large():
    small = data(2000)
    gap = delicatessen_aipw(small, XV, X).theta[:2] - fit(small, "aipw").params
    assert gap.abs().max() < 0.01, "delicatessen should be solving the same problem"
    for n in (100_000, 1_000_000):
        frame = data(n)
        theirs = seconds(delicatessen_aipw, frame, XV, X)
        ours = fit_seconds(frame)
        measured = f"{ours:.2f} s; delicatessen {theirs:.1f} s"
        yield f"robmiss.fit, n = {n:,}", measured, theirs / ours, ">=", 5
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        taken, peak = pool.submit(fit_alone, 10_000_000).result()
    yield "n = 10,000,000 over n = 1,000,000", f"{taken:.1f} s", taken / ours, "<=", 15
    yield "n = 10,000,000, peak GB", "", peak, "<=", 6


def five_visits(n):
    """A random walk, which a tenth leave at each visit, the higher ones sooner."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((6, n))
    y = 0.3 * x.sum(axis=0) + rng.standard_normal((5, n)).cumsum(axis=0)
    stays = rng.logistic(size=(5, n)) < 2.4 - 0.3 * np.vstack([x[0], y[:-1]])
    y[~np.logical_and.accumulate(stays)] = np.nan
    return pd.DataFrame(np.vstack([x, y]).T, columns=[*XV, "y1", "y2", "y3", "y4", "y"])


def extras():
    """What each further option costs, beside the same fit without it."""
    formula, terms = f"y ~ {' + '.join(XV)}", {"missingness": " + ".join(X)}
    large, visits = data(1_000_000), five_visits(100_000)
    cases = [
        (
            "three quantiles, n = 1,000,000",
            formula,
            large,
            large,
            {"quantiles": [0.1, 0.5, 0.9]},
            2,
        ),
        ("five visits, n = 100,000", formula, visits, visits, {"visits": list(visits)[6:-1]}, 8),
    ]
    for n in (1000, 100_000):
        gappy = pd.DataFrame(IncompleteCovariate().draw(np.random.default_rng(0), n))
        whole, options = gappy.fillna({"x1": gappy["x2"] ** 3}), {"incomplete": "impute"}
        cases.append((f"20 imputations, n = {n:,}", "y ~ x1 + x2", whole, gappy, options, 30))
    for work, model, plain, frame, options, most in cases:
        for method in ("aipw", "taipw"):
            shared = {"method": method, **(terms if frame is large else {})}
            times = [
                (
                    seconds(robmiss.fit, model, frame, **shared, **options),
                    seconds(robmiss.fit, model, plain, **shared),
                )
                for _ in range(5)
            ]
            more, less = map(statistics.median, zip(*times, strict=True))
            measured = f"{more:.3f} s against {less:.3f} s"
            yield f"{method.upper()}, {work}", measured, more / less, "<=", most


def footprint(folder):
    """The peak GB of its largest job, and the MB of its results."""
    logs = "".join(log.read_text() for log in folder.glob("results/logs/**/*.log"))
    peak = max(map(int, re.findall(r"peak memory (\d+) MB", logs))) / 1024
    return peak, sum(file.stat().st_size for file in folder.glob("results/**/*")) / 1e6


def whole_study():
    """Its speed per core, its seconds and statsmodels', a dry run's, and its footprint."""
    with new_study() as (folder, snakemake):
        before, dry, taken = one_data_set()[0], snakemake("--dry-run"), snakemake()
        baseline = 24_000 * (before + one_data_set()[0]) / 2
        return baseline / (taken * CORES), taken, baseline, dry, *footprint(folder)


def workflow():
    """The middle of three runs."""
    runs = sorted(whole_study() for _ in range(3))
    (speed, taken, baseline, dry, _, disk), peak = runs[1], max(run[4] for run in runs)
    measured = f"{taken:.0f} s on {CORES} cores; statsmodels {baseline:.0f} s"
    measured += f"; the other runs gave {runs[0][0]:.3g} and {runs[2][0]:.3g}"
    yield "default workflow", measured, speed, ">=", 16
    measured = f"{disk:.0f} MB on disk; dry run {dry:.1f} s"
    yield "its largest job, peak GB", measured, peak, "<=", 1


def memory():
    with new_study() as (folder, snakemake):
        taken = snakemake("--config", "sizes=[5000]", f"designs=[{DESIGN}]")
        peak, disk = footprint(folder)
    yield "one design at n = 5,000, peak GB", f"{taken:.0f} s; {disk:.0f} MB on disk", peak, "<=", 1


def main(names):
    beside = release.reading, release.first_fit, release.wide, release.bootstrap, release.rerun
    beside += release.screen, release.real_data
    alone = estimators, taipw, large, extras, regression_speed, acic, rules_speed
    beside += slopes, surfaces, curved, when_linear, small_samples, power
    parts = {part.__name__: part for part in (*alone, workflow, memory, *beside)}
    if set(names) - set(parts):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", robmiss.RobmissWarning)
    print(f"{platform.machine()}, {CORES} cores, Python {platform.python_version()}\n")
    print("| work | measured | result | target | met |\n| --- | --- | --- | --- | --- |")
    missed = False
    for name in names or parts:
        with one_core() if parts[name] in alone else threadpool_limits(1):
            for work, measured, value, sign, target in parts[name]():
                met = value >= target if sign == ">=" else value <= target
                missed |= not met
                verdict = "yes" if met else "NO"
                print(f"| {work} | {measured} | {value:.3g} | {sign} {target} | {verdict} |")
                sys.stdout.flush()
    sys.exit(missed)


if __name__ == "__main__":
    main(sys.argv[1:])
