import subprocess
import sys
import threading
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robmiss
from robmiss.simulation.bmi import FORMULA
from tests.helpers import BASE, XV, X, compare, draw, load


def test_result_is_consistent_with_itself():
    data = load("base")
    result = robmiss.fit(BASE, data)
    assert result.method == "raipw" and list(result.params.index) == ["mu", "sigma"]
    influence = result.influence
    assert_allclose(influence.T @ influence / len(data) ** 2, result.cov_params())
    assert_allclose(result.conf_int(0.1)["ci_high"], result.params + 1.644854 * result.bse, 1e-6)
    assert " ".join(result.tidy()) == "method parameter estimate se ci_low ci_high status"
    assert "Read 240 rows" in result.summary()
    weights = result.weights
    assert weights["compound"].isna().equals(data["change"].isna())
    assert_allclose(weights["compound"], weights["psi"] * weights["inverse_propensity"])
    assert set(weights["psi"].nsmallest(5).index) == set(data["change"].abs().nlargest(5).index)


def test_dropped_rows_keep_their_place():
    data = load("missing_covariate")
    result = robmiss.fit(BASE, data, drop_incomplete=True)
    assert result.influence["mu"].isna().equals(data["bmi"].isna())


def test_a_notebook_loads_neither_snakemake_nor_matplotlib():
    code = (
        "import sys, robmiss; robmiss.fit('change ~ bbmi', robmiss.synthetic_bmi());"
        "print({'snakemake', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_name_loads():
    assert all(getattr(robmiss, name).__doc__ for name in robmiss.__all__)


def test_the_synthetic_bmi_data_show_the_papers_lesson():
    data = robmiss.synthetic_bmi()
    assert len(data) == 7555 and data["id"].str.startswith("synthetic").all()
    assert data["change"].isna().sum() == pytest.approx(2000, abs=150)
    assert 95 < data["bbmi"].max() < 105
    estimates = compare(FORMULA, data)["estimate"]
    assert 1.7 < estimates["aipw", "sigma"] / estimates["raipw", "sigma"] < 2.3


def test_skew_is_told_from_contamination():
    data = draw(1000)
    with pytest.warns(robmiss.RobmissWarning, match=r"skewed to the right.*log\(y\)"):
        robmiss.fit("y ~ x1", data.assign(y=np.exp(data["y"] / 4)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        robmiss.fit(f"y ~ {XV}", load("sample"), X)
        robmiss.fit("log(y) ~ x1", data.assign(y=np.exp(data["y"] / 4)))


def test_without_a_method_it_says_once_that_taipw_is_for_real_data(monkeypatch, capsys):
    monkeypatch.setattr("robmiss.api._advised", advised := threading.Event())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        robmiss.fit(f"y ~ {XV}", load("sample"), X, "raipw")
        assert not caught
        methods = [robmiss.fit(f"y ~ {XV}", load("sample"), X).method for _ in range(2)]
    (warning,) = caught
    assert methods == ["raipw"] * 2 and type(methods[0]) is str
    assert 'On real data use TAIPW: method="taipw"' in str(warning.message)
    assert warning.filename == __file__

    advised.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        robmiss.fit(f"y ~ {XV}", load("sample"), X)
    assert "use TAIPW" in capsys.readouterr().err
