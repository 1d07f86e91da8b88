import json
import subprocess
import sys

import pytest

from tests.helpers import BASE, FILES, XV, X, compare, load, surveyed

FILE = FILES / "base.csv"


def test_results_go_to_stdout_and_all_else_to_stderr(command):
    run = command("fit", FILE, BASE, "--method", "RAIPW", "--method", "cc", "--format", "json")
    rows = json.loads(run.out)
    assert run.code == 0 and [row["method"] for row in rows] == ["raipw", "raipw", "cc", "cc"]
    assert rows[0]["estimate"] == pytest.approx(
        compare(BASE, load("base"))["estimate"]["raipw", "mu"]
    )
    assert run.err.startswith("Read 240 rows from base.csv")


def test_a_failed_method_exits_with_1_and_the_others_are_printed(command):
    run = command("fit", FILES / "mostly_tied.csv", BASE, "--method", "aipw", "--method", "ror")
    assert run.code == 1 and " aipw " in run.out and "ror failed: " in run.out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--method", "raipv"], "Did you mean 'raipw'"),
        (["--tuning", "cmu=3"], "Did you mean 'c_mu'"),
        (["--tuning", "c_mu"], "NAME=NUMBER"),
        (["--efficiency", "95"], "0.95"),
        (["--encoding", "klingon"], "no encoding"),
        (["--shift", "nan"], "finite"),
        (["--report", "."], "is a folder"),
        (["--report", FILE], "overwrite the data"),
        (["--report", FILE / "page.html"], "Cannot write"),
    ],
)
def test_bad_options_exit_with_2(command, options, message):
    run = command("fit", FILE, BASE, *options)
    assert run.code == 2 and message in run.err


def test_study_design_options_reach_the_estimators(command, tmp_path):
    surveyed().to_parquet(path := tmp_path / "data.parquet")
    options = {"missingness": X, "treatment": "arm", "assignment": "x1", "by": "region"}
    options |= {"weights": "w", "cluster": "school", "bootstrap": 20, "seed": 3}
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    printed = command("fit", path, f"y ~ {XV} + arm", *flags, "--format", "csv").table()
    expected = compare(f"y ~ {XV} + arm", surveyed(), **options)
    assert printed["ci_low"].tolist() == pytest.approx(expected["ci_low"].tolist())


def test_shift_moves_the_mean_by_the_share_missing(command):
    options = ["--method", "ror", "--shift", "-2", "--format", "csv"]
    after, before = (
        command("fit", FILE, BASE, *options).table().query("parameter == 'mu'")["estimate"]
    )
    assert after - before == pytest.approx(-2 * load("base")["change"].isna().mean())


def test_labels_cannot_drive_the_terminal(command, tmp_path):
    load("base").replace("North", "\x1b[2JNorth").to_csv(path := tmp_path / "a.csv")
    run = command("fit", path, BASE, "--by", "clinic", "--method", "cc")
    assert "\x1b" not in run.out + run.err and r"\x1b[2JNorth" in run.out


def test_example_and_init_overwrite_nothing(command, tmp_path):
    (mine := tmp_path / "mine.csv").write_text("mine")
    assert command("example", mine).code == command("init", tmp_path).code == 2
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "robmiss", "fit", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--report" in run.stdout and "numpy" not in run.stderr
