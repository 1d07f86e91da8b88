"""The docs' examples run as they are printed."""

import doctest
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import robmiss
from robmiss import Tuning
from robmiss.estimands.mean import Proportion
from robmiss.estimators.methods import METHODS
from robmiss.report.study.views import FigureView
from robmiss.simulation import experiment
from robmiss.simulation.user_scheme import UserScheme
from robmiss.study import config
from robmiss.study.folder import create_study
from robmiss.study.scenario import KINDS
from robmiss.study.schema import keys_of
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


WORKED = ["../README", "analysis", "contrasts", "estimands", "followup", "review"]
WORKED += ["learners", "observational", "regression", "trial", "survey", "publishing"]


@pytest.mark.parametrize("page", WORKED)
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(f"docs/{page}.md", "python")), {})
    assert re.search("sigma|Intercept", capsys.readouterr().out)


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

    file = tmp_path / "my_estimator.py"
    rerun = "snakemake results/summary.csv --configfile mine.yaml"
    file.write_text(file.read_text().replace('"mu": mu', '"mu": mu + 1'))
    shell(f"{rerun} --cores 2 --allowed-rules estimate aggregate", tmp_path)
    assert (summary()["bias"] - before["bias"]).to_dict() == pytest.approx(
        {"trimmed": 1, "RWOR": 0}
    )

    file = tmp_path / "my_design.py"
    file.write_text(file.read_text().replace("y = slope", "y = 5 + slope"))
    shell(f"{rerun} --cores 2", tmp_path)
    moved = summary().loc["RWOR", ["truth", "bias"]] - before.loc["RWOR", ["truth", "bias"]]
    assert moved.tolist() == pytest.approx([5, 0], abs=0.01)


@pytest.mark.parametrize(
    "name", [name for name in robmiss.__all__ if not name.endswith(("Error", "Warning"))]
)
def test_each_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(getattr(robmiss, name).__doc__, {}, name, "", 0)
    failed, tried = doctest.DocTestRunner().run(examples)
    assert tried and not failed


def test_the_reference_is_that_of_the_docstrings():
    written = runpy.run_path(ROOT / "docs/make_reference.py")["reference"]()
    assert (ROOT / "docs/reference.md").read_text() == written, "run make reference"


def test_the_guides_new_estimand_and_new_method(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    estimand, method = blocks("docs/development.md", "python")
    exec(estimand, names := {})
    monkeypatch.setattr("robmiss.estimands.asked.Shares", lambda _: names["MeanSquare"]())
    table = robmiss.write_report("change ~ bbmi", robmiss.synthetic_bmi(), "a.html", above=1)
    found = table.pivot(index="method", columns="parameter", values="estimate")
    found = found.loc[["ipw", "aipw", "or", "taipw"]]
    assert found["square"].tolist() == pytest.approx(found.eval("mu**2 + sigma**2").tolist())
    square = table.query("parameter == 'square'").set_index("method")
    seen = robmiss.synthetic_bmi()["change"].dropna()
    assert square["se"]["cc"] == pytest.approx((seen**2).sem(), rel=1e-3)
    assert "cannot estimate square; TAIPW can" in square["status"]["raipw"]
    assert "its mean square was" in (tmp_path / "a.html").read_text()

    # For a yes/no outcome y² is y, whatever the model.
    monkeypatch.setattr("robmiss.inference.estimation.estimands_of", lambda *_: both)
    both = [Proportion(), names["MeanSquare"]()]
    data = robmiss.synthetic_bmi().eval("gain = change // 1000 + 1")
    table = robmiss.compare("gain ~ bbmi", data, methods=["aipw", "or"], family="binomial")
    numbers = table.set_index("parameter")[["estimate", "se"]]
    assert numbers.loc["square"].to_numpy() == pytest.approx(numbers.loc["mu"].to_numpy())
    monkeypatch.undo()

    monkeypatch.setitem(METHODS, "tipw", None)  # so that it is taken out again
    exec(method, {"METHODS": METHODS})
    options = {"method": "tipw", "by": "tob"}
    result = robmiss.fit("change ~ bbmi", robmiss.synthetic_bmi(), **options)
    assert result.params["sigma[tob=1]"] == pytest.approx(1.6, abs=0.06)


def test_every_config_key_is_described():
    entries = (
        config.Study,
        experiment.DesignEntry,
        experiment.EstimatorEntry,
        config.AnalysisEntry,
    )
    kinds = *entries, *KINDS.values(), UserScheme, Tuning, FigureView
    keys = {key for kind in kinds for key in keys_of(kind)}
    text = (ROOT / "config/README.md").read_text()
    assert not {key for key in keys if f"`{key}`" not in text}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
