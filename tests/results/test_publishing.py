"""A result's table for a notebook and for LaTeX, its figures, its paragraph and its file."""

import pickle
import shutil
import subprocess
import zipfile

import pandas as pd
import pytest

import robmiss
from tests.helpers import BASE, load

HOSTILE = "<b>$x_1$ & 5%"


@pytest.fixture(scope="module")
def result():
    data = load("visits_reference").replace("Active", HOSTILE)
    data.loc[3, "y"] *= 10
    options = {
        "control": "Placebo",
        "subject": "id",
        "time": "week",
        "at": "all",
        "method": "taipw",
    }
    return robmiss.contrast("y ~ arm + base", data, "arm", **options)


@pytest.fixture(scope="module")
def file(result, tmp_path_factory):
    result.save(path := tmp_path_factory.mktemp("saved") / "trial.robmiss")
    return path


def test_a_notebook_shows_a_table_with_p_values(result):
    html = result._repr_html_()
    assert "effect on μ[visit=12]" in html and f">{result.pvalues['mu[visit=2]']:.3f}<" in html
    assert "y at each visit" in html and "<b>" not in html and "&lt;b&gt;" in html


def test_the_latex_compiles(result, tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    table = result.to_latex("Effects & means", alpha=0.1)
    assert (
        r"90\% CI" in table
        and f"{result.conf_int(0.1)['ci_high']['mu[visit=12]']:.2f}"[1:] in table
    )
    head = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "t.tex").write_text(head + table + r"\end{document}", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "t.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_each_figure_and_table_can_be_had(result):
    assert {"forest", "screen_2", "means", "effects", "sensitivity", "tipping_grid"} <= set(
        result.plots
    )
    figure = result.plot("means")
    assert figure.axes[0].get_xticklabels()[0].get_text() == "week=0"
    assert figure._repr_png_().startswith(b"\x89PNG") and "each visit" in figure.get_label()
    assert {"baseline", "attendance", "outcome_model", "balance"} <= set(result.tables)
    assert result.table("attendance")["set aside"].sum() == 1
    assert result.table("sensitivity")["estimate"].iloc[0] == pytest.approx(
        result.params["mu[visit=12]"]
    )
    with pytest.raises(robmiss.ConfigError, match="'means'"):
        result.plot("mean")


def test_the_methods_paragraph_says_what_was_done_and_cites_it(result):
    text = result.methods_paragraph()
    for words in (
        "mixed model for repeated measures",
        "took 1 outcome as missing",
        "Bang H, Robins JM",
    ):
        assert words in text
    assert "Rubin" not in text and "Cantoni" not in text


def test_a_saved_result_gives_what_it_gave(result, file):
    loaded = pickle.loads(pickle.dumps(robmiss.load(file)))
    assert isinstance(loaded, robmiss.Result) and (loaded.nobs, loaded.tuning) == (
        160,
        result.tuning,
    )
    for ask in (
        lambda r: r.tidy(),
        lambda r: r.conf_int(0.05 / 3),
        lambda r: r.cov_params(),
        lambda r: r.review,
        lambda r: r.influence,
        lambda r: r.joint_test(),
        lambda r: r.tipping_grid(),
        lambda r: r.table("effects"),
        lambda r: r.unscreened.pvalues.to_frame(),
    ):
        pd.testing.assert_frame_equal(
            ask(loaded), ask(result), check_exact=True, check_index_type=False
        )
    for ask in (repr, lambda r: r.summary(), lambda r: r.to_latex(), lambda r: r._repr_html_()):
        assert ask(loaded) == ask(result)
    assert loaded.plots == result.plots
    for ask in (
        lambda: loaded.shift([1]),
        lambda: loaded.conf_int(0.12345),
        lambda: loaded.e_value(0.1),
    ):
        with pytest.raises(robmiss.ConfigError, match="not the data"):
            ask()


def test_the_file_holds_only_json_and_parquet_and_names_its_version(file, tmp_path):
    with zipfile.ZipFile(file) as archive, zipfile.ZipFile(tmp_path / "newer", "w") as newer:
        assert {name.rpartition(".")[2] for name in archive.namelist()} == {"json", "parquet"}
        newer.writestr(
            "result.json", archive.read("result.json").replace(b'version": 1', b'version": 9')
        )
    (tmp_path / "cut").write_bytes(file.read_bytes()[:5000])
    for name, message in (
        ("newer", "Upgrade robmiss"),
        ("cut", "damaged"),
        ("none", "Cannot read"),
    ):
        with pytest.raises(robmiss.DataError, match=message):
            robmiss.load(tmp_path / name)


def test_the_page_shows_only_what_was_asked_for(tmp_path):
    data = load("base").assign(arm=lambda d: d.index % 2)
    options = {"treatment": "arm", "methods": ["or"]}
    robmiss.write_report(f"{BASE} + arm", data, page := tmp_path / "or.html", **options)
    text = page.read_text()
    assert "By outcome regression, the effect of" in text and "A methods paragraph" in text
    for words in (
        ">OR<",
        "RAIPW",
        "robust",
        "Missingness model",
        "Overlap",
        "on its SD",
        ">0.00<",
        ">difference<",
    ):
        assert words not in text
    summaries = (
        robmiss.fit(f"{BASE} + arm", data, method="taipw", treatment="arm", sigma=k).summary()
        for k in (0, 1)
    )
    assert ["on its SD" in each for each in summaries] == [False, True]
    assert "No effect on sigma by or" in repr(
        robmiss.fit(f"{BASE} + arm", data, method="or", treatment="arm")
    )
