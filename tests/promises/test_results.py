"""What each release computed and stored. Only a wrong result may change."""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import FILES
from tests.promises.cases import RELEASES, run

RELEASE = Path(__file__).with_name("release-0.1")
TABLES = ["summary.parquet", "estimates.parquet", "analyses/mine/estimates.parquet"]


def assert_equal(now, then):
    now, then = now.reset_index(drop=True), then.reset_index(drop=True)
    pd.testing.assert_frame_equal(now, then, check_dtype=False, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(("release", "case"), [(k, c) for k in RELEASES for c in RELEASES[k]])
def test_each_method_and_option_gives_what_it_gave(release, case):
    frozen = pd.read_csv(RELEASE.with_name(f"release-{release}") / "results.csv")
    then, now = frozen.query("case == @case"), run(case)
    assert set(now) == set(then.dropna(axis=1, how="all")) - {"case"}
    assert_equal(now, then[now.columns])


@pytest.mark.workflow
def test_a_study_folder_still_runs_and_gives_its_tables(tmp_path):
    study = shutil.copytree(RELEASE / "study", tmp_path / "study")
    shutil.copy(FILES / "base.csv", study)
    command = [sys.executable, "-m", "snakemake", "--cores", "2"]
    done = subprocess.run(command, cwd=study, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (study / "results/report.html").exists()
    for table in TABLES:
        then, now = (pd.read_parquet(f / "results" / table) for f in (RELEASE / "study", study))
        assert_equal(now, then)
