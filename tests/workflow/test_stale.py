"""The side roads on which a result could outlive what it was made from."""

import os
import subprocess
import sys

import pytest
import yaml

from tests.workflow.studies import ANALYSIS, Folder, wait_for

pytestmark = pytest.mark.workflow
MINE = """
import pathlib, time
from robmiss.simulation.designs import Paper

def draw(rng, n):
    pathlib.Path("begun").touch()
    while pathlib.Path("hang").exists():
        time.sleep(0.05)
    columns = Paper(gamma=(0, 0, 0, 0), xi=(0, 0, 0)).draw(rng, n)
    return columns | {"y": columns["y"] + 0 + float(pathlib.Path("offset").read_text())}
"""


def custom(path, **config):
    design = {"function": "mine.py:draw", "truth": {"mu": 1, "sigma": 2.83}}
    study = Folder(path, designs={"a": design}, **config)
    (path / "mine.py").write_text(MINE)
    (path / "offset").write_text("0")
    return study


def test_a_function_or_a_file_edited_during_a_run_is_not_cached(tmp_path):
    study, fresh = (custom(tmp_path / k, analyses={"b": dict(ANALYSIS)}) for k in "ab")
    code, data = study.path / "mine.py", study.path / ANALYSIS["file"]
    (hang := study.path / "hang").touch()
    # The one core goes to the design first, so the file is edited before its job starts.
    command = study.command(*study.results(), "--keep-going", "--prioritize", "generate", cores=1)
    process = subprocess.Popen(command, cwd=study.path, stderr=subprocess.PIPE, text=True)
    wait_for(lambda: (study.path / "begun").exists(), process)
    rows = data.read_text()
    data.write_text(rows + "50,25,North,1\n")
    code.write_text(MINE.replace("+ 0 +", "+ 9 +"))
    code.write_text(MINE)
    hang.unlink()
    output = process.communicate()[1]
    for name in (code.name, data.name):
        assert f"{name} has changed since this run began" in output
    assert process.returncode and not list(study.path.glob("results/cache/**/*.parquet"))

    data.write_text(rows)
    study.work()
    fresh.work()
    assert study.contents() == fresh.contents()


def test_a_forced_run_copies_nothing_and_nor_does_a_later_one_from_before_it(tmp_path):
    study = custom(tmp_path / "study")
    study.work()
    study.config["estimators"]["OR"] = {"method": "or", "outcome": "X"}
    study.work()
    before = study.table("summary.csv").set_index(["estimator", "parameter"])["bias"]
    (study.path / "offset").write_text("-14")  # which no fingerprint can see; errors lie there
    study.run(*study.results(), "--forceall")
    for dropped in ((), ("OR",), ("RAIPW",)):
        for name in dropped:
            del study.config["estimators"][name]
        study.work()
        now = study.table("summary.csv").set_index(["estimator", "parameter"])["bias"]
        assert (now - before[now.index]).xs("mu", level=1).max() < -10


@pytest.mark.parametrize("flag", ["--drop-metadata", "--touch"])
def test_a_summary_follows_the_seed_there_and_back(tmp_path, flag):
    study, always = Folder(tmp_path / "study", seed=1), [flag] * (flag != "--touch")
    study.run(*study.results(), *always)
    first, study.config["seed"] = study.contents(), 2
    study.run(*study.results(), *always)
    assert study.contents() != first
    study.config["seed"] = 1
    study.run(*study.results(), flag)
    study.run(*study.results(), *always)
    assert study.contents() == first
    assert "Nothing to be done" in study.run(*study.results(), *always)


@pytest.mark.parametrize("way", ["--directory", "--snakefile"])
def test_a_studys_config_and_files_are_found_from_another_folder(tmp_path, way):
    study, elsewhere = Folder(tmp_path / "study", analyses={"b": dict(ANALYSIS)}), tmp_path / "out"
    config = study.path / "config/config.yaml"
    config.write_text(yaml.safe_dump(yaml.safe_load(config.read_text()) | study.config))
    elsewhere.mkdir()
    start, value = (study.path, elsewhere)
    if way == "--snakefile":
        start, value = elsewhere, study.path / "Snakefile"
    command = [sys.executable, "-m", "snakemake", *study.results(), "-c2", way, os.fspath(value)]
    subprocess.run(command, cwd=start, check=True, capture_output=True)
    assert {file.name[:3] for file in elsewhere.glob("results/cache/generate/*")} == {"one"}
    assert (elsewhere / "results/analyses/b/estimates.csv").exists()
