"""What each release computed and stored. Only a wrong result may change."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import robmiss
from tests.helpers import FILES
from tests.promises import full_results
from tests.promises.cases import RELEASES, run

HERE = Path(__file__).parent
ENDS = ["ci_low", "ci_high"]
# Clusters with no outcome added degrees of freedom, and these cases have some.
EMPTY_CLUSTERS = {"strata", "strata, resampled", "subgroups", "subgroups, shape"}


def assert_equal(now, then):
    now, then = now.reset_index(drop=True), then.reset_index(drop=True)
    pd.testing.assert_frame_equal(now, then, check_dtype=False, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(("release", "case"), [(k, c) for k in RELEASES for c in RELEASES[k]])
def test_each_method_and_option_gives_what_it_gave(release, case):
    frozen = pd.read_csv(HERE / f"release-{release}/results.csv")
    then, now = frozen.query("case == @case"), run(release, case)
    assert set(now) == set(then.dropna(axis=1, how="all")) - {"case"}
    if (release, case) == ("0.2", "strata"):  # as in EMPTY_CLUSTERS
        widening = np.diff(now[ENDS]) / np.diff(then[ENDS])
        assert ((widening > 1 - 1e-6) & (widening < 1.01)).all()
        now = now.drop(columns=ENDS)
    assert_equal(now, then[now.columns])


@pytest.mark.parametrize("case", full_results.CASES)
def test_a_result_holds_all_that_it_held(case):
    frozen = pd.read_parquet(HERE / "release-0.2/full_results.parquet")
    then, now = frozen.query("case == @case").drop(columns="case"), full_results.numbers(case)
    if case == "long, earlier":  # where all but CC and IPW wrongly left out the later visits
        then, now = (each[each["method"].isin(["cc", "ipw"])] for each in (then, now))
    then, keys = then.reset_index(drop=True), ["method", "table", "row", "column"]
    added = now["table"].isin(["shift", "tipping_point"])  # which now serve more estimands
    now = now[~added | now.set_index(keys).index.isin(then.set_index(keys).index)]
    assert_equal(now[keys], then[keys])
    # The release's solvers stop at 1e-6. Where a coefficient diverges, its own influence values
    # change by 5e-5 with the order of the rows, and its covariances by 1e-7.
    noise = then["table"].map({"influence": 5e-5, "cov_params": 1e-7}).fillna(1e-8)
    same = np.isclose(now["value"], then["value"], rtol=1e-6, atol=noise, equal_nan=True)
    assert then[~same & ~corrected(case, then)].empty


def corrected(case, numbers):
    return joint_tests(case, numbers) | screened_by_subgroup(case, numbers) | by_df(case, numbers)


def by_df(case, numbers):
    """Intervals and tests; and a quantile's standard error, which comes from its interval."""
    of_quantile = numbers["row"].str.startswith("q0") | numbers["column"].str.startswith("q0")
    of_quantile &= (numbers["column"] == "se") | numbers["table"].isin(["cov_params", "influence"])
    tests = numbers["column"].isin([*ENDS, "p", "df_denominator"]) | (numbers["row"] == "interval")
    return (tests | of_quantile) & (case in EMPTY_CLUSTERS)


def screened_by_subgroup(case, numbers):
    """Each subgroup was screened alone. Here that changes the doubts, but no estimate."""
    rest = (numbers["column"] != "estimate") & (numbers["table"] != "weights")
    return rest & (numbers["method"] == "taipw") & ("by" in full_results.CASES[case][1])


def joint_tests(case, numbers):
    """Those that ignored their intervals: all but those of plain Wald intervals."""
    not_wald = numbers["row"].str.match(r"q0|p>1000") | (numbers["method"] == "taipw")
    not_wald |= "bootstrap" in full_results.CASES[case][1]
    return (numbers["table"] == "joint_test") & numbers["column"].isin(["F", "p"]) & not_wald


@pytest.mark.workflow
@pytest.mark.parametrize("release", RELEASES)
def test_a_study_folder_still_runs_and_gives_its_tables(tmp_path, release):
    frozen = HERE / f"release-{release}/study"
    study = shutil.copytree(frozen, tmp_path / "study")
    for name in ("base.csv", "missing_covariate.csv"):
        shutil.copy(FILES / name, study)
    command = [sys.executable, "-m", "snakemake", "--cores", "2"]
    done = subprocess.run(command, cwd=study, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (study / "results/report.html").exists()
    tables = list(frozen.glob("results/**/*.*"))
    assert len(tables) >= 3
    for table in tables:
        read = pd.read_csv if table.suffix == ".csv" else pd.read_parquet
        now, then = read(study / table.relative_to(frozen)), read(table)
        assert list(now) == list(then)
        if release in ("0.1", "0.2"):
            now, then = without_corrected(now), without_corrected(then)
        assert_equal(now, then)


def without_corrected(table):
    """TAIPW's intervals in these small samples, and those of the design with empty clusters."""
    table = table.drop(columns="cause", errors="ignore")  # causes were guessed, and not earned
    names = table.filter(["estimator", "method", "design"]).astype(str)
    rows = names.apply(lambda column: column.str.match("(?i)taipw|stratified")).any(axis=1)
    columns = table.filter(regex="^(se$|ci_|mean_se|coverage|fmi)")
    return table.assign(**columns.mask(rows, axis=0))


def test_a_result_saved_in_format_1_opens_whole():
    saved = robmiss.load(FILES / "result-format-1.robmiss")
    assert saved.params.tolist() == pytest.approx([1.3165138482, 1.5363427623])
    assert saved.conf_int(0.1).loc["mu"].tolist() == pytest.approx([1.07505896, 1.5753127])
    assert saved.suspects["line"].tolist() == [118] and saved.unscreened.params["mu"] < 1
    assert "mean of change" in saved.summary() and "robmiss 0.3.0" in saved.methods_paragraph()
    assert all(len(saved.table(kind).columns) for kind in saved.tables)
    assert all(saved.plot(kind).axes for kind in ("forest", "screen", "shift", "balance"))
