import base64
import hashlib
import html
import re
import shlex
from xml.etree import ElementTree

import pytest

import robmiss
from robmiss.analysis.analysis import Analysis
from robmiss.analysis.examine import for_page
from robmiss.analysis.findings import Findings
from robmiss.options import Request
from robmiss.report.analysis.page import write_analysis_page
from tests.helpers import BASE, FILES, XV, X, load, surveyed


def figures(page):
    found = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    return [ElementTree.fromstring(base64.b64decode(svg)) for svg in found]


def test_the_page_is_whole_offline_and_its_call_reproduces_it(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my data.csv").write_bytes(raw := (FILES / "spreadsheet_export.csv").read_bytes())
    first = command("fit", "my data.csv", BASE, "--na", "-99", "--report", "page.html")
    page = (tmp_path / "page.html").read_text()
    assert first.code == 0 and len(figures(page)) == 13
    assert not re.search(r'<script|<link|(src|href)="(?!data:|#)', page)
    for words in ("What was found", "Outcome model", "effective size", "RAIPW − AIPW", "cσ varies"):
        assert words in page
    assert hashlib.sha256(raw).hexdigest() in page

    worst = f"{load('base')['change'].abs().max()}".replace(".", ",")
    line = next(
        k
        for k, text in enumerate(raw.decode("cp1252").split("\n"), 1)
        if text.strip().endswith(worst)
    )
    assert f">line {line}<" in page

    (tmp_path / "page.html").unlink()
    again = command(*shlex.split(html.unescape(re.search("<pre>(.*)</pre>", page)[1]))[1:])
    assert again.out == first.out and (tmp_path / "page.html").read_text() == page


def test_names_and_labels_stay_text(tmp_path):
    name, level = r"<script>$\frac{$</script>", '"><img onerror={0}>$x^$'
    data = load("base").rename(columns={"change": name}).replace("North", level)
    robmiss.write_report(f"`{name}` ~ age + bmi", data, tmp_path / "page.html", by="clinic")
    page = (tmp_path / "page.html").read_text()
    assert "<script" not in page and "<img onerror" not in page
    assert name in html.unescape(page) and level in html.unescape(page)
    assert any(name in "".join(figure.itertext()) for figure in figures(page))


def test_a_contrast_shows_its_design_and_tipping_point(tmp_path):
    data = surveyed().assign(y=lambda d: d["y"] + d["arm"])
    design = {"treatment": "arm", "weights": "w", "cluster": "school", "bootstrap": 20}
    tuning = robmiss.Tuning(max_weight=6)
    robmiss.write_report(f"y ~ {XV} + arm", data, tmp_path / "a.html", X, tuning=tuning, **design)
    page = (tmp_path / "a.html").read_text()
    for words in (
        "tipping point",
        "Assignment model",
        "100 clusters",
        "20 bootstrap",
        "capped at 6",
    ):
        assert words in page


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("mostly_tied", "no estimate: "),
        ("nothing_missing", "every propensity score is 1"),
        ("level_all_observed", "really infinite"),
        ("thin_overlap", "Overlap is thin"),
    ],
)
def test_hard_data_still_get_a_page(file, words, tmp_path):
    robmiss.write_report(BASE, FILES / f"{file}.csv", tmp_path / "page.html")
    assert words in (tmp_path / "page.html").read_text()


def test_stored_findings_give_the_same_page_which_opens_with_the_answer(tmp_path):
    data = load("base").rename(index=lambda row: f"<b>{row}")
    analysis = Analysis(data, Request(formula=BASE, keep=["<b>1"]), ["ror", "taipw"])
    findings = for_page(analysis, analysis.table(), "a.html")
    findings.save(tmp_path / "findings")
    write_analysis_page(findings, tmp_path / "a.html")
    write_analysis_page(Findings.load(tmp_path / "findings"), tmp_path / "b.html")
    page = (tmp_path / "a.html").read_text()
    assert page == (tmp_path / "b.html").read_text()
    order = [
        "(TAIPW), the mean",
        "The screen changes this result",
        "&lt;b&gt;0",
        "Errors break away",
        "All methods</h2",
    ]
    assert sorted(order, key=page.index) == order and "<b>" not in page
    assert "keep=['<b>1']" in html.unescape(page)
