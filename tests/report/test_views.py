"""Tables and figures that a config lays out."""

from pathlib import Path

import numpy as np
import pytest

from robmiss.report.study.ademp import _MECHANISMS, ademp, as_markdown
from robmiss.report.study.charts import chart
from robmiss.report.study.digits import with_error
from robmiss.report.study.figures import study_figures
from robmiss.report.study.findings import findings
from robmiss.report.study.pivot import Pivot
from robmiss.report.study.ranking import rankings
from robmiss.report.study.selection import Selection
from robmiss.report.study.views import FigureView, View
from robmiss.report.style import render
from robmiss.simulation.example import example
from robmiss.simulation.factors import is_taken
from robmiss.study.scenario import KINDS
from tests.study.stages import DESIGN, doubly, run

CONFIG = {
    "sizes": [100, 200],
    "designs": {"one": DESIGN | {"grid": {"errors": ["normal", "heavy"]}}},
    "contaminations": {
        "clean": {"fraction": 0},
        "far": {"grid": {"fraction": [0.1, 0.05], "shift": [4, 8]}},
    },
    "estimators": {"CC": {"method": "cc"}, "AIPW": doubly("aipw")},
    "labels": {"shift": "Size", "CC": "Complete cases", "fraction=0.05": "5%"},
}
MU = {"parameter": ["mu"]}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("views"))
        return run(**CONFIG)


def row_of(results, **where):
    query = " and ".join(f"{name} == {value!r}" for name, value in where.items())
    (row,) = results.whole_summary.query(query).to_dict("records")
    return row


def test_each_cell_is_one_row_of_the_summary_and_unplaced_factors_become_facets(results):
    view = View(measure=["bias"], where=MU, rows=["shift", "fraction"], columns=["estimator"])
    table = Pivot(Selection(results, view)).frame()
    assert list(table) == ["design_errors", "n", "Size", "fraction", "Complete cases", "AIPW"]
    cells = table.set_index(list(table)[:4])
    assert len(cells) == 2 * 2 * 2 * 3 and cells.index.is_unique
    where = {"design_errors": "heavy", "n": 200, "parameter": "mu", "estimator": "AIPW"}
    row = row_of(results, shift=8, fraction=0.05, **where)
    assert cells["AIPW"]["heavy", "200", "8", "5%"] == with_error(row["bias"], row["bias_mcse"])
    clean = row_of(results, fraction=0, **where)
    for size in "48":  # clean data stand at each level of the factor that they lack
        assert cells["AIPW"]["heavy", "200", size, "0"].startswith(
            with_error(clean["bias"], clean["bias_mcse"])
        )


def test_where_chooses_levels_and_their_order(results):
    where = MU | {"estimator": ["AIPW", "CC"], "n": [200], "shift": [8], "fraction": [0.1, 0]}
    pivot = Pivot(Selection(results, View(measure=["rmse", "loss"], where=where)))
    table = pivot.frame()
    assert list(table)[2:4] == ["RMSE, AIPW", "RMSE, Complete cases"]
    assert table["fraction"].tolist() == ["0.1", "0"] * 2
    assert table["Loss, AIPW"].tolist()[1] == "1.00 (0.00)"
    assert pivot.note.startswith("μ; n = 200, Size = 8.")
    assert (
        r"\multicolumn{2}{c}{RMSE} & \multicolumn{2}{c}{Loss} \\ \cmidrule(lr){3-4}"
        in pivot.latex("a")
    )


def test_a_figure_has_a_panel_for_each_facet_and_monte_carlo_error_bars(results):
    view = FigureView(
        where=MU | {"design_errors": ["heavy"]}, x=["fraction"], rows=["n"], columns=["shift"]
    )
    axes = chart(Selection(results, view)).axes
    assert [each.get_title() for each in axes] == [
        f"n = {n}, Size = {k}" for n in (100, 200) for k in (4, 8)
    ]
    where = {"design_errors": "heavy", "n": 200, "parameter": "mu", "estimator": "AIPW"}
    row = row_of(results, shift=8, fraction=0.1, **where)
    low, high = axes[-1].containers[1].lines[2][0].get_segments()[-1][:, 1]
    assert (low, high) == pytest.approx(row["rmse"] + 1.96 * row["rmse_mcse"] * np.array([-1, 1]))


def test_a_nested_loop_plot_has_a_step_for_each_combination(results):
    view = FigureView(kind="nested_loop", where=MU, x=["n", "design_errors", "shift", "fraction"])
    main, key = chart(Selection(results, view)).axes
    steps = main.patches[1].get_data().values
    last = {"n": 200, "design_errors": "heavy", "shift": 8, "fraction": 0.1}
    assert len(steps) == 24
    assert steps[-1] == row_of(results, parameter="mu", estimator="AIPW", **last)["rmse"]
    assert [text.get_text() for text in key.texts][2:] == ["Size: 4, 8", "fraction: 0, 5%, 0.1"]


def test_every_kind_of_design_has_a_description():
    assert set(_MECHANISMS) == set(KINDS)


def test_the_description_has_the_five_headings_and_the_studys_own_facts(results):
    text = as_markdown(ademp(results, "To see <b>*all*</b>."))
    assert text.count("## ") == 5 and r"To see \<b\>\*all\*\</b\>." in text
    for fact in (
        "20 scenarios",
        "levels of Size are 4 and 8",
        "errors = heavy",
        "μ is 1.775",
        "5 replicates",
    ):
        assert fact in text


@pytest.mark.parametrize(
    "schemes",
    [
        {"clean": {"fraction": 0}, "s": {"fraction": 0.1, "grid": {"shift": [20, 60]}}},
        {"clean": {}, "s": {"shift": 9, "grid": {"fraction": [0, 0.1]}}},
        {k: {"shift": by, "grid": {"fraction": [by / 500]}} for k, by in (("a", 9), ("b", 20))},
    ],
)
def test_schemes_that_the_factors_do_not_name_keep_their_own_names(schemes, in_folder):
    results = run(contaminations=schemes)
    table = Pivot(Selection(results, View(measure=["bias"], where=MU))).frame()
    rows = results.whole_summary.query("parameter == 'mu'")
    assert set(table["Scheme"]) == set(schemes)
    assert sorted(table["Bias of μ"]) == sorted(map(with_error, rows["bias"], rows["bias_mcse"]))


def test_no_factor_can_take_the_name_of_another_column(results):
    ranking, selection = next(rankings(results)), Selection(results, View())
    tables = results.measures, results.summary, results.losses, results.screening, results.failures
    columns = {name for each in (*tables, ranking.pairs, selection.rows) for name in each}
    assert {name for name in columns if not is_taken(name)} == set(results.study.factors.levels)


def test_only_a_cell_that_leaves_out_replicates_is_marked(in_folder):
    source = (
        "def f(data): return {'mu': data.rng.random(), 'sigma': 1, 'se': {'mu': 1, 'sigma': -1}}"
    )
    Path("mine.py").write_text(source)
    results = run(estimators={"a": {"function": "mine.py:f"}})
    pivot = Pivot(Selection(results, View(measure=["coverage"], rows=["parameter"])))
    assert not pivot.frame()["Coverage"].str.contains("†").any()
    assert "5 of 10 estimates lack an interval" in findings(results)[-1]


def test_a_study_in_which_everything_fails_still_has_its_figures(in_folder):
    Path("mine.py").write_text("def f(data): 1 / 0")
    results = run(estimators={"a": {"function": "mine.py:f"}}, sizes=[50, 60])
    for draw in study_figures(results, example(results.study, "one")).values():
        assert render(draw(), "svg")
    assert "20 of 20 estimates failed" in findings(results)[-1]
