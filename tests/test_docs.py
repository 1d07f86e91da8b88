"""The docs' examples run as they are printed."""

import os
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest

from robmiss import Tuning
from robmiss.pipeline import config
from robmiss.pipeline.folder import create_study
from robmiss.simulation.contamination import Scheme
from robmiss.simulation.designs import KINDS
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def shell(script, folder):
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    options = {"cwd": folder, "env": os.environ | path, "capture_output": True, "text": True}
    done = subprocess.run(["sh", "-ec", script], **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_guides_command_prints_its_table(tmp_path):
    (script,), (printed,) = blocks("docs/analysis.md", "sh"), blocks("docs/analysis.md", "text")
    assert shell(script, tmp_path) == printed


@pytest.mark.parametrize("page", ["README.md", "docs/analysis.md", "docs/contrasts.md"])
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    assert "sigma" in capsys.readouterr().out


@pytest.mark.workflow
def test_a_users_own_design_estimator_and_errors(tmp_path):
    create_study(tmp_path)
    for block in blocks("docs/extending.md", "(?:python|yaml)"):
        (tmp_path / block.split()[1]).write_text(block)
    shell(*blocks("docs/extending.md", "sh"), tmp_path)

    def summary():
        table = pd.read_csv(tmp_path / "results/summary.csv")
        return table.query("contamination == 'asym' and parameter == 'mu'").set_index("estimator")

    before = summary()
    assert (before["failed"] == 0).all() and (before["bias"].abs() < 0.3).all()
    moved = pd.read_csv(tmp_path / "results/tables/analysis-bmi.contaminated.csv")
    moved = moved.query("parameter == 'mu'").set_index("method")["moved"]
    assert moved.to_dict() == pytest.approx({"aipw": 0.02 * 30, "raipw": 0}, abs=0.03)

    file, rerun = (
        tmp_path / "my_estimator.py",
        "snakemake results/summary.csv --configfile mine.yaml",
    )
    file.write_text(file.read_text().replace('"mu": mu', '"mu": mu + 1'))
    shell(f"{rerun} --cores 2 --allowed-rules estimate aggregate", tmp_path)
    assert (summary()["bias"] - before["bias"]).to_dict() == pytest.approx(
        {"trimmed": 1, "RWOR": 0}
    )

    file = tmp_path / "my_design.py"
    file.write_text(file.read_text().replace("y = slope", "y = 5 + slope"))
    shell(f"{rerun} --cores 2", tmp_path)
    assert summary()["bias"]["RWOR"] - before["bias"]["RWOR"] == pytest.approx(5, abs=0.01)


def test_every_config_key_is_described():
    entries = (config.Study, config.DesignEntry, config.EstimatorEntry, config.AnalysisEntry)
    keys = {f.name for kind in (*entries, *KINDS.values(), Scheme, Tuning) for f in fields(kind)}
    text = (ROOT / "config/README.md").read_text()
    assert {key for key in keys if f"`{key}`" not in text} == {"design"}  # which is not a key


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
