"""From the shipped factorial config to a paper's table and figure; and what a run prints."""

import os
import shutil
import signal
import subprocess
import zipfile

import pandas as pd
import pytest
import yaml

from tests.helpers import ROOT, run_r
from tests.workflow.studies import Folder, wait_for

pytestmark = [pytest.mark.workflow, pytest.mark.xdist_group("factorial")]
EXAMPLE = ROOT / "config/factorial.yaml"
ODD = r"=1+1 & 5% \input{x} ≥ π"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The example, with few replicates and one of its sizes, and a second table."""
    run_r("", "robustbase")
    config = yaml.safe_load(EXAMPLE.read_text()) | {"replicates": 4, "sizes": [200]}
    config["estimators"][ODD] = {"method": "cc"}
    config["tables"]["loss"] = {
        "measure": ["bias", "failed"],
        "rows": "estimator",
        "columns": ["measure", "shift"],
    }
    folder = Folder(tmp_path_factory.mktemp("factorial") / "study", **config)
    folder.dry_run, folder.output = folder.run("--dry-run"), folder.run()
    return folder


def test_the_example_is_short_and_gives_its_table_and_figures(study):
    assert len(EXAMPLE.read_text().splitlines()) <= 40
    table = study.table("tables/rmse.csv")
    assert list(table)[:4] == ["Missingness", "n", "Shift in SDs", "Share of errors"]
    assert len(table) == 2 * 2 * 4
    for name in ("TAIPW", "RAIPW", "Winsorised AIPW", "3-MAD AIPW", "lmrob"):
        assert table[name].str.fullmatch(r"[\d.]+ \([\d.]+\)†?").all()
    figures = {file.stem: file.read_text() for file in study.path.glob("results/figures/*.svg")}
    assert (
        "Share of errors" in figures["rmse"] and "Missingness: moderate, strong" in figures["loop"]
    )
    assert not [k for k, svg in figures.items() if "robmiss" in svg or "paper" in svg]


def test_all_the_latex_compiles(study, tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex, with booktabs and longtable")
    files = [*study.path.glob("results/tables/*.tex"), study.path / "results/ademp.tex"]
    assert {"rmse", "loss", "beaten", "schemes"} < {file.stem for file in files}
    body = "\n".join(file.read_text() for file in files)
    assert "longtable" in body
    start = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{start}\n{body}\\end{{document}}\n")
    command = [
        "pdflatex",
        "-interaction=nonstopmode",
        "-halt-on-error",
        "-no-shell-escape",
        "paper",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]


def test_the_estimates_come_as_csv_too(study):
    parquet = pd.read_parquet(study.path / "results/estimates.parquet")
    expected = parquet.replace({"estimator": {ODD: f"'{ODD}"}})
    pd.testing.assert_frame_equal(study.table("estimates.csv"), expected, check_dtype=False)


def test_snakemakes_own_report_holds_the_results(study):
    study.run("--report", "report.zip")
    with zipfile.ZipFile(study.path / "report.zip") as report:
        names = {name.rpartition("/")[2] for name in report.namelist()}
    assert {"summary.csv", "findings.txt", "ademp.md", "rmse.tex", "rmse.svg", "loop.svg"} <= names


def test_a_dry_run_ends_within_a_screen(study):
    assert len(study.dry_run.splitlines()) <= 10 and "14 estimate" in study.dry_run


def test_looks_go_on_after_an_earlier_run_and_give_the_same_on_any_cores(tmp_path):
    config = {"estimators": {"CC": {"method": "cc"}}, "replicates": 1000}
    edited, fresh = (
        Folder(tmp_path / "a", **config | {"replicates": 30}),
        Folder(tmp_path / "b", **config),
    )
    edited.work(cores=1)
    for folder, cores in ((edited, 1), (fresh, 8)):
        folder.config |= {"mcse": {"bias": 0.02}, "replicates": 1000}
        assert "go on, to at most" in folder.run(*folder.results(), cores=cores)
    summary = fresh.table("summary.csv")
    assert edited.contents() == fresh.contents()
    assert summary["bias_mcse"].max() <= 0.02 and 100 < summary["replicates"][0] < 1000
    assert "Nothing to be done" in fresh.run(*fresh.results())


def test_ctrl_c_is_no_failure(tmp_path):
    folder = Folder(tmp_path / "study", estimators={"slow": {"function": "slow.py:f"}})
    source = "import time\ndef f(data):\n    open('begun', 'w').close()\n    time.sleep(60)\n"
    (folder.path / "slow.py").write_text(source)
    process = subprocess.Popen(
        folder.command(*folder.results()),
        cwd=folder.path,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_for((folder.path / "begun").exists, process)
    finally:
        os.killpg(process.pid, signal.SIGINT)
        output = process.communicate()[0]
    assert output.splitlines()[-1].startswith("Interrupted.") and process.returncode
    assert not any(word in output for word in ("failed", "Traceback", "Error", "killed")), output
