"""Calls from several threads leave the state of the process as it was."""

import gc
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest

import robmiss
from robmiss.data.prepare import _Preparation
from robmiss.numerics import parallel
from robmiss.report.style import house_style, panels, render
from robmiss.warning_filters import repairing_filters
from tests.helpers import BASE, FILES, ROOT, load, save


@pytest.fixture(autouse=True)
def frequent_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


def blanket_filters():
    """Those that are not limited to one message or module."""
    return {entry for entry in warnings.filters if entry[1] is None and entry[3] is None}


def in_threads(function, times):
    with ThreadPoolExecutor(8) as pool:
        return list(pool.map(lambda _: function(), range(times)))


@pytest.mark.parametrize(
    ("formula", "data"),
    [(BASE, load("base")), (BASE, FILES / "base.csv"), ("y ~ x", FILES / "single.dta")],
    ids=["frame", "text", "stata"],
)
def test_fits_in_many_threads(formula, data):
    alone = robmiss.fit(formula, data, method="aipw").params
    before = blanket_filters()
    fits = in_threads(lambda: robmiss.fit(formula, data, method="aipw").params, 48)
    assert all(params.equals(alone) for params in fits)
    assert blanket_filters() == before and gc.isenabled()


def test_imputation_where_there_is_no_fork(monkeypatch):
    data = load("base")
    data.loc[::9, "bmi"] = np.nan
    options = {"method": "aipw", "incomplete": "impute", "imputations": 40}
    forked = robmiss.fit(BASE, data, **options).params
    before = blanket_filters()
    monkeypatch.setattr(parallel, "can_fork", lambda: False)
    monkeypatch.setattr(parallel, "processors", lambda: 8)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert robmiss.fit(BASE, data, **options).params.equals(forked)
    assert blanket_filters() == before


def test_a_filter_that_pandas_leaks_is_removed_and_the_users_is_kept():
    warnings.simplefilter("ignore", RuntimeWarning)
    before = blanket_filters()
    first, second = warnings.catch_warnings(), warnings.catch_warnings()
    with repairing_filters():  # the order in which two threads can pass through pandas
        first.__enter__()
        warnings.simplefilter("ignore", UserWarning)
        second.__enter__()
        first.__exit__(None, None, None)
        second.__exit__(None, None, None)
        assert blanket_filters() != before
    assert blanket_filters() == before


def test_a_leak_during_a_fit_does_not_hide_its_warnings(monkeypatch):
    def leaking(*arguments):
        warnings.simplefilter("ignore", UserWarning)
        return _Preparation(*arguments)

    monkeypatch.setattr("robmiss.data.prepare._Preparation", leaking)
    with pytest.warns(robmiss.RobmissWarning, match="matches no value"):
        robmiss.fit(BASE, load("base"), method="aipw", na=-99)


def test_figures_in_many_threads_keep_their_style_and_the_users_settings():
    def draw():
        with house_style():
            figure, axes = panels(1, 1, 2, 2)
            axes[0, 0].set_title("北")
            return render(figure, "svg")

    warnings.simplefilter("error", UserWarning)  # such as that of a missing glyph
    with matplotlib.rc_context({"font.size": 31}):
        assert len({draw(), *in_threads(draw, 8)}) == 1
        assert matplotlib.rcParams["font.size"] == 31


@pytest.mark.parametrize("name", ["Mean", "Median", "SD", "SE", "Min", "Q1", "Variance", ""])
def test_a_summary_row_under_an_empty_column_needs_no_filter(name, tmp_path):
    rows = "".join(f"s{k},,{k if k == 1 else ''},{k}\n" for k in range(12))
    path = save(tmp_path, "a.csv", f"id,a,b,c\n{rows}{name},1,1,5.5\n")
    warnings.simplefilter("error", RuntimeWarning)
    assert len(robmiss.read_table(path)) == (12 if name in ("Mean", "Median") else 13)


def test_no_module_swaps_the_filters():
    sources = [
        path for part in ("io", "data", "report") for path in ROOT.glob(f"robmiss/{part}/**/*.py")
    ]
    assert sources and [path for path in sources if "catch_warnings(" in path.read_text()] == []
